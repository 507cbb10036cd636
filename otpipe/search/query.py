"""One query: solve the candidate with the least lower bound, raise the bounds, and repeat.

It ends when every bound left is above the k-th cost. So the list is the top k of the query's whole
row of costs, ties in the collection's order, whichever bounds were used to get there.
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
    """The cost and candidate to come before, to be listed; or else the places still `vacant`."""

    limit: float
    last_row: int
    vacant: int


# Of some candidates, those that no bound keeps out of the list, whose standing it can ask for.
InTurn: TypeAlias = Callable[[Indices, Callable[[], Standing]], Iterable[int]]
# Solves for a candidate. It may give up once the lower bound is above the given cost.
Solve: TypeAlias = Callable[[int, float], Bracket]


@dataclass
class Query:
    """A search in progress.

    Attributes:
        bounds: A lower bound on the cost to each candidate.
        contents: For each candidate, a number that its copies share.
        is_open: Whether a candidate is still to be solved or ruled out.
        nearest: (cost, candidate) of the best k so far, in order.
        brackets: Of the measures that have been solved, by their `contents`.
    """

    k: int
    bounds: Floats
    contents: Indices
    own: int | None = None
    solved: list[int] = field(default_factory=list)
    nearest: list[tuple[float, int]] = field(default_factory=list)
    brackets: dict[int, Bracket] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.is_open = np.ones(len(self.bounds), bool)
        if self.own is not None:
            self.is_open[self.own] = False

    def standing(self) -> Standing:
        vacant = self.k - len(self.nearest)
        return Standing(math.inf, -1, vacant) if vacant else Standing(*self.nearest[-1], 0)

    def run(self, in_turn: InTurn, solve: Solve) -> None:
        for row in in_turn(np.flatnonzero(self.is_open), self.standing):
            if (bracket := self.brackets.get(self.contents[row])) is None:
                self.solved.append(row)
                bracket = solve(row, self.standing().limit)
            self.enter(row, bracket)
        self._fill_with_unreachable()

    def enter(self, row: int, bracket: Bracket) -> None:
        if self.bounds[row] > bracket.cost:
            raise FalseBracket(
                f"The search's bound {self.bounds[row]!r} is above the cost {bracket.cost!r}, so "
                "neither can be trusted. This is a defect of otpipe: please report it."
            )
        self.brackets[self.contents[row]], self.is_open[row] = bracket, False
        self.bounds[row] = max(self.bounds[row], bracket.lower_bound)
        if bracket.lower_bound < math.inf:
            bisect.insort(self.nearest, (bracket.cost, row))
            del self.nearest[self.k :]

    def listed(self) -> list[Bracket]:
        return [self.brackets.get(self.contents[row], NO_PLAN) for _, row in self.nearest]

    def least_in_doubt(self) -> float:
        """The least lower bound of a solve that stopped short of its accuracy."""
        stopped = (each.lower_bound for each in self.brackets.values() if not each.converged)
        return min(stopped, default=math.inf)

    def others_bound(self) -> float:
        others = self.bounds.copy()
        others[[row for _, row in self.nearest]] = math.inf
        if self.own is not None:
            others[self.own] = math.inf
        return float(others.min())

    def _fill_with_unreachable(self) -> None:
        """With fewer than k allowed plans, the rest of the list costs infinity."""
        if missing := self.k - len(self.nearest):
            rows = [row for row in np.flatnonzero(self.bounds == math.inf) if row != self.own]
            self.nearest += [(math.inf, int(row)) for row in rows[:missing]]
