"""Lower bounds from the potentials that a query has found so far.

Any f on the query's bins, with its c-transform g_j = min_i (C_ij - f_i), proves that the cost to
a candidate b is at least <f, a> + <g, b>. That is tight for candidates like the one that f came
from, and where candidates share their bins, it takes one dot product each. The transform is taken
here, so nothing rests on f being any good. Under a mass penalty, f and g are capped at the penalty.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.bounds.collection import MeasuresInMemory
from otpipe.transport.bounds.tables import (
    CostTable,
    cap_in_units,
    in_units,
    line_minima,
    out_of_units,
)
from otpipe.transport.costs import Cost
from otpipe.transport.geometry import Grid
from otpipe.transport.jit.decorators import inlined, kernel, vector_kernel
from otpipe.transport.jit.lanes import WIDTH, largest, load, store
from otpipe.transport.methods.grid.envelopes import c_transform
from otpipe.transport.methods.grid.padding import corner, pad
from otpipe.transport.names import ARC, EARTH_RADIUS
from otpipe.transport.proof.allowances import (
    EMBEDDED_COST,
    SUM_UNDERFLOW,
    TABLE_UNDERFLOW,
    kept_potential,
)

# The first potentials come from the nearest candidates, and later ones add little.
_MOST_POTENTIALS, POTENTIALS_BYTES = 1024, 2**26


class KnownPotentials(NamedTuple):
    """The potentials of one query, whose bins with mass weigh `weights`.

    Attributes:
        rows: Each f. `filled[0]` of them are in use, and `total` is their sum.
        columns: Each g on the shared bins, if there are any, in blocks of 16 potentials.
        constants: Each <f, a>. These and the columns are lowered for round-off.
        applied: For each candidate, how many have been applied to it.
        cap: The mass penalty, or infinity.
        slack: Lowering a potential by this share of its size covers the round-off of the costs,
            the transform, the scaling of the masses and the sums.
        point_error: What a bound may be off by however small it is, since the points were rounded.
    """

    weights: Floats
    rows: Floats
    total: Floats
    columns: Floats
    constants: Floats
    filled: np.ndarray
    applied: np.ndarray
    cap: float
    slack: float
    point_error: float

    @classmethod
    def empty(
        cls,
        weights: Floats,
        bins: int,
        measures: MeasuresInMemory,
        cost: Cost,
        penalty: float | None,
    ) -> "KnownPotentials":
        fitting = POTENTIALS_BYTES // (8 * (len(weights) + bins + 1))
        room = min(_MOST_POTENTIALS, fitting - fitting % WIDTH)
        return cls(
            weights,
            np.empty((room, len(weights))),
            np.zeros(len(weights)),
            np.empty((room // WIDTH, bins, WIDTH)),
            np.full(room, -np.inf),
            np.zeros(1, np.int64),
            np.zeros(len(measures.starts), np.int16),
            math.inf if penalty is None else penalty,
            kept_potential(cost.root, len(weights) + measures.longest),
            float(EMBEDDED_COST * _rounded_span(cost) * weights.sum() + SUM_UNDERFLOW),
        )


def _rounded_span(cost: Cost) -> float:
    """The cost across the period or the sphere that the points are put on, or 0."""
    if cost.period is not None:
        return float(cost.root * np.max(cost.period) ** cost.root)
    return 0.0 if cost.suits_grids else EARTH_RADIUS if cost.form == ARC else 1.0


def grid_transform(grid: Grid, weights: Floats) -> Callable[[Floats], Floats]:
    """From f on the pixels with mass to g on all, for a separable cost. It needs no table."""
    shape = tuple(grid.shape[axis] for axis in grid.long_axes)
    steps = np.array([grid.weights[axis] for axis in grid.long_axes])
    mass = pad(weights.reshape(shape))
    sides, places, heights = np.array(mass.shape), np.flatnonzero(mass), np.zeros(mass.size)

    def transform(f: Floats) -> Floats:
        heights[places] = f
        g = c_transform(heights, mass.ravel(), sides, steps, grid.cost.root == 2)
        return g.reshape(mass.shape)[corner(shape)].ravel()

    return transform


@kernel
def levelled(potentials: KnownPotentials, f: Floats) -> Floats:
    """Within the cap, or else with a mean of 0, since a common offset only adds round-off."""
    mean = lowered_value(f, potentials.weights, 0.0) if potentials.cap == np.inf else 0.0
    heights = np.empty(len(f))
    for i in range(len(f)):
        heights[i] = min(f[i] - mean, potentials.cap)
    return heights


@kernel
def remember(potentials: KnownPotentials, table: CostTable, f: Floats) -> int:
    """Add a potential, transformed by the `table` of the shared bins. Returns its place or -1."""
    if potentials.filled[0] == len(potentials.rows):
        return -1
    f, g = levelled(potentials, f), np.empty(potentials.columns.shape[1])
    if len(g):
        heights, cap = in_units(table, f), cap_in_units(table, potentials.cap)
        minima = line_minima(table, heights, cap)
        for j in range(len(g)):
            g[j] = (minima[j] - TABLE_UNDERFLOW) * table.unit
        f = out_of_units(table, heights, len(f))
    return record(potentials, f, g)


@kernel
def record(potentials: KnownPotentials, f: Floats, g: Floats) -> int:
    """Add a potential and its transform, which is infinite in a bin that cannot be reached."""
    place, slack = potentials.filled[0], potentials.slack
    for i in range(len(f)):
        potentials.rows[place, i] = f[i]
        potentials.total[i] += f[i]
    for j in range(len(g)):
        if place % WIDTH == 0:
            store(potentials.columns, place * len(g) + j * WIDTH, 0.0)
        lowered = min(g[j], potentials.cap) * (1 - slack if g[j] > 0 else 1 + slack)
        potentials.columns[place // WIDTH, j, place % WIDTH] = lowered
    potentials.constants[place] = (
        lowered_value(f, potentials.weights, slack) - potentials.point_error
    )
    potentials.filled[0] += 1
    return place


@vector_kernel
def lowered_value(potential: np.ndarray, weights: Floats, slack: float) -> float:
    value = 0.0
    for i in range(len(weights)):
        value += weights[i] * potential[i] * (1 - slack if potential[i] > 0 else 1 + slack)
    return value


@inlined
def raise_by_potentials(
    potentials: KnownPotentials, measures: MeasuresInMemory, row: int, bound: float, ceiling: float
) -> float:
    """Apply more potentials to a candidate while its bound is at most `ceiling`."""
    filled = potentials.filled[0] if potentials.columns.shape[1] else 0
    while potentials.applied[row] < filled and bound <= ceiling:
        block = potentials.applied[row] // WIDTH
        value = largest(bounds_from(potentials, block, measures, row))
        bound = value if value > bound else bound
        potentials.applied[row] = min((block + 1) * WIDTH, filled)
    return bound


@inlined
def bounds_from(
    potentials: KnownPotentials, block: int, measures: MeasuresInMemory, row: int
) -> Any:
    """A candidate's bounds from a block of 16 potentials."""
    columns, first = potentials.columns, block * potentials.columns.shape[1]
    sums = load(potentials.constants, block * WIDTH)
    for k in range(np.uint64(measures.starts[row]), np.uint64(measures.stops[row])):
        sums += load(columns, (first + measures.bins[k]) * WIDTH) * measures.weights[k]
    return sums
