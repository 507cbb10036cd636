"""The Gibbs kernel of the squared cost on a grid, as one sparse factor per axis.

Mass moves along axis 0, then axis 1, and so on. Factor k sees the grid as (side, lines) with axis
k first, and serves 16 lines at once; a transposition then brings the next axis to the front. With
h the most that the target's potential, less the cost of getting there, can come to from a node,
the factor's entry for a step from i to j is

    exp((h_after[j] - weight (i - j)^2 - h_before[i]) / eta) <= 1,

so nothing overflows at any eta. Only steps on a path within exp(-cut) of its source's best are
kept: row r = block * side + i of factor k has the entries starts[k, r] <= e < starts[k, r + 1],
each with 16 `values` for the step to `ends[e]`.
"""

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    any_above,
    as_float32,
    if_less,
    load,
    maximum,
    store,
)
from otpipe.transport.methods.grid.envelopes import parabola_envelope
from otpipe.transport.methods.sinkhorn.steps import (
    GREATEST_SCALING,
    TINY,
    aligned,
    exp_above,
    rescale,
    transpose,
)

# Smaller entries would have denormal squares, which are slow on many CPUs.
_LEAST_SQUARED = 1e-10


@kernel
def build(
    potential: Floats, a: Floats, sides: Indices, weights: Floats, eta: float, cut: float
) -> tuple[Indices, Indices, Float32s]:
    """The factors for the target potential G, which is -inf where there is no mass."""
    axes, n = sides.size, potential.size
    after = aligned(axes * n, np.float64).reshape(axes, n)
    before = aligned(axes * n, np.float64).reshape(axes, n)
    windows = np.empty((axes, n // WIDTH, 2), np.int32)
    room = 1
    for k in range(axes - 1, -1, -1):
        transpose(potential if k == axes - 1 else before[k + 1], n // sides[k], after[k])
        room += parabola_envelope(after[k], sides[k], weights[k], cut * eta, before[k], windows[k])

    starts = np.empty((axes, n // WIDTH + 1), np.uint32)
    ends, values = np.empty(room, np.int32), aligned(room * WIDTH, np.float32)
    # How far, in log weight, a path that has reached a node may still fall behind the best.
    spare, reached = aligned(n, np.float32), aligned(n, np.float32)
    for p in range(n):
        spare[p] = cut if a[p] > 0 else 0
    entry = 0
    for k in range(axes):
        side, lines = sides[k], n // sides[k]
        heights, tops, weight = after[k], before[k], weights[k]
        reached[:] = 0
        row = 0
        for line in range(0, lines, WIDTH):
            for i in range(side):
                starts[k, row] = entry
                allowance, top = load(spare, i * lines + line), load(tops, i * lines + line)
                if any_above(allowance, 0.0):
                    for j in range(windows[k, row, 0], windows[k, row, 1]):
                        at = j * lines + line
                        log = as_float32(
                            (load(heights, at) - weight * (i - j) ** 2 - top) * (1 / eta)
                        )
                        left = log + allowance
                        store(reached, at, maximum(left, load(reached, at)))
                        store(values, entry * WIDTH, if_less(0.0, left, exp_above(log, cut), 0.0))
                        ends[entry] = at
                        entry += any_above(left, 0.0)
                row += 1
        starts[k, row] = entry
        transpose(reached, side, spare)
    return starts, ends[:entry], values[: entry * WIDTH]


@kernel
def pull_axis(
    starts: Indices, ends: Indices, values: Float32s, side: int, v: Float32s, out: Float32s
) -> None:
    """Apply one factor to v, whose leading axis is that factor's."""
    lines, row = v.size // side, 0
    for line in range(0, lines, WIDTH):
        for i in range(side):
            sums = as_float32(0.0)
            for e in range(starts[row], starts[row + 1]):
                sums += load(values, e * WIDTH) * load(v, ends[e])
            store(out, i * lines + line, sums)
            row += 1


@kernel
def pull(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    sides: Indices,
    v: Float32s,
    out: Float32s,
    scratch: Float32s,
) -> None:
    """out = K v."""
    for k in range(sides.size - 1, -1, -1):
        transpose(v if k == sides.size - 1 else out, v.size // sides[k], scratch)
        pull_axis(starts[k], ends, values, sides[k], scratch, out)


@kernel
def push_axis(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    side: int,
    u: Float32s,
    out: Float32s,
    scratch: Float32s,
) -> None:
    """Move u through one factor into `scratch`, and transposed into `out`, which may be u."""
    lines = u.size // side
    scratch[:] = 0
    row = 0
    for line in range(0, lines, WIDTH):
        for i in range(side):
            mass = load(u, i * lines + line)
            for e in range(starts[row], starts[row + 1]):
                store(scratch, ends[e], load(scratch, ends[e]) + load(values, e * WIDTH) * mass)
            row += 1
    transpose(scratch, side, out)


@kernel
def push(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    sides: Indices,
    u: Float32s,
    out: Float32s,
    scratch: Float32s,
) -> None:
    """out = K^T u."""
    for k in range(sides.size):
        push_axis(starts[k], ends, values, sides[k], out if k else u, out, scratch)


@kernel
def sweep(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    sides: Indices,
    a: Float32s,
    b: Float32s,
    count: int,
    momentum: float,
    reach: float,
) -> tuple[Float32s, Float32s]:
    """Scale the rows, then the columns, `count` times. Returns u and v."""
    u, v = aligned(a.size, np.float32), aligned(a.size, np.float32)
    sums, scratch = aligned(a.size, np.float32), aligned(a.size, np.float32)
    u[:], v[:] = 1, 1
    for step in range(count):
        relax = momentum if 0 < step < count - 1 else 0.0
        pull(starts, ends, values, sides, v, sums, scratch)
        rescale(u, sums, a, relax, GREATEST_SCALING)
        push(starts, ends, values, sides, u, sums, scratch)
        rescale(v, sums, b, relax, reach)
    return u, v


@kernel
def excess(
    starts: Indices,
    ends: Indices,
    values: Float32s,
    sides: Indices,
    a: Float32s,
    b: Float32s,
    v: Float32s,
) -> Float32s:
    """The column sums of diag(a / K v) K diag(v), less b."""
    sums, scratch = aligned(a.size, np.float32), aligned(a.size, np.float32)
    pull(starts, ends, values, sides, v, sums, scratch)
    for p in range(0, a.size, WIDTH):
        store(sums, p, load(a, p) / maximum(load(sums, p), TINY))
    push(starts, ends, values, sides, sums, sums, scratch)
    for p in range(0, a.size, WIDTH):
        store(sums, p, load(sums, p) * load(v, p) - load(b, p))
    return sums


@kernel
def curvature(
    starts: Indices, ends: Indices, values: Float32s, sides: Indices, a: Float32s
) -> tuple[Float32s, Float32s]:
    """The sums over i of P_ij and of P_ij^2 / a_i, for P = diag(a / K 1) K."""
    sums, squared_sums = aligned(a.size, np.float32), aligned(a.size, np.float32)
    squares, scratch = aligned(values.size, np.float32), aligned(a.size, np.float32)
    for p in range(0, values.size, WIDTH):
        entry = maximum(load(values, p), _LEAST_SQUARED)
        store(squares, p, entry * entry)
    sums[:] = 1
    pull(starts, ends, values, sides, sums, sums, scratch)
    for p in range(0, a.size, WIDTH):
        u = load(a, p) / maximum(load(sums, p), TINY)
        store(sums, p, u)
        store(squared_sums, p, u / maximum(load(a, p), TINY) * u)
    push(starts, ends, values, sides, sums, sums, scratch)
    push(starts, ends, squares, sides, squared_sums, squared_sums, scratch)
    return sums, squared_sums


@kernel
def marginals(
    starts: Indices, ends: Indices, values: Float32s, sides: Indices, a: Float32s, v: Float32s
) -> Floats:
    """Where the plan diag(a / K v) K diag(v) has its mass after each axis."""
    axes, n = sides.size, a.size
    found, onward = np.empty((axes, n)), aligned(axes * n, np.float32).reshape(axes, n)
    u, arrived, turned = aligned(n, np.float32), aligned(n, np.float32), aligned(n, np.float32)
    for k in range(axes - 1, -1, -1):
        transpose(v if k == axes - 1 else u, n // sides[k], onward[k])
        pull_axis(starts[k], ends, values, sides[k], onward[k], u)
    for p in range(0, n, WIDTH):
        store(u, p, load(a, p) / maximum(load(u, p), TINY))
    leading = n
    for k in range(axes):
        push_axis(starts[k], ends, values, sides[k], u, u, arrived)
        for p in range(0, n, WIDTH):
            store(arrived, p, load(arrived, p) * load(onward, k * n + p))
        if k:  # Back to C order: the axes from k on lead, and must trail.
            transpose(arrived, leading, turned)
        for p in range(0, n, WIDTH):
            store(found, k * n + p, load(turned if k else arrived, p))
        leading //= sides[k]
    return found
