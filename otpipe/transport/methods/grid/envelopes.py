"""c-transforms on a padded grid, which separate into one distance transform per axis.

An envelope sees the grid as (side, lines) and serves 16 lines at once. Heights may be -inf.
"""

import math

import numpy as np
from numpy.typing import NDArray

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    any_above,
    doubles,
    if_less,
    largest,
    load,
    maximum,
    store,
)
from otpipe.transport.methods.sinkhorn.steps import (
    aligned,
    below,
    magnitude,
    transpose,
)
from otpipe.transport.proof.allowances import ENVELOPE_MARGIN


@kernel
def parabola_envelope(
    heights: Floats, side: int, weight: float, slack: float, out: Floats, windows: Indices
) -> int:
    """out[i] = max_j heights[j] - weight (i - j)^2, and the window of j within `slack` of that.

    Both ends of the window rise with i, so rows are taken in bisection order and each is searched
    only between its neighbours' windows. Returns the windows' summed width.
    """
    lines = heights.size // side
    width, widest = 0, 1
    while 2 * widest <= side:
        widest *= 2
    # Rows a power of two apart evict each other from the cache, so they are searched in a copy.
    strip = aligned(side * WIDTH, np.float64)
    for line in range(0, lines, WIDTH):
        for j in range(side):
            store(strip, j * WIDTH, load(heights, j * lines + line))
        row = line // WIDTH * side
        gap = widest
        while gap:
            for i in range(gap - 1, side, 2 * gap):
                start = windows[row + i - gap, 0] if i >= gap else 0
                stop = windows[row + i + gap, 1] if i + gap < side else side
                best = doubles(-np.inf)
                for j in range(start, stop):
                    best = maximum(best, load(strip, j * WIDTH) - weight * (i - j) ** 2)
                floor = below(best, slack + weight * side * side * ENVELOPE_MARGIN)
                low, high = side, 0
                for j in range(start, stop):
                    near = any_above(load(strip, j * WIDTH) - weight * (i - j) ** 2, floor)
                    low, high = min(low, j if near else side), j + 1 if near else high
                store(out, i * lines + line, best)
                windows[row + i, 0], windows[row + i, 1] = low, high
                width += max(high - low, 0)
            gap //= 2
    return width


@kernel
def cone_envelope(heights: Floats, side: int, weight: float, out: Floats) -> None:
    """out[i] = max_j heights[j] - weight |i - j|."""
    n, lines = heights.size, heights.size // side
    for p in range(0, n, WIDTH):
        earlier = load(out, p - lines) - weight if p >= lines else doubles(-np.inf)
        store(out, p, maximum(load(heights, p), earlier))
    for p in range(n - lines - WIDTH, -1, -WIDTH):
        store(out, p, maximum(load(out, p), load(out, p + lines) - weight))


@kernel
def _round_up_to_grain(heights: Floats, sides: Indices, weights: Floats) -> float:
    """Make the heights multiples of a power of two, the least with which no cone's sum is rounded.

    Otherwise round-off would build up along a line. Higher heights and lower weights can only make
    the c-transform safer, and leave it exactly 1-Lipschitz.
    """
    peak = doubles(0.0)
    for p in range(0, heights.size, WIDTH):
        height = load(heights, p)
        peak = maximum(peak, if_less(-np.inf, height, magnitude(height), 0.0))
    span = largest(peak)
    for k in range(sides.size):
        span += weights[k] * sides[k]
    grain = math.ldexp(1.0, math.frexp(span)[1] - 52)
    for p in range(heights.size):
        heights[p] = np.ceil(heights[p] * (1 / grain)) * grain
    return grain


@kernel
def c_transform(f: Floats, mass: Floats, sides: Indices, weights: Floats, squared: bool) -> Floats:
    """g_j = min_i (C_ij - f_i) over the pixels i with mass, for every pixel j."""
    heights, envelope = aligned(f.size, np.float64), aligned(f.size, np.float64)
    windows = np.empty((f.size // WIDTH, 2), np.int32)
    for p in range(0, f.size, WIDTH):
        store(heights, p, if_less(0.0, load(mass, p), load(f, p), -np.inf))
    grain = 0.0 if squared else _round_up_to_grain(heights, sides, weights)
    for k in range(sides.size):
        if squared:
            parabola_envelope(heights, sides[k], weights[k], 0.0, envelope, windows)
        else:
            cone_envelope(heights, sides[k], np.floor(weights[k] / grain) * grain, envelope)
        transpose(envelope, sides[k], heights)
    for p in range(0, f.size, WIDTH):
        store(heights, p, 0.0 - load(heights, p))
    return heights


@kernel
def raise_to_lipschitz(g: Floats, free: NDArray[np.bool_], weights: Floats) -> None:
    """Raise g on a (depth, rows, columns) grid, where `free`, towards |g_p - g_q| <= weight.

    p and q are neighbours. One raster pass in each direction, twice, is enough in practice.
    """
    depth, rows, columns = g.shape
    for back in (1, -1, 1, -1):
        for z in range(depth) if back > 0 else range(depth - 1, -1, -1):
            for y in range(rows) if back > 0 else range(rows - 1, -1, -1):
                for x in range(columns) if back > 0 else range(columns - 1, -1, -1):
                    if free[z, y, x]:
                        value = g[z, y, x]
                        if 0 <= z - back < depth:
                            value = max(value, g[z - back, y, x] - weights[0])
                        if 0 <= y - back < rows:
                            value = max(value, g[z, y - back, x] - weights[1])
                        if 0 <= x - back < columns:
                            value = max(value, g[z, y, x - back] - weights[2])
                        g[z, y, x] = value
