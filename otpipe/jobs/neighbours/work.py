"""The workers' side of a search: load the collection once, and answer a tile's queries."""

import functools
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from otpipe.batch.job import CellSolver
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.on_workers import worker_geometry
from otpipe.jobs.neighbours.seeds import Seed, Seeds
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, Region
from otpipe.search.bounds import QueryBounds, Searchable
from otpipe.search.candidates import Candidates, prepared
from otpipe.search.query import NO_PLAN, Bracket, Query
from otpipe.storage.location import Location
from otpipe.transport import solve as transport
from otpipe.transport.jit.warm_up import compile_once
from otpipe.transport.proof.certificate import NoPlan, is_narrow
from otpipe.transport.settings import Settings

_loading = threading.Lock()


@dataclass(frozen=True)
class SearchWork:
    """`room` is the bytes that a worker may fill with the collection's measures."""

    run: str = field(default_factory=lambda: uuid.uuid4().hex, kw_only=True)
    out: Location
    sources: MeasureStore = field(compare=False)
    targets: MeasureStore = field(compare=False)
    cost: Any = field(compare=False)
    settings: Settings
    k: int
    within: bool  # one collection, so that a query is not its own neighbour
    room: int
    purpose: str  # what seeds must have been made for

    def open(self, region: Region) -> CellSolver:
        with _loading:
            collection, seeds = _loaded(self)
        rows = range(len(self.sources))[region[0]]
        queries = dict(zip(rows, self.sources.read(rows), strict=True))
        earlier = seeds.of(queries)
        return lambda row: self._answer(collection, row, queries[row], earlier.get(row))

    def _answer(
        self, collection: Searchable, row: int, stored: Measure, seed: Seed | None
    ) -> dict[str, Any]:
        settings, candidates = self.settings, collection.candidates
        measure = prepared(stored, settings)
        bounds = QueryBounds(collection, measure, self.k)
        query = Query(self.k, bounds.values, candidates.contents, row if self.within else None)
        if seed is not None:
            seed.plant(query)

        def solve(target: int, give_up_above: float) -> Bracket:
            other = candidates[target]
            with collection.naming(target):
                geometry = collection.geometry.between(measure, other)
                try:
                    solution = transport.solve_pair(
                        measure.weights,
                        other.weights,
                        geometry,
                        settings,
                        give_up_above=give_up_above,
                    )
                except NoPlan:
                    return NO_PLAN
            bounds.learn(target, solution)
            return Bracket(solution.cost, solution.lower_bound, solution.converged)

        query.run(bounds.in_turn, solve)
        begun = set(candidates.contents[[*query.solved, *bounds.probed]].tolist())
        costs, lower_bounds, converged = zip(*query.listed(), strict=True)
        rival = query.least_in_doubt()
        proven = rival >= costs[-1] or is_narrow(settings.tolerance, costs[-1], rival, 0.0)
        return {
            "status": CONVERGED if all(converged) and proven else NOT_CONVERGED,
            "index": [target for _, target in query.nearest],
            "cost": costs,
            "lower_bound": lower_bounds,
            "others_bound": query.others_bound(),
            "solves": len(begun) + (seed.solves if seed else 0),
        }


def warm_up(inputs: Inputs, announce: Callable[[str], None]) -> None:
    """Compile the solver, and the bounds by a search of one candidate that solves nothing."""
    settings = inputs.job.settings
    transport.warm_up(inputs.largest, announce)

    def search() -> None:
        candidates = Candidates(inputs.targets.head(1), settings, room=0)
        collection = Searchable(candidates, inputs.geometry, settings)
        bounds = QueryBounds(collection, prepared(inputs.sources.read([0])[0], settings), k=1)
        Query(1, bounds.values, candidates.contents).run(bounds.in_turn, lambda *_: NO_PLAN)

    compile_once(search, announce)


def release_memory() -> None:
    """Forget the collection, if this process has searched one."""
    _loaded.cache_clear()


@functools.lru_cache(maxsize=1)
def _loaded(work: SearchWork) -> tuple[Searchable, Seeds]:
    geometry = worker_geometry(work.out, work.sources, work.targets, work.cost, work.settings)
    candidates = Candidates(work.targets, work.settings, work.room)
    return Searchable(candidates, geometry, work.settings), Seeds(work.out, work.purpose)
