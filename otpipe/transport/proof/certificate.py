"""The one place where a plan and a pair of potentials become a bracket and a verdict.

A plan with the marginals a and b bounds the optimal cost from above. Potentials with
f_i + g_j <= C_ij bound it from below, by <f, a> + <g, b>. Methods supply both, and say
by the names in `allowances` what their own sums may have lost. They never judge a bracket.

Round-off widens the bracket in proportion to the terms that were really added. The largest entry
of the cost plays no part, so a verdict means the same in any units.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from otpipe.errors import InputError, RunError
from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import WIDTH, doubles, if_less, load, maximum, total
from otpipe.transport.proof.allowances import (
    EXCUSED_MASS,
    FINEST_RTOL,
    NEGLIGIBLE_PRICE,
    ROUND_OFF,
    STRAY_SHARE,
    STRAY_SHARE_OF_A_BIN,
    TIGHT_CHAIN,
    UNDERFLOW,
    UNDERFLOW_MATTERS_BELOW,
)

Tolerance: TypeAlias = tuple[float, float]  # a relative and an absolute width; either will do
Potentials: TypeAlias = tuple[Floats, Floats]


class FalseBracket(RunError):
    """The lower bound is above the upper one, so a method has a defect."""


class NoPlan(InputError):
    """The forbidden moves leave no way to carry one measure to the other."""

    def __str__(self) -> str:
        return (
            "There is no allowed plan: the moves that inf forbids leave some mass with nowhere to "
            "go. Allow more moves, or give a mass_penalty so that mass may stay unmoved."
        )


class Plan(NamedTuple):
    """A feasible plan, by what the certificate needs to know of it.

    Attributes:
        cost: <C, P>. A method whose sums lose more than a few roundings adds that loss.
        magnitude: <|C|, P>.
        moved: The share of the mass whose move costs anything.
        stray: How far round-off leaves the marginals from a and b, bin by bin in the layout of the
            potentials.
        marginal_error: The l1 distance to the marginals before rounding.
        moves: Builds a sparse plan that costs no more. Without it, the simplex finds one.
        dense: Builds the plan itself, if that is not the sparse one.
    """

    cost: float
    magnitude: float
    moved: float = 1.0
    stray: Potentials | None = None
    marginal_error: float = 0.0
    moves: Callable[[], Moves] | None = None
    dense: Callable[[], Floats] | None = None

    @classmethod
    def of(cls, moves: Moves, costs: Floats, a: Floats, b: Floats) -> "Plan":
        """Check a sparse plan, given each move's cost. One that is not feasible costs infinity."""
        cost, magnitude, moved, stray_a, stray_b = appraise(*moves, costs, a, b)
        return cls(cost, magnitude, moved, (stray_a, stray_b), 0.0, partial(Moves, *moves))

    @classmethod
    def misplacing(cls, cost: float, mass: float, dearest: float, **others: Any) -> "Plan":
        """A plan whose round-off may have misplaced this `mass`, which the `dearest` move mends."""
        return cls(cost + mass * dearest, abs(cost), **others)


class Dual(NamedTuple):
    """Potentials, one of them the c-transform of the other, and what they prove.

    Attributes:
        value: <f, a> + <g, b>, less its round-off.
        size: <|f|, a> + <|g|, b>.
        unpack: Takes f and g from a method's own layout to that of the weights it was given.
    """

    value: float
    size: float
    f: Floats
    g: Floats
    unpack: Callable[[Floats, Floats], Potentials] | None = None

    @classmethod
    def of(
        cls,
        f: Floats,
        g: Floats,
        a: Floats,
        b: Floats,
        unpack: Callable[[Floats, Floats], Potentials] | None = None,
    ) -> "Dual":
        value, size = dual_value(f, g, a, b)
        return cls(value, size, f, g, unpack)

    def with_resting_mass(self, f: Floats, g: Floats, scale: float, resting: Floats) -> "Dual":
        """For this pair times `scale`, with the mass `resting` added to both sides.

        f and g are these potentials on the bins of `resting`, where f + g <= 0.
        """
        # Where staying is a best move f + g is 0, and its round-off would outweigh the whole bound.
        g = np.where((resting > 0) & (f + g >= -TIGHT_CHAIN * np.abs(f).max()), -f, g)
        loss = float(resting @ np.where(resting > 0, f + g, 0.0)) * (1 + ROUND_OFF)
        value = (self.value - ROUND_OFF * self.size) * scale + loss
        return Dual(value, self.size * scale, f, g, _as_they_are)


def _as_they_are(f: Floats, g: Floats) -> Potentials:
    return f, g


# Where no cost is negative, f = g = 0 are potentials.
ZERO = Dual(0.0, 0.0, np.empty(0), np.empty(0))


class Bracket(NamedTuple):
    """`round_off` is the width below which the two bounds cannot be told apart."""

    lower_bound: float
    cost: float
    round_off: float
    converged: bool


def certify(plan: Plan, dual: Dual, tolerance: Tolerance, fixed: float = 0.0) -> Bracket:
    """The bracket, and whether it is within the tolerance or as narrow as float64 allows.

    `fixed` is a part of the cost that every plan pays, and so must not make a gap look small.
    """
    if dual is ZERO:
        cost, lower_bound, round_off = plan.cost, 0.0, 0.0
    else:
        cost, lower_bound, round_off = _bounds(
            *plan[:3], _price(plan.stray, dual), dual.value, dual.size
        )
    if lower_bound > cost:
        raise FalseBracket(
            f"The lower bound {lower_bound!r} is above the cost {cost!r}, so neither can be "
            "trusted. This is a defect of otpipe: please report it, and try the solver exact."
        )
    converged = is_narrow(tolerance, cost, lower_bound, round_off)
    if fixed and converged:
        converged = is_narrow(tolerance, cost - fixed, lower_bound - fixed, round_off)
    return Bracket(lower_bound, cost, round_off, converged)


