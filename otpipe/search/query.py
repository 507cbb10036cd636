"""One query: solve the candidate with the least lower bound, raise the bounds, and repeat.

It ends when every bound left is above the k-th cost, or above the query's reach. So the list is the
top k of the query's whole row of costs, ties in the collection's order, whichever bounds were used
to get there. Of a measure and its copies, only the first is ever solved.
"""

import bisect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.proof.certificate import FalseBracket


class Bracket(NamedTuple):
    cost: float
    lower_bound: float
    converged: bool


NO_PLAN = Bracket(math.inf, math.inf, True)


class Standing(NamedTuple):
    """The cost and candidate to come before, to be listed, and the places still `vacant`."""

    limit: float
    last_row: int
    vacant: int


class Copies:
    """Which measures have equal values. `first` has, for each, the first such."""

    def __init__(self, digests: list[str]) -> None:
        _, firsts, contents = np.unique(
            np.array(digests, "S"), return_index=True, return_inverse=True
        )
        self.first: Indices = firsts[contents]
        self.later: Indices = np.flatnonzero(self.first != np.arange(len(digests)))
        groups: dict[int, list[int]] = {}
        for row, first in zip(self.later.tolist(), self.first[self.later].tolist(), strict=True):
            groups.setdefault(first, [first]).append(row)
        self._groups = {first: np.array(rows) for first, rows in groups.items()}

    def of(self, first: int) -> Indices | None:
        """It and its copies, in order; None if it has none."""
        return self._groups.get(first)


# Of some candidates, those that no bound keeps out of the list, whose standing it can ask for.
InTurn: TypeAlias = Callable[[Indices, Callable[[], Standing]], Iterable[int]]
# Solves for a candidate. It may give up once the lower bound is above the given cost.
Solve: TypeAlias = Callable[[int, float], Bracket]


@dataclass
class Query:
    """A search in progress.

    Attributes:
        bounds: A lower bound on the cost to each candidate.
        own: The candidate that is the query itself, and so no neighbour.
        reach: A candidate is listed only if its lower bound is at most this.
        is_open: Whether a candidate is still to be solved or ruled out.
        nearest: (cost, candidate) of the best k so far, in order.
        brackets: Of the measures that have been solved, by the first of their copies.
        served: The copies that have been given such a bracket.
    """

    k: int
    bounds: Floats
    copies: Copies
    own: int | None = None
    reach: float = math.inf
    nearest: list[tuple[float, int]] = field(default_factory=list)
    brackets: dict[int, Bracket] = field(default_factory=dict)
    served: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.is_open = np.ones(len(self.bounds), bool)
        if self.own is not None:
            self.is_open[self.own] = False

    def standing(self) -> Standing:
        vacant = self.k - len(self.nearest)
        if vacant or self.nearest[-1][0] > self.reach:
            return Standing(self.reach, len(self.bounds), vacant)
        return Standing(*self.nearest[-1], 0)

    def run(self, in_turn: InTurn, solve: Solve) -> None:
        later = self.copies.later[self.is_open[self.copies.later]]
        firsts = self.copies.first[later]
        wanted = self.is_open.copy()
        wanted[later], wanted[firsts] = False, True
        for row in in_turn(np.flatnonzero(wanted & (self.bounds <= self.reach)), self.standing):
            self._enter_copies(row, self.brackets.get(row) or solve(row, self.standing().limit))
        self.bounds[later] = np.maximum(self.bounds[later], self.bounds[firsts])
        if self.reach == math.inf:
            self._fill_with_unreachable()

    def enter(self, row: int, bracket: Bracket) -> None:
        if self.bounds[row] > bracket.cost:
            raise FalseBracket(
                f"The search's bound {self.bounds[row]!r} is above the cost {bracket.cost!r}, so "
                "neither can be trusted. This is a defect of otpipe: please report it."
            )
        self.brackets[self.copies.first[row]], self.is_open[row] = bracket, False
        self.bounds[row] = max(self.bounds[row], bracket.lower_bound)
        if bracket.lower_bound < math.inf and self.bounds[row] <= self.reach:
            bisect.insort(self.nearest, (bracket.cost, row))
            del self.nearest[self.k :]

    def _enter_copies(self, first: int, bracket: Bracket) -> None:
        if (rows := self.copies.of(first)) is None:
            self.enter(first, bracket)
            return
        self.bounds[rows] = np.maximum(self.bounds[rows], self.bounds[first])
        for row in rows[self.is_open[rows]][: self.k].tolist():
            self.enter(row, bracket)
            self.served.add(row)
        self.bounds[first] = max(self.bounds[first], bracket.lower_bound)

    def bracket_of(self, row: int) -> Bracket:
        return self.brackets.get(self.copies.first[row], NO_PLAN)

    def least_in_doubt(self) -> float:
        """The least lower bound of a solve that stopped short of its accuracy."""
        stopped = (each.lower_bound for each in self.brackets.values() if not each.converged)
        return min(stopped, default=math.inf)

    def others_bound(self, listed: list[int]) -> float:
        others = self.bounds.copy()
        others[listed] = math.inf
        if self.own is not None:
            others[self.own] = math.inf
        return float(others.min())

    def _fill_with_unreachable(self) -> None:
        """With fewer than k allowed plans, the rest of the list costs infinity."""
        if missing := self.k - len(self.nearest):
            rows = [row for row in np.flatnonzero(self.bounds == math.inf) if row != self.own]
            self.nearest += [(math.inf, int(row)) for row in rows[:missing]]
