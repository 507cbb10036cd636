"""Pivoting on the listed moves until none of them gains."""

import numpy as np

from otpipe.transport.arrays import Floats, Indices, unsigned
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.methods.simplex.tour import (
    Tour,
    cut_evenly,
    follow_pivot,
    height,
    is_worn,
    tour_of,
)
from otpipe.transport.methods.simplex.tree import NOISE, Tree, find_heights, pivot

# The best move of this many bins enters. Looking at more saves fewer pivots than it costs.
_BINS_COMPARED = 4


@kernel
def improve(
    tree: Tree,
    n: int,
    partners: Indices,
    costs: Floats,
    limits: Floats,
    heights: Floats,
    most_passes: int,
    few: float,
    least_gain: float,
) -> tuple[int, bool]:
    """Offer each bin's best listed move, pass after pass, until a pass adds a share `few` or less.

    Sets `heights`. Returns the pivots made, and whether it ended before `most_passes`.
    """
    root = len(partners)
    for v in range(root):
        if tree.parent[v] == root:
            tree.rise[v] = limits[v] if v < n else -limits[v]
    known, stack = np.empty(root + 1, np.bool_), np.empty(root + 1, np.uint32)
    tour, pivots, passes, made, v = tour_of(tree, heights), 0, 0, 0, 0
    is_done = is_fresh = False
    must_refresh = True
    while True:
        if must_refresh or is_worn(tour):
            find_heights(tree, heights, known, stack)
            if is_done or passes == most_passes:
                return pivots, is_done
            cut_evenly(tour)
            must_refresh, is_fresh = False, True

        best, rank, v = _best_of_next(tour, n, partners, costs, limits, v, least_gain)
        if best >= 0:
            other = partners[best, rank] if rank >= 0 else unsigned(root)
            row, column = (unsigned(best), other) if best < n else (other, unsigned(best))
            cost = costs[best, rank] if rank >= 0 else limits[best]
            leaving, change = pivot(tree, n, row, column, cost, NOISE, least_gain)
            if change < 0:
                near, rise = (row, change) if leaving < n else (column, -change)
                follow_pivot(tour, tree, leaving, near, rise)
                made, is_fresh = made + 1, False
        if v == root:
            pivots, passes = pivots + made, passes + 1
            # The offsets gather round-off, so only a pass under fresh heights can find nothing.
            is_done = made < few * pivots or (made == 0 and is_fresh)
            must_refresh = is_done or made == 0 or passes == most_passes
            v = made = 0


@inlined
def _best_of_next(
    tour: Tour, n: int, partners: Indices, costs: Floats, limits: Floats, v: int, least_gain: float
) -> tuple[int, int, int]:
    """Look at the bins from `v` on, until a few after the first that gains.

    Returns the best of them or -1, the place on its list or -1 for the root, and the next bin.
    """
    root = len(partners)
    best, best_rank, least_change, stop, floor = -1, -1, -least_gain, root, height(tour, root)
    while v < stop:
        sign = 1.0 if v < n else -1.0
        least, rank = limits[v] + sign * floor, -1
        for k in range(partners.shape[1]):
            value = costs[v, k] + sign * height(tour, partners[v, k])
            least, rank = (value, k) if value < least else (least, rank)
        change = least - sign * height(tour, v) + NOISE * abs(least)
        if change < least_change:
            stop = min(stop, v + _BINS_COMPARED)
            best, best_rank, least_change = v, rank, change
        v += 1
    return best, best_rank, v