def _price(stray: Potentials | None, dual: Dual) -> float:
    """What a plan may have saved by missing its marginals."""
    return 0.0 if stray is None else dual_value(dual.f, dual.g, *stray)[1]


@kernel
def sparse_bounds(
    origins: Indices,
    ends: Indices,
    masses: Floats,
    costs: Floats,
    f: Floats,
    g: Floats,
    a: Floats,
    b: Floats,
) -> tuple[float, float, float]:
    """The cost, lower bound and round-off that `certify` finds, for compiled callers."""
    cost, magnitude, moved, stray_a, stray_b = appraise(origins, ends, masses, costs, a, b)
    value, size = dual_value(f, g, a, b)
    price = dual_value(f, g, stray_a, stray_b)[1]
    return _bounds(cost, magnitude, moved, price, value, size)


@inlined
def _bounds(
    cost: float, magnitude: float, moved: float, price: float, value: float, size: float
) -> tuple[float, float, float]:
    """The two bounds, and the gap that round-off alone explains."""
    round_off = 4 * (ROUND_OFF * (size + magnitude) + price)
    excusable = magnitude * max(FINEST_RTOL, EXCUSED_MASS / moved if moved > 0 else 0.0)
    # A price below the cost's own round-off would only spoil a whole number.
    negligible = min(price, NEGLIGIBLE_PRICE * magnitude)
    lower_bound = value - (ROUND_OFF * magnitude + negligible)
    return cost + (price - negligible), lower_bound, min(round_off, excusable)


@inlined
def is_narrow(tolerance: Tolerance, cost: float, lower_bound: float, round_off: float) -> bool:
    gap = cost - lower_bound
    return gap < np.inf and gap <= max(allowed_gap(tolerance, cost, lower_bound), round_off)


@inlined
def is_optimal(cost: float, lower_bound: float, round_off: float) -> bool:
    """Whether the bracket is as narrow as float64 can be relied on to make it."""
    return is_narrow((FINEST_RTOL, 0.0), cost, lower_bound, round_off)


@inlined
def allowed_gap(tolerance: Tolerance, cost: float, lower_bound: float) -> float:
    """The widest gap that the user's accuracy allows."""
    relative, absolute = tolerance
    return max(relative * min(abs(cost), abs(lower_bound)), absolute)


@kernel
def appraise(
    origins: Indices, ends: Indices, masses: Floats, costs: Floats, a: Floats, b: Floats
) -> tuple[float, float, float, Floats, Floats]:
    """The first four attributes of a `Plan`, with `stray` as its two halves."""
    left, slips = np.empty(a.size + b.size), np.zeros(a.size + b.size)
    whole = 0.0
    for i in range(left.size):
        left[i] = a[i] if i < a.size else b[i - a.size]
        whole += left[i]
    cost = slip = magnitude = moved = stray = 0.0
    feasible = True
    for k in range(masses.size):
        if origins[k] >= 0:
            i = origins[k]
            left[i], slips[i] = add(left[i], slips[i], -masses[k])
        if ends[k] >= 0:
            i = a.size + ends[k]
            left[i], slips[i] = add(left[i], slips[i], -masses[k])
        if masses[k] != 0 and costs[k] != 0:
            cost, slip = add(cost, slip, masses[k] * costs[k])
            magnitude, moved = magnitude + masses[k] * abs(costs[k]), moved + masses[k]
        feasible &= masses[k] >= 0
    for i in range(left.size):
        left[i] = abs(left[i] + slips[i])
        stray += left[i]
        mass = a[i] if i < a.size else b[i - a.size]
        feasible &= left[i] <= STRAY_SHARE_OF_A_BIN * mass + UNDERFLOW * 64
    feasible &= (stray <= STRAY_SHARE * whole) & (magnitude < np.inf)
    share = 2 * moved / whole if moved > 0 else 0.0
    return cost + slip if feasible else np.inf, magnitude, share, left[: a.size], left[a.size :]


@kernel
def dual_value(f: Floats, g: Floats, a: Floats, b: Floats) -> tuple[float, float]:
    """<f, a> + <g, b> less its round-off, and the size of its terms. Empty bins are not read."""
    rows, row_size = _weighted_sum(f, a)
    columns, column_size = _weighted_sum(g, b)
    size = row_size + column_size
    if not size < np.inf:
        return -np.inf, np.inf
    underflow = UNDERFLOW * (f.size + g.size) if size < UNDERFLOW_MATTERS_BELOW else 0.0
    return rows + columns - (ROUND_OFF * size + underflow), size


@kernel
def _weighted_sum(values: Floats, weights: Floats) -> tuple[float, float]:
    """Kahan's summation keeps the round-off from growing with the number of terms."""
    whole = values.size - values.size % WIDTH
    sums = lost = sizes = doubles(0.0)
    for p in range(0, whole, WIDTH):
        weight = load(weights, p)
        term = if_less(0.0, weight, load(values, p) * weight, 0.0)
        sizes += maximum(0.0 - term, term)
        term -= lost
        lost = (sums + term - sums) - term
        sums += term
    value, size, slip = total(sums), total(sizes), 0.0
    for p in range(whole, values.size):
        if weights[p] > 0:
            size += abs(values[p] * weights[p])
            value, slip = add(value, slip, values[p] * weights[p])
    return value + slip, size


@inlined
def add(total: float, slip: float, term: float) -> tuple[float, float]:
    """total + term, and `slip` plus exactly what that sum lost (Knuth's two-sum)."""
    new = total + term
    part = new - total
    return new, slip + ((total - (new - part)) + (term - part))
