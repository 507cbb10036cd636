"""The Gibbs kernel of the cityblock cost on a grid, as two recursions per axis.

Mass moves along axis 0, then axis 1, and so on, in the layouts of `bands` and with its
heights h. A move along a line is a product of single steps and one stop:

    factors[k, UP, i]   = exp((h_before[i + 1] - weight - h_before[i]) / eta)
    factors[k, DOWN, i] = exp((h_before[i - 1] - weight - h_before[i]) / eta)
    factors[k, STOP, j] = exp((h_after[j] - h_before[j]) / eta)

None exceeds 1, so nothing overflows at any eta, and K is applied in O(n).
"""

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import WIDTH, doubles, load, maximum, store
from otpipe.transport.methods.grid.envelopes import cone_envelope
from otpipe.transport.methods.sinkhorn.steps import (
    GREATEST_SCALING,
    TINY,
    aligned,
    exp_above,
    rescale,
    transpose,
)

UP, DOWN, STOP = 0, 1, 2
# Added at each step so that decaying sums never turn denormal, which is slow on many CPUs.
_TRICKLE = 1e-36


@kernel
def build(potential: Floats, sides: Indices, weights: Floats, eta: float, cut: float) -> Float32s:
    """The factors for the target potential G, which is -inf where there is no mass."""
    n = potential.size
    factors = aligned(sides.size * 3 * n, np.float32).reshape(sides.size, 3, n)
    after, before = aligned(n, np.float64), aligned(n, np.float64)
    for k in range(sides.size - 1, -1, -1):
        lines, weight = n // sides[k], weights[k]
        up, down, stop = factors[k, UP], factors[k, DOWN], factors[k, STOP]
        transpose(potential if k == sides.size - 1 else before, lines, after)
        cone_envelope(after, sides[k], weight, before)
        for p in range(0, n, WIDTH):
            here = load(before, p)
            above = load(before, p + lines) if p + lines < n else doubles(-np.inf)
            below = load(before, p - lines) if p >= lines else doubles(-np.inf)
            store(up, p, exp_above((above - weight - here) * (1 / eta), cut))
            store(down, p, exp_above((below - weight - here) * (1 / eta), cut))
            store(stop, p, exp_above((load(after, p) - here) * (1 / eta), cut))
    return factors


@kernel
def pull_axis(
    factors: Float32s, lines: int, v: Float32s, upward: Float32s, downward: Float32s
) -> None:
    """The weight of all ways to finish from each node: at once or up, and at once or down."""
    n = v.size
    up, down, stop = factors[UP], factors[DOWN], factors[STOP]
    for line in range(0, lines, WIDTH):
        rising = falling = load(v, 0) * 0.0
        for p in range(line, n, lines):
            q = n - lines + 2 * line - p
            falling = falling * load(down, p) + (load(stop, p) * load(v, p) + _TRICKLE)
            rising = rising * load(up, q) + (load(stop, q) * load(v, q) + _TRICKLE)
            store(downward, p, falling)
            store(upward, q, rising)


@kernel
def pull(factors: Float32s, sides: Indices, v: Float32s, out: Float32s, scratch: Float32s) -> None:
    """out = K v. Leaves in scratch[k] the input and the two recursions of axis k."""
    for k in range(sides.size - 1, -1, -1):
        lines = v.size // sides[k]
        keep = scratch[k % len(scratch)]
        after, upward, downward, stop = keep[0], keep[1], keep[2], factors[k, STOP]
        transpose(v if k == sides.size - 1 else out, lines, after)
        pull_axis(factors[k], lines, after, upward, downward)
        for p in range(0, v.size, WIDTH):
            store(out, p, load(upward, p) + (load(downward, p) - load(stop, p) * load(after, p)))


@kernel
def push_axis(factors: Float32s, side: int, u: Float32s, out: Float32s, scratch: Float32s) -> None:
    """Move u along one axis and bring the next to the front. `out` may be u.

    Leaves in scratch[1] and scratch[2] what arrives at each node from below and from above.
    """
    n, lines = u.size, u.size // side
    up, down, stop = factors[UP], factors[DOWN], factors[STOP]
    stopped, from_below, from_above = scratch[0], scratch[1], scratch[2]
    for line in range(0, lines, WIDTH):
        rising = falling = load(u, 0) * 0.0
        for p in range(line, n, lines):
            q = n - lines + 2 * line - p
            store(from_below, p, rising)
            store(from_above, q, falling)
            rising = rising * load(up, p) + (load(u, p) * load(up, p) + _TRICKLE)
            falling = falling * load(down, q) + (load(u, q) * load(down, q) + _TRICKLE)
    for p in range(0, n, WIDTH):
        store(stopped, p, (load(u, p) + load(from_below, p) + load(from_above, p)) * load(stop, p))
    transpose(stopped, side, out)


@kernel
def sweep(
    factors: Float32s,
    sides: Indices,
    a: Float32s,
    b: Float32s,
    count: int,
    momentum: float,
    reach: float,
) -> tuple[Float32s, Float32s]:
    """Scale the rows, then the columns, `count` times. Returns u and v."""
    u, v, sums = (
        aligned(a.size, np.float32),
        aligned(a.size, np.float32),
        aligned(a.size, np.float32),
    )
    scratch = aligned(3 * a.size, np.float32).reshape(1, 3, a.size)
    u[:], v[:] = 1, 1
    for step in range(count):
        relax = momentum if 0 < step < count - 1 else 0.0
        pull(factors, sides, v, sums, scratch)
        rescale(u, sums, a, relax, GREATEST_SCALING)
        for k in range(sides.size):
            push_axis(factors[k], sides[k], sums if k else u, sums, scratch[0])
        rescale(v, sums, b, relax, reach)
    return u, v


@kernel
def excess(factors: Float32s, sides: Indices, a: Float32s, b: Float32s, v: Float32s) -> Float32s:
    """The column sums of diag(a / K v) K diag(v), less b."""
    sums = aligned(a.size, np.float32)
    scratch = aligned(3 * a.size, np.float32).reshape(1, 3, a.size)
    pull(factors, sides, v, sums, scratch)
    for p in range(0, a.size, WIDTH):
        store(sums, p, load(a, p) / maximum(load(sums, p), TINY))
    for k in range(sides.size):
        push_axis(factors[k], sides[k], sums, sums, scratch[0])
    for p in range(0, a.size, WIDTH):
        store(sums, p, load(sums, p) * load(v, p) - load(b, p))
    return sums


@kernel
def net_flows(factors: Float32s, sides: Indices, a: Float32s, v: Float32s) -> Float32s:
    """flows[k, p]: the net mass that diag(a / K v) K diag(v) sends from p one step up axis k."""
    axes, n = sides.size, a.size
    flows, u, flow = np.zeros((axes, n), np.float32), aligned(n, np.float32), aligned(n, np.float32)
    onward = aligned(axes * 3 * n, np.float32).reshape(axes, 3, n)
    arriving = aligned(3 * n, np.float32).reshape(3, n)
    pull(factors, sides, v, u, onward)
    for p in range(n):
        u[p] = a[p] / u[p] if u[p] > 0 else 0
    for k in range(axes):
        lines = n // sides[k]
        push_axis(factors[k], sides[k], u, u, arriving)
        out = flows[k]
        for p in range(n - lines):
            out[p] = (
                arriving[1, p + lines] * onward[k, 1, p + lines] - arriving[2, p] * onward[k, 2, p]
            )
        if k:
            # Back to C order: the axes from k on lead, and must trail.
            transpose(out, sides[k:].prod(), flow)
            for p in range(n):
                out[p] = flow[p]
    return flows
