"""The c-transform between many points: min_i c(x_i, y) - f_i, and the few i that come closest.

A potential slopes, which defeats a plain k-d tree. So each cell keeps a plane above f, and the
cost, which is convex, lies above its tangent at the cell's centre. The difference of the two
planes is least at a corner of the cell's box, and bounds every point of the cell.

Cells are numbered as a heap: cell 1 is everything, and cell c has the halves 2c and 2c + 1.
"""

from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.formulas import costs_to
from otpipe.transport.jit.decorators import inlined, kernel, vector_kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    doubles,
    if_less,
    largest,
    load,
    maximum,
    minimum,
    square_root,
    store,
    total,
    which_less,
)
from otpipe.transport.methods.simplex.pricing import insert
from otpipe.transport.names import ABSOLUTES, ARC, EARTH_RADIUS, LENGTH, SQUARES
from otpipe.transport.proof.allowances import PRUNING_MARGIN

LEAF = 16
# The rows of a cell's box, each with a number for each axis. The sides are offsets from the centre.
_LOW, _HIGH, _SLOPE = range(3)
_EVERY_LANE = 2**WIDTH - 1


@vector_kernel
def enclose(x: Floats, count: int) -> tuple[Indices, Floats]:
    """Each cell's centre, which is one of its points, and its box."""
    leaves = 1
    while leaves * LEAF < count:
        leaves *= 2
    centres, boxes = np.full(2 * leaves, -1), np.zeros((2 * leaves, 3, len(x)))
    for cell in range(2 * leaves - 1, 0, -1):
        start, stop = _span(cell, leaves, count)
        if start >= stop:
            continue
        low, high = boxes[cell, _LOW], boxes[cell, _HIGH]
        for k in range(len(x)):
            if cell >= leaves:
                low[k] = high[k] = x[k, start]
                for i in range(start, stop):
                    low[k], high[k] = min(low[k], x[k, i]), max(high[k], x[k, i])
            else:
                other = 2 * cell + (centres[2 * cell + 1] >= 0)
                low[k] = min(boxes[2 * cell, _LOW, k], boxes[other, _LOW, k])
                high[k] = max(boxes[2 * cell, _HIGH, k], boxes[other, _HIGH, k])
        nearest = np.inf
        for i in range(start, stop, (stop - start) // (2 * LEAF) | 1):
            distance = 0.0
            for k in range(len(x)):
                distance += abs(x[k, i] - 0.5 * (low[k] + high[k]))
            if distance < nearest:
                nearest, centres[cell] = distance, i
    for cell in range(1, 2 * leaves):
        for k in range(len(x)):
            boxes[cell, _LOW, k] -= x[k, centres[cell]]
            boxes[cell, _HIGH, k] -= x[k, centres[cell]]
    return centres, boxes


@inlined
def _span(cell: int, leaves: int, count: int) -> tuple[int, int]:
    size = LEAF
    while cell < leaves:
        cell, size = 2 * cell, 2 * size
    start = (cell - leaves) * LEAF
    return start, min(start + size, count)


@vector_kernel
def fit_planes(x: Floats, f: Floats, centres: Indices, boxes: Floats, bend: float) -> Floats:
    """Set each cell's slope by least squares, and return its plane's height at the centre.

    A cell starts from its parent's slope, and corrects it one axis after the other. The squared
    cost exceeds its tangent by exactly |x - centre|^2, so with a `bend` of 1 that is taken off f.
    """
    leaves, heights, rest = centres.size // 2, np.empty(centres.size), np.empty(f.size)
    slopes = np.zeros((centres.size, len(x)))
    for i in range(f.size):
        rest[i] = f[i]
    for cell in range(1, centres.size):
        if centres[cell] < 0:
            continue
        start, stop = _span(cell, leaves, f.size)
        left, centre, size = rest[start:stop], centres[cell], 0.0
        for k in range(len(x)):
            along, origin = x[k, start:stop], x[k, centre]
            first = second = level = trend = 0.0
            for i in range(left.size):
                offset = along[i] - origin
                first, second = first + offset, second + offset * offset
                level, trend = level + left[i], trend + left[i] * offset
            spread = second - first * first / left.size
            change = (trend - level * first / left.size) / spread if spread > 0 else 0.0
            for i in range(left.size):
                left[i] -= change * (along[i] - origin)
            slopes[cell, k] = slopes[cell // 2, k] + change
            slope = boxes[cell, _SLOPE, k] = slopes[cell, k] - 2 * bend * first / left.size
            side = boxes[cell, _HIGH, k] - boxes[cell, _LOW, k]
            size += (abs(slope) + bend * side) * side
        # The height is taken from f itself, so that it is right whatever the slope.
        top = doubles(-np.inf)
        for i in range(start, stop - WIDTH + 1, WIDTH):
            above = load(f, i)
            above += maximum(above, 0.0 - above) * PRUNING_MARGIN
            for k in range(len(x)):
                offsets = load(x, k * x.shape[1] + i) - x[k, centre]
                above -= offsets * (boxes[cell, _SLOPE, k] + offsets * bend)
            top = maximum(above, top)
        height = largest(top)
        for i in range(stop - (stop - start) % WIDTH, stop):
            single = f[i] + abs(f[i]) * PRUNING_MARGIN
            for k in range(len(x)):
                offset = x[k, i] - x[k, centre]
                single -= offset * (boxes[cell, _SLOPE, k] + offset * bend)
            height = max(height, single)
        heights[cell] = height + size * PRUNING_MARGIN if size < np.inf else np.inf
    return heights


@inlined
def _bound(
    cost: Any, x: Floats, centre: int, boxes: Floats, cell: int, y: Floats, j: int, formula: Floats
) -> Any:
    """The least over the cell of the cost's tangent less the slope; NaN where there is none."""
    form, steepness = formula[0], doubles(2.0)
    if form != SQUARES and form != ABSOLUTES:
        squares = doubles(0.0)
        for k in range(len(x)):
            z = _offset(x[k, centre], load(y, k * y.shape[1] + j), formula[2 + k])
            squares += z * z
        if form == ARC:
            steepness = EARTH_RADIUS / square_root(squares * (1 - 0.25 * squares))
            steepness = if_less(squares, 3.99, steepness, np.nan)
        else:
            steepness = cost * formula[1] / squares
    drop = doubles(0.0)
    for k in range(len(x)):
        low, high, period = boxes[cell, _LOW, k], boxes[cell, _HIGH, k], formula[2 + k]
        z = _offset(x[k, centre], load(y, k * y.shape[1] + j), period)
        tilt = if_less(z, 0.0, -1.0, 1.0) if form == ABSOLUTES else z * steepness
        tilt -= boxes[cell, _SLOPE, k]
        drop += minimum(tilt * low, tilt * high)
        if period < np.inf:  # Past half a turn the cost falls again.
            drop = if_less(maximum(z + high, 0.0 - z - low), period / 2, drop, np.nan)
    return cost * (1 - PRUNING_MARGIN) + drop * (1 + PRUNING_MARGIN)


@inlined
def _offset(x: float, y: Any, period: float) -> Any:
    z = x - y
    if period < np.inf:
        z = if_less(period / 2, z, z - period, if_less(z, -period / 2, z + period, z))
    return z


@inlined
def _squares(x: Floats, i: int, y: Floats, j: int) -> Any:
    sums = doubles(0.0)
    for k in range(len(x)):
        z = load(y, k * y.shape[1] + j) - x[k, np.uint64(i)]
        sums += z * z
    return sums


@kernel
def find_cheapest(
    x: Floats,
    f: Floats,
    centres: Indices,
    boxes: Floats,
    heights: Floats,
    y: Floats,
    formula: Floats,
    first: int,
    last: int,
    values: Floats,
    found: Floats,
) -> None:
    """For the blocks of 16 targets from `first` to `last`, improve on their sorted `values`.

    `values` and `found` are `(blocks, ranks, 16)`: the least c - f so far, and from which points.
    """
    leaves, ranks = centres.size // 2, values.shape[1]
    waiting, bounds = np.empty(64, np.int64), np.empty(64 * WIDTH)
    is_squared = formula[0] == SQUARES
    is_plain = is_squared or formula[0] == LENGTH
    for k in range(len(x)):
        is_plain &= formula[2 + k] == np.inf
    for block in range(first, last):
        j, at = block * WIDTH, block * ranks * WIDTH
        worst = load(values, at + (ranks - 1) * WIDTH)
        waiting[0], depth = 1, 1
        store(bounds, 0, -np.inf)
        while depth:
            depth -= 1
            cell = waiting[depth]
            if which_less(worst, load(bounds, depth * WIDTH)) == _EVERY_LANE:
                continue
            if cell >= leaves:
                start = (cell - leaves) * LEAF
                for i in range(start, min(start + LEAF, f.size)):
                    if is_plain:  # Most points are ruled out by their squared distance alone.
                        reach = worst + (f[i] + abs(f[i]) * PRUNING_MARGIN)
                        reach = reach if is_squared else reach * maximum(reach, 0.0)
                        if not which_less(_squares(x, i, y, j), reach * (1 + PRUNING_MARGIN)):
                            continue
                    value = costs_to(x, i, y, j, formula) - f[i]
                    if which_less(value, worst):
                        worst = insert(values, found, at, ranks, value, doubles(i))
                continue
            nearer = np.inf
            for half in range(2 * cell, 2 * cell + 2):
                centre = centres[half]
                if centre < 0:
                    break
                cost = costs_to(x, centre, y, j, formula)
                bound = _bound(cost, x, centre, boxes, half, y, j, formula) - heights[half]
                score, place = total(cost - f[centre]), depth
                if score > nearer:  # The more promising half stays on top.
                    place = depth - 1
                    waiting[depth] = waiting[place]
                    store(bounds, depth * WIDTH, load(bounds, place * WIDTH))
                waiting[place], nearer, depth = half, score, depth + 1
                store(bounds, place * WIDTH, bound)
