"""Solving the pairs of a query that no bound rules out, as `pairwise` would solve them."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from otpipe.measures.measure import Measure
from otpipe.search.bounds import QueryBounds
from otpipe.search.collection import Searchable
from otpipe.search.query import NO_PLAN, Bracket
from otpipe.transport import batches
from otpipe.transport import solve as transport
from otpipe.transport.arrays import Indices
from otpipe.transport.proof.certificate import NoPlan, is_optimal
from otpipe.transport.settings import Settings

# While a bracket has the radius inside it, it is made so many times narrower, at most so often.
_NARROWER, _NARROWINGS = 10, 2


class PairSolver:
    """`begun` are the candidates that any work was spent on."""

    def __init__(
        self, collection: Searchable, query: Measure, bounds: QueryBounds, reach: float
    ) -> None:
        self._collection, self._query, self._bounds, self._reach = collection, query, bounds, reach
        self._ready: dict[int, Bracket] = {}
        self.begun: set[int] = set()

    def __call__(self, row: int, give_up_above: float) -> Bracket:
        settings = self._collection.settings
        found = self._ready.pop(row, None) or self._solve(row, settings, give_up_above)
        for _ in range(0 if settings.is_named else _NARROWINGS):
            is_in_doubt = found.converged and found.lower_bound <= self._reach < found.cost
            if not is_in_doubt or is_optimal(found.cost, found.lower_bound, 0.0):
                break
            width = (found.cost - found.lower_bound) / _NARROWER
            again = self._solve(row, replace(settings, rtol=None, eps=width), self._reach)
            lower_bound = max(found.lower_bound, again.lower_bound)
            found = Bracket(min(found.cost, again.cost), lower_bound, True)
        return found

    def solve_ahead(self, rows: Indices) -> None:
        """Small pairs in one compiled call. Any that it leaves are solved when their turn comes."""
        candidates, geometry = self._collection.candidates, self._collection.geometry
        if self._packed_query is None:
            return
        targets = geometry.pack([candidates[row] for row in rows], 1)
        assert targets is not None
        pairs = np.column_stack((np.zeros_like(rows), np.arange(len(rows))))
        settings = self._collection.settings
        found = batches.solve_all(self._packed_query, targets, pairs, geometry.example(), settings)
        self.begun.update(rows.tolist())
        for row, cost, lower_bound in zip(rows.tolist(), *found[:2].tolist(), strict=True):
            if not math.isnan(cost):
                self._ready[row] = Bracket(cost, lower_bound, True)

    @cached_property
    def _packed_query(self) -> batches.Packed | None:
        return self._collection.geometry.pack([self._query], 0)

    def _solve(self, row: int, settings: Settings, give_up_above: float) -> Bracket:
        self.begun.add(row)
        other = self._collection.candidates[row]
        with self._collection.naming(row):
            geometry = self._collection.geometry.between(self._query, other)
            try:
                solution = transport.solve_pair(
                    self._query.weights, other.weights, geometry, settings, give_up_above
                )
            except NoPlan:
                return NO_PLAN
        self._bounds.learn(row, solution)
        return Bracket(solution.cost, solution.lower_bound, solution.converged)
