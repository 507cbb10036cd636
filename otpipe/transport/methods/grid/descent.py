"""Quasi-Newton descent on the semi-dual, with a multilevel preconditioner.

The objective is sum_i a_i log (K e^x)_i - <b, x>, and its gradient the excess of the plan's column
sums over b. When mass moves a few pixels, its Hessian is close to a Laplacian on the grid, so
Sinkhorn needs a number of sweeps that grows with the side. Summing a diagonal scaling over all
the coarser grids (Bramble, Pasciak and Xu) removes that growth.
"""

from collections.abc import Callable

import numpy as np

from otpipe.transport.arrays import Float32s, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import WIDTH, as_float32, largest, load, maximum, store, total
from otpipe.transport.methods.grid.resample import gather, stretch
from otpipe.transport.methods.sinkhorn.steps import aligned, exp_above, magnitude

# Beyond this, e^x leaves the safe range of float32. Past the share of it, steps get too short.
_RANGE, _USABLE_SHARE = 30.0, 0.7
# A step may overshoot until the slope is this share of the starting slope, reversed.
_OVERSHOOT = 0.8
# One that overshoots further is cut by the secant rule, but to no less than this share.
_SHORTEST_CUT = 0.2
# The levels' steps overlap, so their sum is about twice too long until BFGS has measured it.
_FIRST_SCALE = 0.5


def descend(
    excess_at: Callable[[Float32s], Float32s],
    diagonal: Float32s,
    sides: Indices,
    spread: float,
    count: int,
) -> tuple[Float32s, int]:
    """Descend from x = 0 for at most `count` passes. Returns x and the passes made.

    Args:
        excess_at: The gradient, given v = e^x.
        diagonal: The Hessian's, at x = 0.
        spread: How much stiffer smooth changes are than if mass moved only to its neighbours.
    """
    x, direction = np.zeros((2, diagonal.size), np.float32)
    stiffness, shapes = _stiffness(diagonal, sides, spread)
    excess = excess_at(_scalings(x, direction, 0.0))
    step = _precondition(excess, stiffness, shapes)
    slope, length = _aim(x, direction, excess, step)
    passes = 1
    while passes < count and slope < 0 < length:
        trial, passes = excess_at(_scalings(x, direction, length)), passes + 1
        new_slope = _dot(direction, trial)
        if not new_slope < -_OVERSHOOT * slope:
            length *= max(_SHORTEST_CUT, slope / (slope - new_slope))
            continue
        new_step = _precondition(trial, stiffness, shapes)
        _advance(x, direction, length, trial, excess, new_step, step)
        excess, step = trial, new_step
        slope, length = _aim(x, direction, excess, step)
    return x, passes


@kernel
def _scalings(x: Float32s, direction: Float32s, length: float) -> Float32s:
    v = aligned(x.size, np.float32)
    for p in range(0, x.size, WIDTH):
        store(v, p, exp_above(load(x, p) + load(direction, p) * length, 2 * _RANGE))
    return v


@kernel
def _aim(x: Float32s, direction: Float32s, excess: Float32s, step: Float32s) -> tuple[float, float]:
    """The slope along `direction`, which is reset unless it descends, and the length to try."""
    slope, reached = _dot(direction, excess), _peak(x)
    if not slope < 0:
        for p in range(0, x.size, WIDTH):
            store(direction, p, load(step, p) * -_FIRST_SCALE)
        slope = _dot(direction, excess)
    if reached >= _USABLE_SHARE * _RANGE:
        return slope, 0.0
    return slope, min(1.0, (_RANGE - reached) / _peak(direction))


@kernel
def _advance(
    x: Float32s,
    direction: Float32s,
    length: float,
    excess: Float32s,
    old_excess: Float32s,
    step: Float32s,
    old_step: Float32s,
) -> None:
    """Move x by `length` times the direction, and turn that by BFGS with a memory of one step."""
    slope, descent = _dot(direction, excess), _dot(excess, step)
    curvature = slope - _dot(direction, old_excess)
    turn = descent - _dot(old_excess, step)
    change = turn - _dot(excess, old_step) + _dot(old_excess, old_step)
    scale, past, kept = _FIRST_SCALE, 0.0, 0.0
    if curvature > 0 and change > 0:
        scale = length * curvature / change
        past = scale * slope / curvature
        kept = (scale * turn - 2 * length * slope) / curvature
    for p in range(0, step.size, WIDTH):
        store(x, p, load(x, p) + load(direction, p) * length)
        fresh = load(step, p) * (past - scale) - load(old_step, p) * past
        store(direction, p, fresh + load(direction, p) * kept)


@kernel
def _stiffness(diagonal: Float32s, sides: Indices, spread: float) -> tuple[Float32s, Indices]:
    """The diagonal and its like on ever coarser grids, end to end, and those grids' shapes."""
    stiffness, shapes = (
        np.empty(2 * diagonal.size, np.float32),
        np.empty((64, sides.size), np.int64),
    )
    level = end = 0
    while True:
        for k in range(sides.size):
            shapes[level, k] = (shapes[level - 1, k] + 1) // 2 if level else sides[k]
        for p in range(diagonal.size):
            stiffness[end + p] = diagonal[p]
        level, end = level + 1, end + diagonal.size
        if diagonal.size <= 2**sides.size:
            return stiffness[:end], shapes[:level]
        diagonal = _coarsen(diagonal, shapes[level - 1])
        # A hat twice as wide has a quarter of the squared slope.
        for p in range(diagonal.size):
            diagonal[p] *= 0.25 * spread if level == 1 else 0.25


@kernel
def _precondition(excess: Float32s, stiffness: Float32s, shapes: Indices) -> Float32s:
    """The sum over levels of the interpolated ratio of excess to stiffness."""
    excesses = [excess]
    for level in range(1, len(shapes)):
        excesses.append(_coarsen(excesses[-1], shapes[level - 1]))
    step, end = np.zeros(excesses[-1].size, np.float32), stiffness.size
    for level in range(len(shapes) - 1, 0, -1):
        coarse, diagonal, inner = excesses[level], stiffness[end - step.size : end], 1
        end -= step.size
        for p in range(step.size):
            step[p] += coarse[p] / diagonal[p]
        for k in range(shapes.shape[1] - 1, -1, -1):
            side = shapes[level - 1, k]
            step = stretch(step.reshape(-1, shapes[level, k], inner), side, False).ravel()
            inner *= side
    for p in range(0, step.size, WIDTH):
        # Adding the excess keeps a pixel's own step within the reach of the linearisation.
        own = load(stiffness, p) + 0.5 * magnitude(load(excess, p))
        store(step, p, load(step, p) + load(excess, p) / own)
    return step


@kernel
def _dot(x: Float32s, y: Float32s) -> float:
    sums = as_float32(0.0)
    for p in range(0, x.size, WIDTH):
        sums += load(x, p) * load(y, p)
    return np.float64(total(sums))


@kernel
def _peak(x: Float32s) -> float:
    peak = as_float32(0.0)
    for p in range(0, x.size, WIDTH):
        peak = maximum(peak, magnitude(load(x, p)))
    return np.float64(largest(peak))


@kernel
def _coarsen(values: Float32s, sides: Indices) -> Float32s:
    outer = 1
    for side in sides:
        values = gather(values.reshape(outer, side, -1)).ravel()
        outer *= (side + 1) // 2
    return values
