"""The highest potential that another allows, for what a solution writes out on request."""

import math

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.geometry import Geometry, Points

# With more costs than this, and few axes, a search by tree is quicker than writing them all out.
_FEW_ENTRIES, _FEW_AXES = 2**21, 8
_BLOCK_ENTRIES = 2**20


def c_transform(
    geometry: Geometry, rows: Indices, columns: Indices, g: Floats, cap: float
) -> Floats:
    """For each of the rows, the least of `cap` and of C_ij - g_j. g has a value for each column."""
    entries = rows.size * columns.size
    if not entries:
        return np.full(rows.size, cap)
    if entries > _FEW_ENTRIES:
        points = geometry.restricted(rows, columns) if geometry.cost.form is not None else None
        if isinstance(points, Points) and points.dimension <= _FEW_AXES:
            from otpipe.transport.methods.cells import levels

            return np.minimum(levels.c_transform(points, g), cap)
    height = math.ceil(_BLOCK_ENTRIES / columns.size)
    blocks = (rows[start : start + height] for start in range(0, rows.size, height))
    least = [(geometry.dense(block, columns) - g).min(axis=1) for block in blocks]
    return np.minimum(np.concatenate(least), cap)
