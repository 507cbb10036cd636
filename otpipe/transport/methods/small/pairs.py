"""From two measures to their bracket in one compiled call, since Python would take as long again.

This does what `Support`, `Balanced` and `optimum.solve` do between them, with the same numbers.
"""

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed, unsigned
from otpipe.transport.formulas import costs_to
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.jit.decorators import inlined, kernel, part
from otpipe.transport.jit.lanes import WIDTH, store
from otpipe.transport.methods.small.optimum import MOST_UNSWEPT_BINS, optimise
from otpipe.transport.methods.small.sweeps import empty_list, likely_moves
from otpipe.transport.proof.allowances import SAME_TOTAL
from otpipe.transport.proof.certificate import (
    Tolerance,
    add,
    dual_value,
    is_narrow,
    is_optimal,
    sparse_bounds,
)
from otpipe.transport.proof.transforms import make_feasible
from otpipe.transport.weights import difference

# The rows of what a call found, if its caller wants that.
ORIGINS, ENDS, MASSES, F, G = range(5)
# Costs within this size leave room for their squares and sums.
MODERATE = 1e130
# A forbidden move costs this many spreads of the other costs more than the dearest of them. More
# would blur the sweeps. If the optimum still makes such a move, the pair is left unsolved.
_FORBIDDING_SPREADS = 16.0
_UNSOLVED = np.nan, np.nan, np.nan, np.nan
_NO_FORMULA = np.empty(0)


def costs_of(geometry: Geometry) -> tuple[Floats, Floats, Floats]:
    """`x`, `y` and `formula` as `brackets` takes them. Without a formula, `x` is the matrix."""
    if isinstance(geometry, Matrix):
        values = np.ascontiguousarray(geometry.values)
        return values, values, _NO_FORMULA
    points = geometry.as_points if isinstance(geometry, Grid) else geometry
    return points.x, points.y, points.formula


@kernel
def brackets(
    source_starts: Indices,
    sources: Floats,
    source_bins: Indices,
    target_starts: Indices,
    targets: Floats,
    target_bins: Indices,
    pairs: Indices,
    x: Floats,
    y: Floats,
    formula: Floats,
    is_net: bool,
    penalty: float,
    most_bins: int,
    give_up_above: float,
    found: Floats,
) -> Floats:
    """A column of what `_bracket` returns for each of the `(k, 2)` pairs of measures.

    Measure k of a side has the weights and bins from its `starts[k]` to its `starts[k + 1]`.
    A single pair goes through here too, so that there is only one kernel to compile.
    """
    results = np.empty((4, len(pairs)))
    for k in range(len(pairs)):
        first = slice(source_starts[pairs[k, 0]], source_starts[pairs[k, 0] + 1])
        second = slice(target_starts[pairs[k, 1]], target_starts[pairs[k, 1] + 1])
        results[0, k], results[1, k], results[2, k], results[3, k] = _bracket(
            sources[first], source_bins[first], targets[second], target_bins[second],
            x, y, formula, is_net, penalty, most_bins, give_up_above, found,
        )  # fmt: skip
    return results


@part
def _bracket(
    source: Floats,
    source_bins: Indices,
    target: Floats,
    target_bins: Indices,
    x: Floats,
    y: Floats,
    formula: Floats,
    is_net: bool,
    penalty: float,
    most_bins: int,
    give_up_above: float,
    found: Floats,
) -> tuple[float, float, float, float]:
    """The cost, lower bound, round-off and moved mass. They are NaN if the pair does not suit.

    Args:
        source, target: The weights in the bins, which are in ascending order.
        is_net: Whether common mass stays put.
        most_bins: A pair with more bins that take part does not suit.
        give_up_above: If the sweeps prove a bound above this, the cost is infinite and no mass
            is known to move: NaN.
        found: Five rows for the plan and potentials among the bins that take part, or none.
    """
    room = source.size + target.size + 1
    weights, bins = np.empty((2, room)), np.empty((2, room), np.int64)
    staying = 0.0
    if is_net:
        count, staying = _line_up(source, source_bins, target, target_bins, weights, bins[0])
        supply = weights[0][:count]
        if penalty == np.inf:
            supply = difference(supply, weights[1][:count])
        for k in range(count if penalty < np.inf else 0):
            supply[k] -= weights[1, k]
        m = _keep(supply, -1.0, bins[0][:count], weights[1], bins[1])
        n = _keep(supply, 1.0, bins[0][:count], weights[0], bins[0])
    else:
        n = _keep(source, 1.0, source_bins, weights[0], bins[0])
        m = _keep(target, 1.0, target_bins, weights[1], bins[1])
    if n == 0 or m == 0 or n + m > most_bins:
        return _UNSOLVED
    height, width = _add_spare_bin(weights, n, m) if penalty < np.inf else (n, m)
    a, b = weights[0][:height], weights[1][:width]

    costs = true_costs = np.empty(height * width + WIDTH)
    if formula.size:
        _fill_by_formula(x, y, formula, bins, n, m, width, np.empty((len(y), m + WIDTH)), costs)
    else:
        _fill_from_matrix(x, bins, n, m, width, costs)
    if penalty < np.inf:
        costs = np.empty(costs.size)
        _cap(true_costs, n, m, height, width, penalty, costs)
    store(costs, height * width, 0.0)
    is_given = not formula.size or penalty < np.inf
    forbidding = _replace_forbidden(costs[: height * width]) if is_given else np.inf
    if np.isnan(forbidding):
        return _UNSOLVED

    if height + width <= MOST_UNSWEPT_BINS:
        moves, order = empty_list(height + width), np.empty(0, unsigned)
    else:
        rough_f = np.empty(height * (give_up_above < np.inf))
        moves, order = likely_moves(costs, a, b, rough_f)
        if rough_f.size:
            rough_g = make_feasible(costs, rough_f, width)
            bound, _ = dual_value(rough_f, rough_g, a, b)
            if bound > give_up_above:
                _report(rough_f, found, F)
                _report(rough_g, found, G)
                return np.inf, bound, 0.0, np.nan
    origins, ends, masses, prices, f, g = optimise(costs, a, b, moves, order)

    moved = staying if penalty < np.inf else 1.0
    for k in range(masses.size):
        if masses[k] > 0 and prices[k] >= forbidding:
            return _UNSOLVED
        if penalty < np.inf and origins[k] < n and ends[k] < m:
            moved += masses[k] if true_costs[origins[k] * width + ends[k]] <= 2 * penalty else 0.0
        if len(found):
            found[ORIGINS, k], found[ENDS, k], found[MASSES, k] = origins[k], ends[k], masses[k]
    _report(f, found, F)
    _report(g, found, G)
    cost, lower_bound, round_off = sparse_bounds(origins, ends, masses, prices, f, g, a, b)
    return cost, lower_bound, round_off, moved


