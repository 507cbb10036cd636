"""Kernels on an explicit cost matrix, whose columns come in blocks of 16.

The Gibbs kernel K_ij = exp((F_i - C_ij - max_i (F_i - C_ij)) / eta) is kept in float32, and for
each block only in the rows where it matters: entry e of block k, starts[k] <= e < starts[k + 1],
holds 16 values of row rows[e]. The plan is P = diag(u) K diag(v).
"""

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    any_above,
    as_float32,
    doubles,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    store,
    total,
)
from otpipe.transport.methods.sinkhorn.steps import (
    aligned,
    below,
    exp_above,
    relaxed,
    rescale,
)


@kernel
def survey(costs: Floats, a: Floats, b: Floats) -> tuple[float, float, float]:
    """The least and the greatest cost, and <C, a b^T>."""
    n, m = costs.shape
    least, greatest, mean = doubles(np.inf), doubles(-np.inf), doubles(0.0)
    for i in range(n):
        row = doubles(0.0)
        for j in range(0, m, WIDTH):
            cost = load(costs, i * m + j)
            least, greatest = minimum(least, cost), maximum(greatest, cost)
            row += cost * load(b, j)
        mean += row * a[i]
    return smallest(least), largest(greatest), total(mean)


@kernel
def build(
    costs: Floats, potential: Floats, eta: float, cut: float
) -> tuple[Indices, Indices, Float32s]:
    """The sparse kernel for the row potential F, dropping entries below exp(-cut)."""
    n, m = costs.shape
    # Unsigned, so that indexing with them needs no test for negative numbers.
    starts, rows = np.zeros(m // WIDTH + 1, np.uint32), np.empty(n * m // WIDTH + 1, np.uint32)
    values = aligned(n * m, np.float32)
    entry = 0
    for block in range(m // WIDTH):
        top = doubles(-np.inf)
        for i in range(n):
            top = maximum(top, potential[i] - load(costs, i * m + block * WIDTH))
        first = entry
        floor = below(top, cut * eta)
        for i in range(n):
            rows[entry] = i
            entry += any_above(potential[i] - load(costs, i * m + block * WIDTH), floor)
        for e in range(first, entry):
            logs = potential[rows[e]] - load(costs, rows[e] * m + block * WIDTH)
            store(values, e * WIDTH, exp_above((logs - top) * (1 / eta), cut))
        starts[block + 1] = entry
    return starts, rows, values


@kernel
def sweep(
    starts: Indices,
    rows: Indices,
    values: Float32s,
    a: Float32s,
    b: Float32s,
    count: int,
    momentum: float,
    reach: float,
) -> Float32s:
    """Scale the columns, then the rows, `count` times. Returns u."""
    u, v = aligned(a.size, np.float32), aligned(b.size, np.float32)
    sums = aligned(a.size, np.float32)
    partial = aligned(a.size * WIDTH, np.float32)
    u[:], v[:], partial[:] = 1, 1, 0
    for step in range(count):
        relax = momentum if 0 < step < count - 1 else 0.0
        for block in range(b.size // WIDTH):
            even, odd = as_float32(0.0), as_float32(0.0)
            for e in range(starts[block], starts[block + 1]):
                # Two running sums hide the latency of the additions.
                even, odd = odd, even + load(values, e * WIDTH) * u[rows[e]]
            j = block * WIDTH
            store(v, j, relaxed(load(v, j), even + odd, load(b, j), relax))
        for block in range(b.size // WIDTH):
            scaling = load(v, block * WIDTH)
            for e in range(starts[block], starts[block + 1]):
                at = rows[e] * WIDTH
                store(partial, at, load(partial, at) + load(values, e * WIDTH) * scaling)
        for i in range(a.size):
            sums[i] = total(load(partial, i * WIDTH))
            store(partial, i * WIDTH, 0.0)
        rescale(u, sums, a, relax, reach)
    return u


@kernel
def round_plan(
    costs: Floats,
    starts: Indices,
    rows: Indices,
    values: Float32s,
    a: Floats,
    b: Floats,
    u: Float32s,
) -> tuple[float, float, Floats, Floats]:
    """Round the plan whose columns are scaled to b (Altschuler, Weed and Rigollet, Algorithm 2).

    The result is diag(x) K diag(v) + short_a short_b^T / sum(short_a), in float64. Returns its
    cost, the cost before rounding, (x, short_a, excess over a) and (v, short_b).
    """
    n, m = costs.shape
    by_row, by_column = np.empty((3, n)), np.empty((2, m))
    x, short_a, excess, v, short_b = by_row[0], by_row[1], by_row[2], by_column[0], by_column[1]
    partial = np.zeros(n * WIDTH)
    unrounded = doubles(0.0)
    for j in range(0, m, WIDTH):
        first, last = starts[j // WIDTH], starts[j // WIDTH + 1]
        sums = doubles(0.0)
        for e in range(first, last):
            sums += doubles(load(values, e * WIDTH)) * u[rows[e]]
        scaling = load(b, j) / sums
        store(v, j, scaling)
        for e in range(first, last):
            i = rows[e]
            mass = load(values, e * WIDTH) * scaling * u[i]
            store(partial, i * WIDTH, load(partial, i * WIDTH) + mass)
            unrounded += mass * load(costs, i * m + j)
    for i in range(n):
        marginal = total(load(partial, i * WIDTH))
        x[i] = u[i] * (a[i] / marginal) if marginal > a[i] else u[i]
        short_a[i], excess[i] = max(a[i] - marginal, 0.0), marginal - a[i]
    kept, added = doubles(0.0), doubles(0.0)
    for j in range(0, m, WIDTH):
        removed, cost, fill = doubles(0.0), doubles(0.0), doubles(0.0)
        for e in range(starts[j // WIDTH], starts[j // WIDTH + 1]):
            i = rows[e]
            entry = doubles(load(values, e * WIDTH))
            removed += entry * (u[i] - x[i])
            cost += entry * x[i] * load(costs, i * m + j)
        for i in range(n):
            fill += load(costs, i * m + j) * short_a[i]
        store(short_b, j, removed * load(v, j))
        kept += cost * load(v, j)
        added += fill * load(short_b, j)
    deficit = short_a.sum()
    rounded = total(kept) + (total(added) / deficit if deficit > 0 else 0.0)
    return rounded, total(unrounded), by_row, by_column
