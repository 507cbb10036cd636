"""The optimal cost on a line without its plan: the integral of |F^-1(t) - G^-1(t)|^p over t.

It takes a tenth of the time of the staircase. Its bracket is a few digits wider, since the running
sums F and G are rounded beside the whole mass.
"""

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.methods.line.staircase import move_cost
from otpipe.transport.proof.allowances import (
    FINEST_RTOL,
    ROUNDING,
    RUNNING_MASS,
    UNDERFLOW_MATTERS_BELOW,
)
from otpipe.transport.proof.certificate import Tolerance, add

# With fewer bins the staircase is quick too, and leaves a whole cost whole.
_FEWEST_BINS = 32
# Whoever asks for more digits than this gets them all.
_FINEST_RTOL = 1e-6


@inlined
def suits(tolerance: Tolerance, bins: int) -> bool:
    return bins >= _FEWEST_BINS and tolerance[0] >= _FINEST_RTOL


@inlined
def run_up(masses: Floats, sums: Floats) -> None:
    """The running sums of masses that add up to 1. The last is infinite, to stop a walk."""
    total = slip = 0.0
    for i in range(masses.size):
        total, slip = add(total, slip, masses[i])
        sums[i] = min(total + slip, 1.0) if i + 1 < masses.size else np.inf


@kernel
def bracket(x: Floats, a: Floats, y: Floats, b: Floats, power: float) -> tuple[float, float]:
    """`bracket_of_sums`, from the masses themselves."""
    first, second = np.empty(a.size), np.empty(b.size)
    run_up(a, first)
    run_up(b, second)
    return bracket_of_sums(x, first, y, second, power)


@inlined
def bracket_of_sums(
    x: Floats, first: Floats, y: Floats, second: Floats, power: float
) -> tuple[float, float]:
    """The cost and the lower bound, for sorted points. NaN if they are not within round-off."""
    is_plain = power == 1 and _are_equal(x, y)
    cost = _area_between(x, first, second) if is_plain else _walk(x, first, y, second, power)
    dearest = move_cost(max(x[x.size - 1], y[y.size - 1]), min(x[0], y[0]), power)
    error = (
        2 * power * RUNNING_MASS * dearest
        + (first.size + second.size + power + 4) * ROUNDING * cost
    )
    is_narrow = UNDERFLOW_MATTERS_BELOW < 4 * error < FINEST_RTOL * cost
    return (cost + error, cost - error) if is_narrow else (np.nan, np.nan)


@inlined
def _are_equal(x: Floats, y: Floats) -> bool:
    differences = 0
    for i in range(x.size if x.size == y.size else 0):
        differences += x[i] != y[i]
    return x.size == y.size and differences == 0


@inlined
def _area_between(x: Floats, first: Floats, second: Floats) -> float:
    """For p = 1 on shared bins, the integral is the area between F and G."""
    area = 0.0
    for i in range(x.size - 1):
        area += abs(first[i] - second[i]) * (x[i + 1] - x[i])
    return area


@inlined
def _walk(x: Floats, first: Floats, y: Floats, second: Floats, power: float) -> float:
    n, m, one = np.uint64(first.size), np.uint64(second.size), np.uint64(1)
    # The plan has n + m - 1 moves, and each depends on the one before. So they are taken from both
    # ends at once, and with no branches, which lets the CPU work on two at a time.
    i = j = np.uint64(0)
    top_i, top_j = n - one, m - one
    from_below = from_above = low = 0.0
    high = 1.0
    for _ in range((first.size + second.size - 2) // 2):
        level, step = min(first[i], second[j]), np.uint64(first[i] <= second[j])
        from_below, low = from_below + (level - low) * move_cost(x[i], y[j], power), level
        i, j = i + step, j + (one - step)
        before, other = (
            first[top_i - one] if top_i else -1.0,
            second[top_j - one] if top_j else -1.0,
        )
        level, step = max(before, other), np.uint64(before > other)
        from_above, high = from_above + (high - level) * move_cost(x[top_i], y[top_j], power), level
        top_i, top_j = top_i - step, top_j - (one - step)
    level = min(first[i], second[j], high)  # One or two moves are left in the middle.
    middle = (level - low) * move_cost(x[i], y[j], power) + (high - level) * move_cost(
        x[top_i], y[top_j], power
    )
    return from_below + from_above + middle
