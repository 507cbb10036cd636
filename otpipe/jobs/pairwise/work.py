"""The workers' side of a pairwise job: load a tile's measures, and solve its pairs."""

import functools
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from otpipe.batch.job import CellSolver
from otpipe.batch.records import SAME_MEASURE, batch_records, record, with_split_cost
from otpipe.jobs.collection.on_workers import worker_geometry
from otpipe.jobs.pairwise.plans import stored
from otpipe.jobs.pairwise.plans.stored import StoredPlan
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.results.layout import Region
from otpipe.storage.location import Location
from otpipe.storage.stores import open_array
from otpipe.transport import batches
from otpipe.transport.costs import Cost
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.problem import Size
from otpipe.transport.settings import Settings
from otpipe.transport.solve import solve_pair
from otpipe.transport.weights import weights_for

# Measures that a worker keeps between tiles, and Python's own share of each.
_KEPT_BYTES, _BYTES_A_MEASURE = 2**25, 600


@dataclass(frozen=True)
class PairWork:
    """With a `symmetric` cost, a pair is solved one way only: from the earlier measure."""

    out: Location
    sources: MeasureStore = field(compare=False)
    targets: MeasureStore = field(compare=False)
    cost: str | Cost | tuple[int, ...] = field(compare=False)  # a shape is the store's matrix
    settings: Settings
    symmetric: bool
    page: int  # measures are read in whole multiples of this many
    keeps_plans: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def open(self, region: Region) -> CellSolver:
        if len(region) == 2:
            first, second = (_page(self, k, _around(p, self.page)) for k, p in enumerate(region))
            return _TileSolver(self, first, second, None)
        rows, columns = (
            np.asarray(open_array(self.out, name)[region])
            for name in ("source_index", "target_index")
        )
        is_reversed = (rows > columns) & self.symmetric
        rows, columns = np.where(is_reversed, (columns, rows), (rows, columns))
        first, second = (_Page(self, k, np.unique(each)) for k, each in enumerate((rows, columns)))
        return _TileSolver(
            self,
            first,
            second,
            _Listed(region[0].start, np.column_stack((rows, columns)), is_reversed),
        )


class _Listed(NamedTuple):
    """The pairs of a list from its index `start` on, each in the direction that it is solved."""

    start: int
    pairs: np.ndarray
    is_reversed: np.ndarray


class _Page:
    """Some measures of one side, at these sorted rows, as the solvers take them."""

    def __init__(self, work: PairWork, side: int, rows: np.ndarray) -> None:
        self.rows, self._work, self._side = rows, work, side
        found = (work.sources, work.targets)[side].read(rows)
        measures = [Measure(weights_for(m.weights, work.settings), m.points) for m in found]
        self.measures = dict(zip(rows.tolist(), measures, strict=True))
        self.size = sum(_BYTES_A_MEASURE + 2 * m.weights.nbytes for m in measures)
        self.size += sum(2 * m.points.nbytes for m in measures if m.points is not None)
        self.fewest_bins = min(int(np.count_nonzero(each.weights)) for each in measures)

    @functools.cached_property
    def masses(self) -> np.ndarray:
        return np.array([each.weights.sum() for each in self.measures.values()])

    @functools.cached_property
    def supports(self) -> list[np.ndarray]:
        return [np.flatnonzero(each.weights).astype(np.uint32) for each in self.measures.values()]

    @functools.cached_property
    def packed(self) -> batches.Packed | None:
        return _geometry(self._work).pack(list(self.measures.values()), self._side)