@inlined
def is_solved(tolerance: Tolerance, cost: float, lower_bound: float, round_off: float) -> bool:
    """Whether `bracket` found the optimum. A cost near 0, or that may have underflowed, is not."""
    return (
        1 / MODERATE < abs(cost) < MODERATE
        and (0 < lower_bound <= cost or lower_bound <= cost < 0)
        and is_optimal(cost, lower_bound, round_off)
        and is_narrow(tolerance, cost, lower_bound, round_off)
    )


@inlined
def _line_up(
    a: Floats, a_bins: Indices, b: Floats, b_bins: Indices, weights: Floats, bins: Indices
) -> tuple[int, float]:
    """Put both measures on the union of their bins. Returns its size, and the common mass."""
    i, j, count, common = 0, 0, 0, 0.0
    while i < a.size or j < b.size:
        in_a = i < a.size and (j == b.size or a_bins[i] <= b_bins[j])
        in_b = j < b.size and (i == a.size or b_bins[j] <= a_bins[i])
        first, second = a[i] if in_a else 0.0, b[j] if in_b else 0.0
        weights[0, count], weights[1, count] = first, second
        bins[count] = a_bins[i] if in_a else b_bins[j]
        i, j, count = i + in_a, j + in_b, count + (first + second > 0)
        common += min(first, second)
    return count, common


@inlined
def _keep(weights: Floats, sign: float, bins: Indices, kept: Floats, kept_bins: Indices) -> int:
    """Copy the weights of one sign, made positive, and their bins. Returns how many there are."""
    count = unsigned(0)
    for k in range(weights.size):
        kept[count] = weight = sign * weights[k]
        kept_bins[count] = bins[k]
        count = unsigned(count + (weight > 0))
    return signed(count)


@inlined
def _add_spare_bin(weights: Floats, n: int, m: int) -> tuple[int, int]:
    """Give the difference of the totals to the lighter side, and return the new sizes."""
    surplus = slip = 0.0
    for i in range(n):
        surplus, slip = add(surplus, slip, weights[0, i])
    whole = surplus
    for j in range(m):
        surplus, slip = add(surplus, slip, -weights[1, j])
    surplus += slip
    weights[0, n], weights[1, m] = -surplus, surplus
    return n + (-surplus > SAME_TOTAL * whole), m + (surplus > SAME_TOTAL * whole)


@inlined
def _fill_by_formula(
    x: Floats,
    y: Floats,
    formula: Floats,
    bins: Indices,
    n: int,
    m: int,
    width: int,
    chosen: Floats,
    costs: Floats,
) -> None:
    """`chosen` is room for the columns' points, side by side."""
    for k in range(len(y)):
        for j in range(m + WIDTH):
            chosen[k, j] = y[k, unsigned(bins[1, min(j, m - 1)])]
    for i in range(n):
        for j in range(0, m, WIDTH):
            store(costs, i * width + j, costs_to(x, unsigned(bins[0, i]), chosen, j, formula))


@inlined
def _fill_from_matrix(
    matrix: Floats, bins: Indices, n: int, m: int, width: int, costs: Floats
) -> None:
    for i in range(n):
        values, row = matrix[bins[0, i]], costs[i * width :]
        for j in range(m):
            row[j] = values[unsigned(bins[1, j])]


@inlined
def _cap(
    costs: Floats, n: int, m: int, height: int, width: int, penalty: float, capped: Floats
) -> None:
    for i in range(height):
        for j in range(width):
            at = unsigned(i * width + j)
            capped[at] = min(costs[at], 2 * penalty) if i < n and j < m else penalty


@inlined
def _replace_forbidden(costs: Floats) -> float:
    """Give huge costs a moderate one, and return that: infinity if none is huge.

    Lower costs leave a lower bound valid. NaN means that no such cost can be chosen.
    """
    huge = 0
    for at in range(costs.size):
        huge += not abs(costs[at]) < MODERATE
    if not huge:
        return np.inf
    least, greatest = np.inf, -np.inf
    for cost in costs:
        least, greatest = min(least, cost), max(greatest, cost if cost < MODERATE else -np.inf)
    spread = greatest - least if greatest > least else max(abs(greatest), 1.0)
    forbidding = greatest + _FORBIDDING_SPREADS * spread
    if not (least > -MODERATE and greatest < forbidding < MODERATE):
        return np.nan
    for at in range(costs.size):
        costs[at] = min(costs[at], forbidding)
    return forbidding


@inlined
def _report(values: Floats, found: Floats, row: int) -> None:
    for k in range(values.size if len(found) else 0):
        found[row, k] = values[k]
