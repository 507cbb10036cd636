"""The optimum of a small pair.

Sweeps list the likely moves. Filling the likeliest first gives a plan that is about half a pivot
for each bin from the optimum, where a plain start is three or more. The simplex pivots on the
list. Then a c-transform over all moves either proves the plan optimal, or adds to the list.

Costs are finite and flat, row after row, with room to read 16 past their end.
"""

import math

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves, signed, unsigned
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    load,
    lowest_bit,
    which_less,
)
from otpipe.transport.methods.small.sweeps import empty_list, likely_moves
from otpipe.transport.methods.small.tree import empty_tree, pivot, start_greedily
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.progress import Progress
from otpipe.transport.proof.transforms import flattened, least_in_row, make_feasible

# A pair of no more bins needs so few pivots that sweeps would not pay.
MOST_UNSWEPT_BINS = 36
# A move enters only if it gains more than this share of the heights, which hold that much noise.
_NOISE = 2.0**-46
# The best of this many listed moves enters. Looking at more saves hardly a pivot.
_BLOCK = 32
# Ties could make the pivots cycle. It takes far fewer than this many for each bin to finish.
_MOST_PIVOTS = 40


def solve(costs: Floats, a: Floats, b: Floats, progress: Progress) -> None:
    flat = flattened(costs)
    if a.size + b.size <= MOST_UNSWEPT_BINS:
        moves, order = empty_list(a.size + b.size), np.empty(0, unsigned)
    else:
        f = np.empty(a.size if progress.give_up_above < math.inf else 0)
        moves, order = likely_moves(flat, a, b, f)
        if f.size:
            dual = Dual.of(f, make_feasible(flat, f, b.size), a, b)
            if dual.value > progress.give_up_above:
                return progress.offer_dual(dual)
    origins, ends, masses, prices, f, g = optimise(flat, a, b, moves, order)
    progress.offer_plan(Plan.of(Moves(origins, ends, masses), prices, a, b))
    progress.offer_dual(Dual.of(f, g, a, b))


@kernel
def optimise(
    costs: Floats, a: Floats, b: Floats, moves: Indices, order: Indices
) -> tuple[Indices, Indices, Floats, Floats, Floats, Floats]:
    """The optimal moves' origins, ends, masses and costs, and f and g, from a shortlist."""
    n, m, count = a.size, b.size, order.size
    tree, prices, f = empty_tree(n + m), np.empty(len(moves)), np.empty(n)
    start_greedily(tree, costs, a, b, moves, order)
    for k in range(count):
        prices[k] = costs[unsigned(moves[k, 0] * m + moves[k, 1] - n)]

    heights, pivots, largest, is_first = tree.heights, 0, 0.0, True
    while True:
        before, start, unchanged = pivots, 0, 0
        while unchanged < count and pivots < _MOST_PIVOTS * (n + m):
            stop = min(start + _BLOCK, count)
            k = _best_move(moves, prices, heights, start, stop)
            row, column = moves[k, 0], moves[k, 1]
            reached = prices[k] + heights[column]
            change, unchanged = reached - heights[row], unchanged + stop - start
            if change < -_NOISE * (largest + abs(reached) + abs(heights[column])):
                pivot(tree, row, column, change)
                pivots, largest, unchanged = pivots + 1, max(largest, -change), 0
            start = stop if stop < count else 0

        count = known = count if count + n <= len(moves) else 0
        for i in range(n):
            f[i] = least_in_row(costs, i * m, heights[n:], m)
            if f[i] - heights[i] < -_NOISE * (largest + abs(f[i])):
                j = _place_of(f[i], costs, i * m, heights[n:], m)
                moves[count, 0], moves[count, 1], prices[count] = i, n + j, costs[i * m + j]
                count += 1
        if count == known or not (is_first or pivots > before):
            break
        is_first = False

    g = heights[n : n + m]
    for j in range(m):
        g[j] = -g[j]
    for slot in range(n + m - 1):
        tree.columns[slot] -= n
        prices[slot] = costs[unsigned(tree.rows[slot] * m + tree.columns[slot])]
    return tree.rows, tree.columns, tree.masses, prices[: n + m - 1], f, g


@inlined
def _best_move(moves: Indices, prices: Floats, heights: Floats, start: int, stop: int) -> int:
    """The move that gains the most, if any gains.

    As unsigned integers, negative floats sort last, and the most negative last of all. Their
    lowest bits carry the move's place, so that the loop needs no branch.
    """
    best, places = np.uint64(0), np.uint64(_BLOCK - 1)
    for k in range(unsigned(start), unsigned(stop)):
        change = prices[k] + heights[moves[k, 1]] - heights[moves[k, 0]]
        best = max(best, np.float64(change).view(np.uint64) & ~places | np.uint64(k) & places)
    return start + signed(best & places)


@inlined
def _place_of(least: float, costs: Floats, at: int, offsets: Floats, m: int) -> int:
    found = 0
    for j in range(0, m, WIDTH):
        above = which_less(least, load(costs, at + j) + load(offsets, j))
        found = j + lowest_bit(~above) if above != 2**WIDTH - 1 else found
    return min(found, m - 1)
