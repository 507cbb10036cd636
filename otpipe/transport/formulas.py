"""The formulas of `costs` in compiled code, from one point to 16 others at a time.

Points are held as columns, `(d, k)`, with room to read 16 from any of them. Differences are taken
before anything is squared, so clouds far from the origin lose nothing.
"""

import math
from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    arctangent,
    doubles,
    load,
    maximum,
    minimum,
    power,
    square_root,
    store,
)
from otpipe.transport.names import ABSOLUTES, ARC, EARTH_RADIUS, LENGTH, POWER


@kernel
def as_columns(points: Floats) -> Floats:
    """From `(k, d)`. Copies of the last point fill the room at the end."""
    count, dimension = points.shape
    columns = np.zeros((dimension, count + WIDTH))
    for k in range(dimension if count else 0):
        for i in range(count + WIDTH):
            columns[k, i] = points[min(i, count - 1), k]
    return columns


@inlined
def costs_to(x: Floats, i: int, y: Floats, j: int, formula: Floats) -> Any:
    """The costs from point i of x to the points j to j + 15 of y."""
    form, sums, stride = formula[0], doubles(0.0), y.shape[1]
    for k in range(len(x)):
        z = load(y, k * stride + j) - x[k, i]
        if form == ABSOLUTES or formula[2 + k] < np.inf:
            z = maximum(z, 0.0 - z)
            z = minimum(z, formula[2 + k] - z)
        sums += z if form == ABSOLUTES else z * z
    if form == LENGTH:
        sums = square_root(sums)
    elif form == POWER:
        sums = _raised(sums, formula[1])
    elif form == ARC:
        sums = _arcs(sums, x, i, y, j)
    return sums


@inlined
def _raised(squares: Any, exponent: float) -> Any:
    if exponent == 3:
        return squares * square_root(squares)
    return squares * squares if exponent == 4 else power(squares, exponent / 2)


@inlined
def _arcs(squared_chords: Any, x: Floats, i: int, y: Floats, j: int) -> Any:
    """The chord to the antipode keeps long arcs as accurate as short ones."""
    across = doubles(0.0)
    for k in range(len(x)):
        z = load(y, k * y.shape[1] + j) + x[k, i]
        across += z * z
    return arctangent(square_root(squared_chords), square_root(across)) * (2 * EARTH_RADIUS)


@inlined
def cost_of(x: Floats, i: int, y: Floats, j: int, formula: Floats) -> float:
    """`costs_to` for a single move."""
    form, sums, across = formula[0], 0.0, 0.0
    for k in range(len(x)):
        z = abs(y[k, j] - x[k, i])
        z = min(z, formula[2 + k] - z)
        sums += z if form == ABSOLUTES else z * z
    if form == ARC:
        for k in range(len(x)):
            across += (y[k, j] + x[k, i]) ** 2
        return math.atan2(math.sqrt(sums), math.sqrt(across)) * (2 * EARTH_RADIUS)
    if form == POWER:
        return sums ** (formula[1] / 2)
    return math.sqrt(sums) if form == LENGTH else sums


@kernel
def move_costs(x: Floats, origins: Indices, y: Floats, ends: Indices, formula: Floats) -> Floats:
    costs = np.empty(origins.size)
    for k in range(origins.size):
        costs[k] = cost_of(x, origins[k], y, ends[k], formula)
    return costs


@kernel
def fill_costs(x: Floats, y: Floats, n: int, m: int, formula: Floats, out: Floats) -> None:
    """Row i of the costs goes to out[i * m:], and `out` has room for 16 more."""
    for i in range(n):
        for j in range(0, m, WIDTH):
            store(out, i * m + j, costs_to(x, i, y, j, formula))


def cost_matrix(x: Floats, y: Floats, n: int, m: int, formula: Floats) -> Floats:
    """The costs between the first n points of x and the first m of y."""
    costs = np.empty(n * m + WIDTH)
    fill_costs(x, y, n, m, formula, costs)
    return costs[: n * m].reshape(n, m)


@kernel
def chosen_columns(points: Floats, chosen: Indices) -> Floats:
    """Some of the points, again with room at the end."""
    columns = np.zeros((len(points), chosen.size + WIDTH))
    for k in range(len(points) if chosen.size else 0):
        for i in range(chosen.size + WIDTH):
            columns[k, i] = points[k, chosen[min(i, chosen.size - 1)]]
    return columns


@kernel
def widest_span(x: Floats, y: Floats) -> float:
    """The longest side of the box round two sets of points, `(n, d)` and `(m, d)`."""
    low, high = np.empty(x.shape[1]), np.empty(x.shape[1])
    for k in range(low.size):
        low[k], high[k] = np.inf, -np.inf
    for points in (x, y):
        for i in range(len(points)):
            for k in range(low.size):
                low[k], high[k] = min(low[k], points[i, k]), max(high[k], points[i, k])
    widest = 0.0
    for k in range(low.size):
        widest = max(widest, high[k] - low[k])
    return widest
