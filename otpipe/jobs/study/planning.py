"""Reading a study's input, laying out its result store, and ordering its tiles."""

import hashlib
from dataclasses import replace
from functools import partial

import numpy as np

from otpipe.batch.job import JobPlan
from otpipe.batch.preparation import refuse_inside
from otpipe.batch.records import solution_variables
from otpipe.batch.watcher import Watcher
from otpipe.jobs.study.description import COLLECTION, SQUARES, Study
from otpipe.jobs.study.drawing import DRAWN, Pair, draw_pairs, rows_of
from otpipe.jobs.study.forecast import forecast, rough_seconds
from otpipe.jobs.study.instances import Family, Grids, RandomCosts, ResizedPairs, Squares
from otpipe.jobs.study.reference import BRACKET, EXACT_COST, Reference
from otpipe.jobs.study.work import ITERATION_BOUND, StudyWork
from otpipe.measures.ingest import open_or_ingest
from otpipe.results.contents import Contents, Coordinate
from otpipe.results.layout import Layout, Tile
from otpipe.results.store import LostMetadata, ResultStore
from otpipe.storage.location import Location
from otpipe.transport.memory import require_memory
from otpipe.transport.names import PAPER_SOLVERS
from otpipe.transport.problem import Size
from otpipe.transport.routing import route

# The time that the slowest tile should take.
_SECONDS_IN_A_TILE = 10.0
_MOST_REPEATS_IN_A_TILE = 16


def plan(study: Study, inputs: Location, watcher: Watcher) -> JobPlan:
    old = _resumed_store(inputs)
    family, pairs = _family(study, inputs, old, watcher)
    settings = tuple(
        tuple(study.settings(variant, accuracy) for accuracy in study.accuracies)
        for variant in study.variants
    )
    # A store cannot gain arrays, so one from a release without optimum_lower and optimum_upper goes
    # on without them.
    bracketed = old is None or BRACKET[0].name in old.layout.by_name
    reference = Reference(study.exact_up_to, bracketed, study.max_seconds)
    work = StudyWork(family, study.sizes, settings, reference)
    pair_bytes = _checked_memory(work)
    seconds = rough_seconds(work)
    contents = _contents(study, _repeats_in_a_tile(study, seconds.max()), bracketed)
    return JobPlan(
        contents=_with_pairs(contents, pairs) if pairs else contents,
        work=work,
        warm_up=work.warm_up,
        reads=(family.store.location,) if isinstance(family, ResizedPairs) else (),
        priority=partial(_priority, seconds),
        pair_bytes=pair_bytes,
        forecast=partial(forecast, work, study.repeats),
    )


def _resumed_store(inputs: Location) -> ResultStore | None:
    try:
        old = ResultStore.find(inputs.parent)
    except LostMetadata:
        return None
    # A run that overwrites a store is given another group of inputs.
    return old if old is not None and old.attrs["inputs"] == inputs.name else None


def _family(
    study: Study, inputs: Location, old: ResultStore | None, watcher: Watcher
) -> tuple[Family, list[Pair]]:
    cost = str(study.cost)
    if study.instances == SQUARES:
        return Squares(Grids(2, cost, study.normalize), study.seed), []
    if study.instances != COLLECTION:
        return RandomCosts(study.normalize, study.seed), []
    refuse_inside(inputs.parent, study.input)
    store = open_or_ingest(study.input, inputs / "source", study.reading, progress=watcher.progress)
    watcher.note(f"Read {len(store):,} measures")
    pairs = draw_pairs(store, study.repeats, study.seed, old.attrs[DRAWN] if old else [])
    grids = Grids(len(store.shape or ()), cost, study.normalize)
    return ResizedPairs(grids, store, rows_of(store, pairs), study.fill), pairs


def _checked_memory(work: StudyWork) -> int:
    """The bytes that the dearest cell needs, once they are known to fit."""
    needs = {
        (settings.solver, n): route(Size.expected(work.family.geometry(n), settings, n, n)).memory
        for n in work.sizes
        for settings in work.solvers_at(n)
    }
    (solver, n), most = max(needs.items(), key=lambda need: need[1])
    cure = "Lower n" + (" or exact_up_to." if solver == "exact" else ", or leave that solver out.")
    require_memory(most, f"Solving n = {n:,} with {solver}", cure)
    return most


def _priority(seconds: np.ndarray, tile: Tile) -> float:
    return float(seconds[tile[:3]])


def _repeats_in_a_tile(study: Study, dearest: float) -> int:
    fitting = int(_SECONDS_IN_A_TILE / min(dearest, study.max_seconds))
    return min(study.tile or min(max(fitting, 1), _MOST_REPEATS_IN_A_TILE), study.repeats)


def _contents(study: Study, repeats_in_a_tile: int, bracketed: bool) -> Contents:
    axes = {
        "solver": np.array(list(study.variants), "T"),
        "n": np.array(study.sizes),
        study.accuracy: np.array(study.accuracies),
        "repeat": np.arange(study.repeats),
    }
    # The same arrays whichever solvers run, so that more can be added later.
    variables = (*solution_variables(PAPER_SOLVERS, study.trace), EXACT_COST, ITERATION_BOUND)
    variables += BRACKET if bracketed else ()
    shape = tuple(map(len, axes.values()))
    return Contents(
        Layout(tuple(axes), shape, (1, 1, 1, repeats_in_a_tile), variables),
        {dim: Coordinate(dim, values) for dim, values in axes.items()},
        attrs={"limits": {"max_iter": study.max_iter, "max_seconds": study.max_seconds}},
    )


def _with_pairs(contents: Contents, pairs: list[Pair]) -> Contents:
    names = {
        role: Coordinate("repeat", np.array([pair[side]["name"] for pair in pairs], "T"))
        for side, role in enumerate(("source", "target"))
    }
    hashes = b"".join(hashlib.sha256(ascii(pair).encode()).digest()[:8] for pair in pairs)
    return replace(
        contents,
        coords={**contents.coords, **names},
        attrs={**contents.attrs, DRAWN: pairs},
        fingerprints={"repeat": np.frombuffer(hashes, "<u8")},
    )