@dataclass(frozen=True)
class _TileSolver:
    """A cell is a source and a target, or the index of a `listed` pair."""

    work: PairWork
    sources: _Page
    targets: _Page
    listed: _Listed | None

    def __post_init__(self) -> None:
        _geometry(self.work)  # An error here ends the run, where in a cell it would fail them all.

    def __call__(self, *cell: int) -> Mapping[str, Any]:
        listed, settings = self.listed, self.work.settings
        i, j = cell if listed is None else listed.pairs[cell[0] - listed.start].tolist()
        a, b = self.sources.measures[i], self.targets.measures[j]
        values: dict[str, Any]
        if self.work.symmetric and i == j:
            solution, mass = None, 1.0 if settings.mass_penalty is None else a.weights.sum()
            values = SAME_MEASURE | {"moved_mass": mass}
        else:
            solution = solve_pair(
                a.weights, b.weights, _geometry(self.work).between(a, b), settings
            )
            values = record(solution)
        if settings.mass_penalty is not None:
            values = with_split_cost(
                values, a.weights.sum() + b.weights.sum(), settings.mass_penalty
            )
        if not self.work.keeps_plans:
            return values
        plan = StoredPlan.of_staying(a.weights) if solution is None else StoredPlan.of(solution)
        is_reversed = listed is not None and listed.is_reversed[cell[0] - listed.start]
        return values | (plan.reversed() if is_reversed else plan).encode()

    def solve_many(self, cells: np.ndarray) -> Mapping[str, np.ndarray]:
        geometry, settings = _geometry(self.work).example(), self.work.settings
        fewest = self.sources.fewest_bins, self.targets.fewest_bins
        if self.work.keeps_plans and not batches.can_tell_plans(geometry, settings):
            return {}
        if not batches.suits(Size.expected(geometry, settings, *fewest)):
            return {}
        sources, targets = self.sources.packed, self.targets.packed
        if sources is None or targets is None:
            return {}
        started = solving_clock()
        if self.listed is None:
            places = cells - (self.sources.rows[0], self.targets.rows[0])
        else:
            pairs, pages = (
                self.listed.pairs[cells[:, 0] - self.listed.start],
                (self.sources, self.targets),
            )
            places = np.column_stack([np.searchsorted(pages[k].rows, pairs[:, k]) for k in (0, 1)])
        if self.work.keeps_plans:
            results, found = batches.solve_each(sources, targets, places, geometry, settings)
            plans = self._plans(cells, places, results, found)
            return batch_records(results, solving_clock() - started) | plans
        results = batches.solve_all(sources, targets, places, geometry, settings)
        values = batch_records(results, solving_clock() - started)
        if settings.mass_penalty is None:
            return values
        both_masses = self.sources.masses[places[:, 0]] + self.targets.masses[places[:, 1]]
        return with_split_cost(values, both_masses, settings.mass_penalty)

    def _plans(
        self, cells: np.ndarray, places: np.ndarray, results: np.ndarray, found: np.ndarray
    ) -> dict[str, np.ndarray]:
        columns = {name: np.full(len(cells), b"", object) for name in stored.NAMES}
        for k in np.flatnonzero(~np.isnan(results[batches.COST])).tolist():
            bins = self.sources.supports[places[k, 0]], self.targets.supports[places[k, 1]]
            for name, value in StoredPlan.of_found(found[k], *bins).encode().items():
                columns[name][k] = value
        if self.listed is not None:
            stored.reverse_where(columns, self.listed.is_reversed[cells[:, 0] - self.listed.start])
        return columns


def _around(part: slice, page: int) -> range:
    return range(part.start - part.start % page, part.stop + -part.stop % page)


def _page(work: PairWork, side: int, rows: range) -> _Page:
    """Later tiles often want the same measures, and reading them takes milliseconds."""
    kept, key = _kept_pages(work), (side, rows)
    page = kept.pop(key, None)
    if page is None:
        count = len((work.sources, work.targets)[side])
        page = _Page(work, side, np.arange(rows.start, min(rows.stop, count)))
    pages = list(kept.items())  # A copy, since a worker's threads share them.
    held = sum(each.size for _, each in pages)
    for old, each in pages[:-1]:  # The least recent first; the other side's page always stays.
        if held > _KEPT_BYTES:
            kept.pop(old, None)
            held -= each.size
    kept[key] = page
    return page


@functools.lru_cache(maxsize=1)
def _kept_pages(work: PairWork) -> dict[tuple[int, range], _Page]:
    return {}


@functools.lru_cache(maxsize=1)
def _geometry(work: PairWork) -> PairGeometry:
    """Made once for each worker and run, since it may hold a large matrix."""
    return worker_geometry(
        work.out, work.sources, work.targets, work.cost, work.settings, in_batches=True
    )
