"""Which lower bounds a search uses, and setting them up for a query."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from otpipe.measures.measure import Measure
from otpipe.search.collection import Searchable
from otpipe.search.query import Standing
from otpipe.transport import batches
from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.bounds import queue
from otpipe.transport.bounds.potentials import (
    POTENTIALS_BYTES,
    KnownPotentials,
    grid_transform,
    levelled,
    record,
)
from otpipe.transport.bounds.probes import SECONDS_FOR_EACH_COST, Probes, probe
from otpipe.transport.bounds.slices import NO_SLICES, first_frame
from otpipe.transport.bounds.tables import NO_TABLE, CostTable, table_between, table_of
from otpipe.transport.bounds.vocabulary import KEPT_BYTES, QueryWords
from otpipe.transport.costs import Cost
from otpipe.transport.formulas import as_columns
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.methods.cells.ordering import tree_order
from otpipe.transport.problem import Size
from otpipe.transport.proof.allowances import MASS_SUM
from otpipe.transport.routing import SMALL, route
from otpipe.transport.solution import Solution

# Past this many costs the solver needs no matrix, and is quicker than making one.
_MOST_COSTS = 2**22
# With more, a probe's time goes to its transforms, and fewer sweeps save none.
_MOST_BINS_FOR_BRIEF_ROUNDS = 256
_CALL_SECONDS = 1e-4  # what a solve takes beyond its method
# Once this many more than 2 k have been solved, candidates may be too alike for any bound to part.
_CROWD, _MOST_AT_ONCE = 16, 256
WORKING_BYTES = POTENTIALS_BYTES + max(16 * _MOST_COSTS, KEPT_BYTES)


class QueryBounds:
    """The lower bounds from one query to every candidate, `values`, and the means to raise them."""

    def __init__(
        self, collection: Searchable, query: Measure, k: int, reach: float = math.inf
    ) -> None:
        self._collection, self._query, self._k = collection, query, k
        self._support: Indices = query.weights.nonzero()[0]
        candidates, cost = collection.candidates, collection.geometry.cost
        penalty = collection.settings.mass_penalty
        # Where the candidates share their bins, one geometry serves them all.
        shared = self._geometry(0) if candidates.form.shape else None
        self.values = _floor(query, candidates.masses, _least_cost(cost, shared), penalty)
        self._slices = NO_SLICES
        if collection.summaries is not None:
            summary = collection.summarise(query.weights, query.points)
            self._slices = collection.summaries.against(summary)
            first_frame(self._slices, self.values)

        sizes = len(self._support), collection.usual_support
        geometry = shared or collection.geometry.example()
        self._usual_pair = Size.expected(geometry, collection.settings, *sizes)
        rounds = self._rounds_that_pay(shared)
        is_small = max(sizes) <= _MOST_BINS_FOR_BRIEF_ROUNDS
        self._probes = Probes.none_yet(len(candidates), rounds, k if is_small else 0, reach)
        if rounds != 0:
            self._support = self._in_compact_blocks(self._support)
        self._table, self._transform, bins = NO_TABLE, None, 0
        self._own: queue.OwnPoints | None = None
        self._words: QueryWords | None = None
        places = collection.geometry.places[0] if query.points is None else query.points
        if collection.vocabulary is not None and places is not None and len(self._support):
            self._words = collection.vocabulary.against(places[self._support])
        elif shared is None:
            if query.points is not None and _needs_no_embedding(cost):
                columns = as_columns(query.points[self._support])
                self._own = queue.OwnPoints(columns, cost.formula(len(columns)))
        elif rounds != 0 or (not shared.separable and self._affords_table(shared)):
            self._table, bins = self._table_of(shared), shared.sizes[1]
        elif isinstance(shared, Grid) and shared.separable and len(shared.long_axes) > 1:
            self._transform, bins = grid_transform(shared, query.weights), shared.sizes[1]
        weights = query.weights[self._support]
        self._potentials = KnownPotentials.empty(weights, bins, candidates.in_memory, cost, penalty)
        self._learnt: list[Floats] = []
        self._keep(np.zeros(query.weights.size))  # each bin gets its mass from the nearest

    @property
    def probed(self) -> Indices:
        return np.flatnonzero(self._probes.swept)

    def learn(self, row: int, solution: Solution) -> None:
        """From a candidate's solve, unless a probe has given nearly the same potential."""
        if not self._probes.swept[row]:
            self._keep(solution.potentials[0])

    def _keep(self, f: Floats) -> None:
        """Keep a potential on the query's bins, to bound the other candidates with."""
        potentials, f = self._potentials, f.ravel()[self._support]
        if self._transform is None:
            self._learnt.append(f)
        elif potentials.filled[0] < len(potentials.rows) and np.abs(f).max(initial=0) < 1e300:
            f = levelled(potentials, f)
            record(potentials, f, self._transform(f))

    def in_turn(
        self,
        rows: Indices,
        standing: Callable[[], Standing],
        solve_ahead: Callable[[Indices], None] = lambda rows: None,
    ) -> Iterator[int]:
        """Those of `rows` that no bound keeps out of the list, the least bound first.

        Small pairs that are better solved together are shown to `solve_ahead` before their turn.
        """
        candidates, heap = self._collection.candidates, queue.Heap.of(rows, self.values)
        means = (
            self._slices,
            self._potentials,
            self._probes,
            self._table,
            self._own,
            self._words,
            candidates.in_memory,
        )
        need, taken = queue.SOLVE, 0
        while need != queue.NOTHING_LEFT:
            crowd = min(taken, _MOST_AT_ONCE) if self._is_crowd(taken) else 0
            learnt = np.array(self._learnt).reshape(len(self._learnt), len(self._support))
            self._learnt.clear()
            due, need = queue.advance(heap, *means, *standing(), crowd, learnt)
            # In many dimensions even a few pairs spend longer in Python than in their solves.
            if len(due) > 1 and (crowd or (self._words is not None and self._suits_batches)):
                solve_ahead(due)
            taken += len(due)
            yield from due.tolist()
            if need == queue.READ:
                candidates.fetch(heap.rows[: heap.size[0]])
            elif need == queue.COSTS:
                row = heap.rows[0]
                with self._collection.naming(row):
                    table = self._table_of(self._geometry(row))
                given = self._probes, self._potentials, table, candidates.in_memory
                self.values[row] = probe(*given, row, self.values[row])

    def _is_crowd(self, solved: int) -> bool:
        """Whether so many have had to be solved that the rest had better be solved together."""
        return solved > 2 * self._k + _CROWD and self._suits_batches

    @cached_property
    def _suits_batches(self) -> bool:
        return batches.suits(self._usual_pair)

    def _in_compact_blocks(self, bins: Indices) -> Indices:
        """Sweeps skip blocks of 16 bins, and can skip more if each block's lie close together."""
        points = self._query.points
        places = self._collection.geometry.places[0] if points is None else points
        return bins if places is None else bins[tree_order(as_columns(places[bins]), len(bins))]

    def _geometry(self, row: int) -> Geometry:
        return self._collection.geometry.between(self._query, self._collection.candidates[row])

    def _table_of(self, geometry: Geometry) -> CostTable:
        if isinstance(geometry, Matrix):
            costs = np.ascontiguousarray(geometry.dense(self._support, None).T)
            return table_of(costs, _least_cost(geometry.cost, geometry))
        points = geometry.as_points if isinstance(geometry, Grid) else geometry
        return table_between(as_columns(points.sources[self._support]), points.y, points.formula)

    def _affords_table(self, shared: Geometry | None) -> bool:
        lines = self._collection.candidates.in_memory.longest
        if shared is not None and self._collection.vocabulary is None:
            lines = shared.sizes[1]
        entries = len(self._support) * lines
        return entries > 0 and (entries <= _MOST_COSTS or isinstance(shared, Matrix))

    def _rounds_that_pay(self, shared: Geometry | None) -> int | None:
        """How many rounds of probing are quicker than solving; None for all."""
        n, m = len(self._support), self._collection.usual_support
        if not self._affords_table(shared):
            return 0
        method, seconds, _ = route(self._usual_pair)
        if _CALL_SECONDS + seconds < SECONDS_FOR_EACH_COST * n * m:
            return 0
        # The small simplex starts with sweeps of its own, and ends sooner than more rounds would.
        return 2 if method is SMALL else None


def _least_cost(cost: Cost, geometry: Geometry | None) -> float:
    if cost.form is not None:
        return 0.0
    return geometry.extent[0] if isinstance(geometry, Matrix) else -math.inf


def _needs_no_embedding(cost: Cost) -> bool:
    return cost.form is not None and cost.suits_grids and cost.period is None


def _floor(query: Measure, masses: Floats, least: float, penalty: float | None) -> Floats:
    """The bounds if every move had the `least` cost."""
    if penalty is None or least == -math.inf:
        return np.full(len(masses), least * (1 - math.copysign(MASS_SUM, least)))
    least, mass = min(least, 2 * penalty), query.weights.sum()
    bounds = penalty * np.abs(masses - mass) + least * np.minimum(masses, mass)
    bounds -= MASS_SUM * (penalty + abs(least)) * (masses + mass)
    return np.maximum(bounds, 0) if least >= 0 else bounds
