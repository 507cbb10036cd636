"""A query's costs in float32, and the c-transforms on them.

A table has a line for each bin of the other side, with the costs from the query's bins with mass.
Rounding a cost and subtracting f_i from it errs by at most 2^-23 (|f_i| + |g_j|) where that
decides g_j = min_i (C_ij - f_i). So lowering both potentials by `TABLE_ROUND_OFF` of their size
makes them feasible for the true costs.
"""

import math
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices, signed
from otpipe.transport.formulas import costs_to
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import WIDTH, as_float32, load, minimum, smallest, store
from otpipe.transport.methods.sinkhorn.steps import aligned

# Costs are cut down to this, and potentials kept within it, so that no difference overflows.
LARGEST = 1e30
SAMPLED_MOVES = 64
_LINES = 4  # are taken at a time, so that their minima do not wait for each other


class CostTable(NamedTuple):
    """`values` are in `unit`, a power of two, and infinity pads them. No cost is below `least`."""

    values: np.ndarray
    unit: float
    least: float


NO_TABLE = CostTable(np.empty((0, 0), np.float32), 1.0, 0.0)


@kernel
def table_of(costs: Floats, least: float) -> CostTable:
    """From a matrix with a row for each line."""
    (lines, n), sample = costs.shape, np.empty(SAMPLED_MOVES)
    for k in range(len(sample)):
        i, j = sampled_move(k, n, lines)
        sample[k] = costs[j, i]
    table = _empty_table(n, lines, sample, least)
    values, scale = table.values, 1 / table.unit
    for j in range(lines):
        for i in range(n):
            values[j, i] = min(costs[j, i] * scale, LARGEST) if costs[j, i] < np.inf else np.inf
        values[j, n:] = np.inf
    return table


@kernel
def table_between(x: Floats, y: Floats, formula: Floats) -> CostTable:
    """From the query's points `x` and a point of `y` for each line, as `formulas` holds them."""
    n, lines, sample = x.shape[1] - WIDTH, y.shape[1] - WIDTH, np.empty(SAMPLED_MOVES + WIDTH)
    for k in range(SAMPLED_MOVES):
        i, j = sampled_move(k, n, lines)
        store(sample, k, costs_to(y, j, x, i, formula))  # Only the first of these stays.
    table = _empty_table(n, lines, sample[:SAMPLED_MOVES], 0.0)
    values, width, scale = table.values, table.values.shape[1], 1 / table.unit
    for j in range(lines):
        for i in range(0, n, WIDTH):
            store(values, j * width + i, minimum(costs_to(y, j, x, i, formula) * scale, LARGEST))
        for i in range(n, width):
            values[j, i] = np.inf
    return table


@kernel
def _empty_table(n: int, lines: int, sample: Floats, least: float) -> CostTable:
    """Small costs decide a plan, so the unit follows them. Huge ones are only cut down."""
    small = np.inf
    for cost in sample:
        small = min(small, abs(cost) if cost != 0 else np.inf)
    small = max(small if small < np.inf else 1.0, -1e-20 * least, 1e-290)
    width = n + -n % WIDTH
    values = aligned(lines * width, np.float32).reshape(lines, width)
    return CostTable(values, 2.0 ** float(math.frexp(small)[1]), least)


@inlined
def sampled_move(k: int, n: int, m: int) -> tuple[int, int]:
    """Spread evenly over the bins of either side, in unlike orders."""
    return k * 37 % SAMPLED_MOVES * n // SAMPLED_MOVES, k * m // SAMPLED_MOVES


@kernel
def in_units(table: CostTable, f: Floats) -> np.ndarray:
    """A potential on the query's bins, padded, in float32. `f` may hold anything."""
    heights, scale = aligned(table.values.shape[1], np.float32), 1 / table.unit
    store(heights, len(heights) - WIDTH, 0.0)
    for i in range(len(f)):
        heights[i] = 0.0 if np.isnan(f[i]) else min(max(f[i] * scale, -LARGEST), LARGEST)
    return heights


@kernel
def out_of_units(table: CostTable, heights: Float32s, n: int) -> Floats:
    """The way back from `in_units`, for the query's `n` bins."""
    f = np.empty(n)
    for i in range(n):
        f[i] = heights[i] * table.unit
    return f


@kernel
def cap_in_units(table: CostTable, cap: float) -> np.float32:
    return np.float32(min(cap / table.unit, LARGEST) if cap < np.inf else cap)


@kernel
def line_minima(table: CostTable, f: Float32s, cap: np.float32) -> Float32s:
    """g_j = min(cap, min_i (C_ij - f_i)), for every line."""
    values, n, last = table.values, len(f), len(table.values) - 1
    g = np.empty(last + _LINES, np.float32)
    for j in range(0, last + 1, _LINES):
        starts = j * n, min(j + 1, last) * n, min(j + 2, last) * n, min(j + 3, last) * n
        g[j], g[j + 1], g[j + 2], g[j + 3] = _minima(values, starts, f, cap)
    return g[: last + 1]


@kernel
def transform_twice(table: CostTable, lines: Indices, f: Float32s, cap: np.float32) -> Float32s:
    """Returns g as above for these lines, and sets f_i to min(cap, min_j (C_ij - g_j)) on them.

    Each line serves both transforms while it is in the cache.
    """
    values, n, last = table.values, len(f), len(lines) - 1
    g, start = np.empty(last + _LINES, np.float32), aligned(n, np.float32)
    for i in range(0, n, WIDTH):
        store(start, i, load(f, i))
        store(f, i, cap)
    for j in range(0, last + 1, _LINES):
        starts = (
            signed(lines[j]) * n,
            signed(lines[min(j + 1, last)]) * n,
            signed(lines[min(j + 2, last)]) * n,
            signed(lines[min(j + 3, last)]) * n,
        )
        g[j], g[j + 1], g[j + 2], g[j + 3] = least = _minima(values, starts, start, cap)
        for i in range(0, n, WIDTH):
            lowest = load(f, i)
            for k in range(_LINES):
                lowest = minimum(lowest, load(values, starts[k] + i) - least[k])
            store(f, i, lowest)
    return g[: last + 1]


@inlined
def _minima(
    values: Float32s, starts: tuple[int, ...], f: Float32s, cap: np.float32
) -> tuple[float, float, float, float]:
    first = second = third = fourth = as_float32(cap)
    for i in range(0, len(f), WIDTH):
        heights = load(f, i)
        first = minimum(first, load(values, starts[0] + i) - heights)
        second = minimum(second, load(values, starts[1] + i) - heights)
        third = minimum(third, load(values, starts[2] + i) - heights)
        fourth = minimum(fourth, load(values, starts[3] + i) - heights)
    return smallest(first), smallest(second), smallest(third), smallest(fourth)
