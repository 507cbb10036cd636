"""The best plan and potentials so far, and the budget that is left."""

import copy
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.proof.certificate import (
    ZERO,
    Bracket,
    Dual,
    Plan,
    Potentials,
    Tolerance,
    allowed_gap,
    certify,
    is_optimal,
)

# The simplex is at the optimum long before its bracket is this narrow.
_OPTIMAL = 1e-14
_UNKNOWN = Bracket(-math.inf, math.inf, 0.0, False)


class Progress:
    """Every plan and every pair of potentials offered is valid, so the best of each is kept.

    Args:
        most_sweeps: The iterations that the methods may make between them.
        non_negative: Whether no cost is negative, so that 0 is a lower bound.
        deadline, give_up_above, settle_below: As in `Problem`.
        fixed: What every plan pays, which does not count towards a relative tolerance.
    """

    def __init__(
        self,
        tolerance: Tolerance,
        most_sweeps: int,
        non_negative: bool,
        deadline: float = math.inf,
        give_up_above: float = math.inf,
        settle_below: float = -math.inf,
        fixed: float = 0.0,
    ) -> None:
        self.tolerance, self.give_up_above = tolerance, give_up_above
        self.asked = self.tolerance  # A method may aim higher than this.
        self._settle_below, self.fixed = settle_below, fixed
        self.plan: Plan | None = None
        self.dual: Dual | None = ZERO if non_negative else None
        self.sweeps, self.most_sweeps, self.eta = 0, most_sweeps, math.nan
        self._non_negative = non_negative
        self._bracket: Bracket | None = None
        self._deadline = deadline

    def side_attempt(self, rtol: float, atol: float = 0.0) -> "Progress":
        """A fresh record for a related problem, with the same deadline."""
        other = copy.copy(self)
        other.plan, other.dual = None, ZERO if self._non_negative else None
        other.sweeps, other.most_sweeps = 0, sys.maxsize
        other.give_up_above, other._settle_below = math.inf, -math.inf
        other.aim_at(rtol, atol)
        return other

    def aim_at(self, rtol: float, atol: float) -> None:
        self.tolerance, self._bracket = (rtol, atol), None

    @contextmanager
    def aiming_at_the_optimum(self) -> Iterator[None]:
        self.aim_at(_OPTIMAL, 0.0)
        yield
        self.aim_at(*self.asked)

    def take_over(self, other: "Progress") -> None:
        """Keep what a side attempt on the very same problem found."""
        self.sweeps, self.eta = self.sweeps + other.sweeps, other.eta
        if other.plan is not None:
            self.offer_plan(other.plan)
        if other.dual is not None:
            self.offer_dual(other.dual)

    def translate(
        self,
        potentials: Callable[[Floats, Floats], Potentials],
        moves: Callable[[Moves], Moves],
        dense: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """Say how to get from a method's own bins back to its caller's, when someone asks."""
        plan, dual = self.plan, self.dual
        if plan is not None:
            self.plan = plan._replace(
                moves=plan.moves and partial(_then, plan.moves, moves),
                dense=plan.dense and dense and partial(_then, plan.dense, dense),
            )
        if dual is not None and dual is not ZERO:
            self.dual = dual._replace(unpack=partial(_unpacked, dual.unpack, potentials))

    def offer_plan(self, plan: Plan) -> None:
        if plan.cost < (math.inf if self.plan is None else self.plan.cost):
            self.plan, self._bracket = plan, None

    def offer_dual(self, dual: Dual) -> None:
        if dual.value > (-math.inf if self.dual is None else self.dual.value):
            self.dual, self._bracket = dual, None

    @property
    def bracket(self) -> Bracket:
        if self._bracket is None:
            self._bracket = self._certified()
        return self._bracket

    def _certified(self) -> Bracket:
        if self.plan is None:
            return _UNKNOWN._replace(lower_bound=self.dual.value) if self.dual else _UNKNOWN
        if self.dual is None:
            return _UNKNOWN._replace(cost=self.plan.cost)
        bracket = certify(self.plan, self.dual, self.tolerance, self.fixed)
        if self._non_negative and bracket.lower_bound < 0:
            self.dual = ZERO
            return certify(self.plan, ZERO, self.tolerance, self.fixed)
        return bracket

    @property
    def cost(self) -> float:
        return math.inf if self.plan is None else self.plan.cost

    @property
    def lower_bound(self) -> float:
        return self.bracket.lower_bound

    @property
    def converged(self) -> bool:
        return self.bracket.converged

    @property
    def is_optimal(self) -> bool:
        """Whether sorting or the simplex found the optimum, as far as float64 can tell."""
        lower_bound, cost, round_off, _ = self.bracket
        is_sparse = self.plan is not None and self.plan.dense is None
        return is_sparse and is_optimal(cost, lower_bound, round_off)

    def allowed_gap(self, cost: float) -> float:
        """The gap that would do if the optimum were near `cost`."""
        changeable = max(cost - self.fixed, 0.0) if self._non_negative else cost - self.fixed
        return max(allowed_gap(self.tolerance, cost, changeable), self.bracket.round_off)

    @property
    def seconds_left(self) -> float:
        return self._deadline if self._deadline == math.inf else self._deadline - solving_clock()

    @property
    def sweeps_left(self) -> int:
        return self.most_sweeps - self.sweeps

    @property
    def exhausted(self) -> bool:
        return self.sweeps_left <= 0 or self.is_called_off

    @property
    def is_called_off(self) -> bool:
        """Whether time is up, or the caller knows enough."""
        knows_enough = self.lower_bound > self.give_up_above or self.cost <= self._settle_below
        return knows_enough or self.seconds_left <= 0

    @property
    def is_over(self) -> bool:
        return self.converged or self.exhausted


def _then(build: Callable[[], Any], change: Callable[[Any], Any]) -> Any:
    return change(build())


def _unpacked(first: Any, second: Any, f: Floats, g: Floats) -> Any:
    return second(*first(f, g)) if first else second(f, g)
