"""One Sinkhorn sweep between the barycentre and one member, on each of the three Gibbs kernels.

The plan is diag(u) K diag(v), where u scales the member's bins and v the barycentre's. Between
sweeps, `own` holds the member's masses b and u, and `shared` holds v and K^T u. A sweep scales v to
the barycentre `a`, and then u to b. It ends by adding weight x log(K^T u) to `logs`, from which the
next barycentre follows.

K^T u is raised by `FLOOR`, so that a bin which a truncated kernel does not reach has a logarithm.
"""

import math

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.jit.decorators import kernel, part
from otpipe.transport.jit.lanes import (
    WIDTH,
    any_above,
    as_float32,
    doubles,
    load,
    store,
    total,
)
from otpipe.transport.methods.grid import bands, recursions
from otpipe.transport.methods.sinkhorn.steps import (
    GREATEST_SCALING,
    TINY,
    aligned,
    exp_above,
    rescale,
    rough_log,
)

# A kernel drops its entries below exp(-CUT), and so holds only for a v within this reach of 1.
CUT = 14.0
FLOOR, _REACH = 1e-12, math.exp(CUT)


@kernel
def on_bands(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    sides: Indices,
    own: Float32s,
    shared: Float32s,
    weight: float,
    a: Float32s,
    momentum: float,
    logs: Floats,
) -> None:
    b, u, v, sums = own[0], own[1], shared[0], shared[1]
    scratch = aligned(v.size, np.float32)
    rescale(v, sums, a, momentum, _REACH)
    bands.pull(starts, ends, values, sides, v, sums, scratch)
    rescale(u, sums, b, momentum, GREATEST_SCALING)
    bands.push(starts, ends, values, sides, u, sums, scratch)
    _add_logs(sums, weight, logs)


@kernel
def on_recursions(
    factors: Float32s,
    sides: Indices,
    own: Float32s,
    shared: Float32s,
    weight: float,
    a: Float32s,
    momentum: float,
    logs: Floats,
) -> None:
    b, u, v, sums = own[0], own[1], shared[0], shared[1]
    scratch = aligned(3 * v.size, np.float32).reshape(1, 3, v.size)
    rescale(v, sums, a, momentum, _REACH)
    recursions.pull(factors, sides, v, sums, scratch)
    rescale(u, sums, b, momentum, GREATEST_SCALING)
    for k in range(sides.size):
        recursions.push_axis(factors[k], sides[k], sums if k else u, sums, scratch[0])
    _add_logs(sums, weight, logs)


@kernel
def blocks_of(
    costs: Floats, support: Indices, f: Floats, eta: float
) -> tuple[Indices, Indices, Float32s]:
    """A matrix's kernel: row j has 16 `values` from `ends[e]` on, for each e from `starts[j]`."""
    starts = np.zeros(support.size + 1, np.int64)
    ends = np.empty(support.size * (f.size // WIDTH), np.int32)
    values, entry = aligned(support.size * f.size, np.float32), 0
    for j in range(support.size):
        row, top = costs[support[j]], -np.inf
        for p in range(0, f.size, WIDTH):
            if any_above(load(f, p) - load(row, p), top):
                for i in range(p, p + WIDTH):
                    top = max(top, f[i] - row[i])
        for p in range(0, f.size, WIDTH):
            log = (load(f, p) - load(row, p) - top) * (1 / eta)
            if any_above(log, -CUT):
                store(values, entry * WIDTH, exp_above(log, CUT))
                ends[entry] = p
                entry += 1
        starts[j + 1] = entry
    return starts, ends, values


@kernel
def on_blocks(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    own: Float32s,
    shared: Float32s,
    weight: float,
    a: Float32s,
    momentum: float,
    logs: Floats,
) -> None:
    b, u, v, sums = own[0], own[1], shared[0], shared[1]
    rescale(v, sums, a, momentum, _REACH)
    pulled = np.zeros(b.size, np.float32)
    for j in range(starts.size - 1):
        found = as_float32(TINY)
        for e in range(starts[j], starts[j + 1]):
            found += load(values, e * WIDTH) * load(v, ends[e])
        pulled[j] = total(found)
    rescale(u, pulled, b, momentum, GREATEST_SCALING)
    sums[:] = 0
    for j in range(starts.size - 1):
        for e in range(starts[j], starts[j + 1]):
            store(sums, ends[e], load(sums, ends[e]) + load(values, e * WIDTH) * u[j])
    _add_logs(sums, weight, logs)


@part
def _add_logs(sums: Float32s, weight: float, logs: Floats) -> None:
    for p in range(0, sums.size, WIDTH):
        raised = load(sums, p) + FLOOR
        store(sums, p, raised)
        store(logs, p, load(logs, p) + doubles(rough_log(raised)) * weight)
