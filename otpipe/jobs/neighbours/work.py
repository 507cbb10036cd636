"""The workers' side of a search: load the collection once, and answer a tile's queries."""

import functools
import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from otpipe.batch.job import CellSolver
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.on_workers import worker_geometry
from otpipe.jobs.neighbours.seeds import Seed, Seeds
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, Region
from otpipe.search import engine
from otpipe.search.candidates import Candidates
from otpipe.search.collection import Searchable
from otpipe.storage.location import Location
from otpipe.transport import solve as transport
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
    radius: float | None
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
        self, collection: Searchable, row: int, measure: Measure, seed: Seed | None
    ) -> dict[str, Any]:
        own, plant = row if self.within else None, seed.plant if seed else None
        found = engine.answer(collection, measure, self.k, self.radius, own, plant)
        vacant = self.k - len(found.rows)
        return {
            "status": CONVERGED if found.converged else NOT_CONVERGED,
            "index": found.rows + [-1] * vacant,
            "cost": found.costs + [math.inf] * vacant,
            "lower_bound": found.lower_bounds + [math.inf] * vacant,
            "others_bound": found.others_bound,
            "solves": found.solves + (seed.solves if seed else 0),
        }


def warm_up(inputs: Inputs, announce: Callable[[str], None]) -> None:
    transport.warm_up(inputs.largest, announce)
    first = functools.partial(
        _searchable, inputs.targets.head(1), inputs.geometry, inputs.job.settings, room=0
    )
    engine.warm_up(first, inputs.sources.read([0])[0], announce)


def release_memory() -> None:
    """Forget the collection, if this process has searched one."""
    _loaded.cache_clear()


@functools.lru_cache(maxsize=1)
def _loaded(work: SearchWork) -> tuple[Searchable, Seeds]:
    geometry = worker_geometry(work.out, work.sources, work.targets, work.cost, work.settings)
    collection = _searchable(work.targets, geometry, work.settings, work.room)
    return collection, Seeds(work.out, work.purpose)


def _searchable(
    store: MeasureStore, geometry: PairGeometry, settings: Settings, room: int
) -> Searchable:
    candidates = Candidates(store.form, store, settings, store, room)
    return Searchable(candidates, store.each(), geometry, settings)
