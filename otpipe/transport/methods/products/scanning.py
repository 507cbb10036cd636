"""Lower bounds on costs from a float32 product, and the true costs of the few moves that matter.

|x - y|^2 = |x|^2 + |y|^2 - 2 x.y cancels where x and y are near each other, or far from the origin.
So the points are centred, and their squared lengths are lowered by all that the product may have
lost. What comes out is then never above the true cost.
"""

import math
from typing import Any

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.jit.decorators import inlined, kernel, vector_kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    as_float32,
    if_less,
    load,
    lowest_bit,
    maximum,
    minimum,
    smallest,
    square_root,
    store,
    which_less,
)
from otpipe.transport.methods.sinkhorn.steps import transpose
from otpipe.transport.proof.allowances import PRODUCT_UNDERFLOW, PRODUCT_VALUE


@vector_kernel
def centred(
    points: Floats, centre: Floats, scale: float, error: float
) -> tuple[Float32s, Float32s]:
    """(points - centre) x scale in float32, and half their squared lengths, lowered by `error`.

    Points that are infinitely far away fill the last block of 16.
    """
    count, dimension = points.shape
    room = count + -count % WIDTH
    moved, halves = np.empty((room, dimension), np.float32), np.empty(room, np.float32)
    for i in range(count):
        squares = 0.0
        for k in range(dimension):
            moved[i, k] = offset = (points[i, k] - centre[k]) * scale
            squares += offset * offset
        halves[i] = 0.5 * squares * (1 - error) - PRODUCT_UNDERFLOW
    for i in range(count, room):
        halves[i] = np.inf
        for k in range(dimension):
            moved[i, k] = 0
    return moved, halves


@inlined
def _bounds(products: Any, half: float, halves: Any, is_length: bool) -> Any:
    """Half the squared distance, or the root of that."""
    squares = maximum((halves + half) - products, 0.0)
    return (square_root(squares) if is_length else squares) * (1 - PRODUCT_VALUE)


@kernel
def all_bounds(
    products: Float32s,
    rows: Float32s,
    columns: Float32s,
    n: int,
    m: int,
    is_length: bool,
    unit: float,
) -> Floats:
    """For n rows and m columns: flat, in the cost's own units, and with room for 16 more."""
    costs = np.empty(n * m + WIDTH)
    for i in range(n):
        for j in range(0, m, WIDTH):
            found = _bounds(
                load(products, i * products.shape[1] + j), rows[i], load(columns, j), is_length
            )
            store(costs, i * m + j, found)
    for at in range(costs.size):
        costs[at] = costs[at] * unit if at < n * m else 0.0
    return costs


@kernel
def scan(
    products: Float32s,
    rows: Float32s,
    columns: Float32s,
    potential: Float32s,
    first: int,
    is_length: bool,
    least: Float32s,
    places: Indices,
) -> None:
    """Sort bound - potential into each row's `least` few, `(rows, ranks)`, with their `places`.

    The columns count from `first`. Rows start at different columns, so that ties go different ways.
    """
    width, ranks = products.shape[1], least.shape[1]
    values = np.empty(WIDTH, np.float32)
    for i in range(len(least)):
        worst, j = least[i, ranks - 1], i * (width // WIDTH) // len(least) * WIDTH
        if least[i, 0] == np.inf and ranks <= WIDTH:
            # Most of the time goes to values that are listed and later pushed out again. The
            # least of each lane are 16 values of the row, so they bound the worst to be kept.
            lowest = as_float32(np.inf)
            for k in range(0, width, WIDTH):
                bounds = _bounds(
                    load(products, i * width + k), rows[i], load(columns, k), is_length
                )
                lowest = minimum(bounds - load(potential, k), lowest)
            worst = _just_above(lowest, ranks)
            for rank in range(ranks):
                least[i, rank] = worst
        for _ in range(width // WIDTH):
            bounds = _bounds(load(products, i * width + j), rows[i], load(columns, j), is_length)
            found = bounds - load(potential, j)
            lanes = which_less(found, worst)
            if lanes:
                store(values, 0, found)
                while lanes:
                    lane = lowest_bit(lanes)
                    lanes &= lanes - 1
                    value, rank = values[lane], ranks - 1
                    if value < worst:
                        while rank and value < least[i, rank - 1]:
                            least[i, rank], places[i, rank] = (
                                least[i, rank - 1],
                                places[i, rank - 1],
                            )
                            rank -= 1
                        least[i, rank], places[i, rank] = value, first + j + lane
                        worst = least[i, ranks - 1]
            j = j + WIDTH if j + WIDTH < width else 0


@inlined
def _just_above(values: Any, count: int) -> Any:
    """A number a little above `count` of the 16 values."""
    found = smallest(values)
    for _ in range(count - 1):
        values = if_less(found, values, values, np.inf)
        found = smallest(values)
    return found + np.float32(1e-5) * (abs(found) + np.float32(1))


@vector_kernel
def true_costs(x: Floats, origins: Indices, y: Floats, ends: Indices, is_length: bool) -> Floats:
    """By the formula, between points `(n, d)` and `(m, d)`."""
    costs = np.empty(origins.size)
    for move in range(origins.size):
        source, target, squares = x[origins[move]], y[ends[move]], 0.0
        for k in range(source.size):
            squares += (source[k] - target[k]) ** 2
        costs[move] = math.sqrt(squares) if is_length else squares
    return costs


@kernel
def transposed(products: Float32s) -> Float32s:
    turned = np.empty((products.shape[1], products.shape[0]), np.float32)
    transpose(products.reshape(-1), len(products), turned.reshape(-1))
    return turned
