"""Laying out a search's result store."""

import functools
from dataclasses import replace

from otpipe.batch.job import JobPlan
from otpipe.batch.watcher import Watcher
from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.tiling import Workload
from otpipe.jobs.neighbours.seeds import purpose_of
from otpipe.jobs.neighbours.updating import carry_neighbours
from otpipe.jobs.neighbours.work import SearchWork, warm_up
from otpipe.resources import solving_memory
from otpipe.results.contents import Contents
from otpipe.results.layout import CORE, STATUS, Layout, Variable
from otpipe.search.bounds import WORKING_BYTES
from otpipe.search.candidates import bytes_to_hold
from otpipe.search.limits import check_k
from otpipe.storage.location import Location
from otpipe.transport.bounds.slices import summary_bytes
from otpipe.transport.methods import products
from otpipe.transport.routing import route

# For sizing tiles: on digits, a query takes about as long as 10 + 2 k average pairs.
_SOLVES_FOR_ANY_K, _SOLVES_FOR_EACH = 10, 2
_SECONDS_FOR_A_BOUND = 2e-8
_MOST_VACANT_PLACES = 10_000  # With a radius, k is only a limit, but every place is stored.
_SHARE_FOR_MEASURES = 1 / 3  # of a worker's memory; the rest is for summaries and the solver


def plan(
    job: Comparison, k: int, radius: float | None, group: Location, watcher: Watcher
) -> JobPlan:
    inputs = Inputs.read(job, group, watcher)
    sources, targets, example = inputs.sources, inputs.targets, inputs.geometry.example()
    within = job.against is None
    _check_k(k, radius, len(targets) - within)
    largest, usual = (
        Workload.of(example, job.settings, each)
        for each in (inputs.supports, inputs.usual_supports)
    )
    solves = min(_SOLVES_FOR_ANY_K + _SOLVES_FOR_EACH * k, len(targets))
    slowest, seconds = (
        solves * pair.seconds_each + _SECONDS_FOR_A_BOUND * len(targets)
        for pair in (largest, usual)
    )
    tile = replace(largest, seconds_each=seconds).list_tile(len(sources), job.tile)
    contents = Contents(
        Layout(("source",), (len(sources),), tile, _variables(k)),
        inputs.coordinates("source", "source") | inputs.coordinates("target", "target"),
        inputs.attributes(),
        inputs.fingerprints(),
        inputs.constants(),
        inputs.digests(),
        functools.partial(carry_neighbours, inputs),
    )
    room = min(bytes_to_hold(targets.form, targets), int(_SHARE_FOR_MEASURES * solving_memory()[0]))
    cost, settings = inputs.cost_for_workers, job.settings
    # In many dimensions, a second copy of the points in float32 adds half.
    held = room * (2 + products.suits(example)) // 2 + summary_bytes(len(targets)) + WORKING_BYTES
    return JobPlan(
        contents=contents,
        work=SearchWork(
            inputs.out,
            sources,
            targets,
            cost,
            settings,
            k,
            radius,
            within,
            room,
            purpose_of(inputs),
        ),
        warm_up=functools.partial(warm_up, inputs),
        reads=inputs.reads,
        cell_seconds=slowest,
        pair_bytes=route(inputs.largest).memory + held,
    )


def _check_k(k: int, radius: float | None, available: int) -> None:
    if not available:
        raise InputError(
            "There is only one measure, and it is not its own neighbour. Give more measures, or "
            "another collection to search with --against (Y in Python)."
        )
    if radius is None or k > _MOST_VACANT_PLACES:
        check_k(k, available)


def _variables(k: int) -> tuple[Variable, ...]:
    ranked = ("rank", k)
    return (
        Variable("index", "int64", ranked, {"long_name": "position in the collection searched"}),
        *(replace(each, extra=ranked) for each in CORE if each.name in ("cost", "lower_bound")),
        Variable("others_bound", attrs={"long_name": "lower bound on every cost not listed"}),
        Variable("solves", "int64", attrs={"long_name": "solves that the search began"}),
        Variable("seconds", attrs={"long_name": "time spent on the query"}),
        STATUS,
    )
