"""The simplex in whole numbers of any length, for costs and masses that defeat float64.

Every float is a whole multiple of a power of two, so the pivots of `tree` run here without any
round-off. The masses do carry round-off, and a trace that it leaves between two groups must not
be sent at a huge cost. So a sliver of each bin is a bin of its own, which may stay unplaced.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.methods.simplex.pricing import COLUMNS, ROWS, MatrixPricing, shaved
from otpipe.transport.methods.simplex.tree import Tree, find_heights, pivot
from otpipe.transport.proof.allowances import SLIVER_BITS
from otpipe.transport.proof.certificate import Dual, NoPlan, Plan
from otpipe.transport.proof.progress import Progress

# At this size a solve can take a minute.
_MOST_ENTRIES = 2**21


def is_affordable(a: Floats, b: Floats) -> bool:
    return a.size * b.size <= _MOST_ENTRIES


def solve(costs: Floats, a: Floats, b: Floats, penalty: float, progress: Progress) -> None:
    """Nodes 2k and 2k + 1 are the body and the sliver of bin k, with rows before columns."""
    n, bins, allowed = a.size, a.size + b.size, costs < np.inf
    whole, cost_unit = _as_whole(
        np.append(np.where(allowed, costs, 0), penalty if penalty < math.inf else 0)
    )
    prices = whole[:-1].reshape(costs.shape)
    # Dearer than any path of allowed moves, so it is paid only if there is no plan.
    limit = whole[-1] if penalty < math.inf else 4 * bins * (np.abs(whole).max() + 1)
    masses, mass_unit = _as_whole(np.concatenate((a, b)))
    flows = [part for mass in masses for part in ((mass << SLIVER_BITS) - mass, 2 * mass)]
    root, limits = 2 * bins, [limit, 0] * bins
    rises = [each if v < 2 * n else -each for v, each in enumerate(limits)]
    tree = Tree([root] * (root + 1), [1] * root + [root + 1], [*flows, 0], [*rises, 0])
    heights: list[Any] = [0] * (root + 1)
    made = 1
    while made:
        if progress.is_called_off:
            return
        find_heights(tree, heights, [False] * (root + 1), [0] * root)
        made = sum(
            pivot(tree, 2 * n, *move, 0, 0)[1] < 0
            for move in _gainful(prices, allowed, heights, limits)
        )
    if penalty == math.inf and any(
        tree.flow[v] for v in range(0, root, 2) if tree.parent[v] == root
    ):
        raise NoPlan
    moves = _moves(tree, n, mass_unit << SLIVER_BITS)
    paid = np.where((moves.origins < 0) | (moves.ends < 0), penalty, costs[moves[:2]])
    progress.offer_plan(Plan.of(moves, paid, a, b))
    # Only potentials that float64 can hold are of use, and it cannot hold them beyond this.
    most = int(1e305) * cost_unit
    f = np.array([min(max(heights[2 * i], -most), most) / cost_unit for i in range(n)])
    pricing = MatrixPricing(costs)
    g = shaved(pricing.cheapest(COLUMNS, shaved(np.minimum(f, penalty)), 1, penalty)[0][0])
    progress.offer_dual(Dual.of(pricing.cheapest(ROWS, g, 1, penalty)[0][0], g, a, b))


def _as_whole(values: Floats) -> tuple[Any, int]:
    """Python integers, and the power of two that they must be divided by."""
    fractions, exponents = np.frexp(values)
    lowest = min(int(exponents[values != 0].min(initial=53)) - 53, 0)
    shifts = np.where(values != 0, exponents - 53 - lowest, 0).astype(object)
    return np.ldexp(fractions, 53).astype(np.int64).astype(object) << shifts, 1 << -lowest


def _gainful(
    prices: Any, allowed: Any, heights: list[Any], limits: list[Any]
) -> Iterator[tuple[int, int, int]]:
    """The row, column and cost of each bin's best move, if it would gain."""
    n, root = len(prices), len(limits)
    potentials = [h if v < 2 * n else -h for v, h in enumerate(heights[:root])]
    for v in range(root):
        if potentials[v] > limits[v]:
            yield (v, root, limits[v]) if v < 2 * n else (root, v, limits[v])
    # A body and its sliver have the same costs, so only the higher of them need be tried.
    nodes = np.array([v + (potentials[v + 1] > potentials[v]) for v in range(0, root, 2)])
    higher = np.array([potentials[v] for v in nodes], object)
    slack = prices - higher[:n, None] - higher[n:]
    slack[~allowed] = 0
    best = [*enumerate(slack.argmin(axis=1)), *((i, j) for j, i in enumerate(slack.argmin(axis=0)))]
    for i, j in best:
        if slack[i, j] < 0:
            yield int(nodes[i]), int(nodes[n + j]), prices[i, j]


def _moves(tree: Tree, n: int, unit: int) -> Moves:
    root, found = len(tree.parent) - 1, []
    for v, other in enumerate(tree.parent[:root]):
        if tree.flow[v] and (other != root or v % 2 == 0):
            partner = -1 if other == root else other // 2 - n * (v < 2 * n)
            ends = (v // 2, partner) if v < 2 * n else (partner, v // 2 - n)
            found.append((*ends, tree.flow[v] / unit))
    origins, ends, masses = zip(*found, strict=True)
    return Moves(np.array(origins, np.int64), np.array(ends, np.int64), np.array(masses))
