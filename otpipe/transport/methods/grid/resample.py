"""Moving values between a grid and one with half as many cells, seen as (outer, side, inner)."""

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Reals
from otpipe.transport.jit.decorators import kernel


@kernel
def stretch(coarse: Reals, side: int, extrapolate: bool) -> Reals:
    """Interpolate linearly onto the first `side` half cells; the ends are level or extrapolated."""
    outer, cells, inner = coarse.shape
    fine = np.empty((outer, side, inner), coarse.dtype)
    for i in range(side):
        near, far, share = i // 2, i // 2 + 2 * (i % 2) - 1, np.float32(0.25)
        if not 0 <= far < cells:
            far, share = (2 * near - far, -share) if extrapolate else (near, share)
        if inner == 1:  # An inner loop of length 1 costs several times its work.
            for o in range(outer):
                fine[o, i, 0] = coarse[o, near, 0] + share * (
                    coarse[o, far, 0] - coarse[o, near, 0]
                )
            continue
        for o in range(outer):
            for t in range(inner):
                fine[o, i, t] = coarse[o, near, t] + share * (
                    coarse[o, far, t] - coarse[o, near, t]
                )
    return fine


@kernel
def gather(fine: Reals) -> Reals:
    """The transpose of `stretch` with level ends."""
    outer, side, inner = fine.shape
    cells = (side + 1) // 2
    coarse = np.zeros((outer, cells, inner), fine.dtype)
    for i in range(side):
        near, far = i // 2, min(max(i // 2 + 2 * (i % 2) - 1, 0), cells - 1)
        for cell, share in ((near, np.float32(0.75)), (far, np.float32(0.25))):
            if inner == 1:
                for o in range(outer):
                    coarse[o, cell, 0] += share * fine[o, i, 0]
                continue
            for o in range(outer):
                for t in range(inner):
                    coarse[o, cell, t] += share * fine[o, i, t]
    return coarse


@kernel
def cell_offsets(mass: Floats, halvings: Indices, spacing: Floats, offsets: Floats) -> float:
    """Add to offsets[k] each cell's mass times its offset from the cell's centre along axis k.

    `mass` is a (depth, rows, columns) grid, and a cell spans 2^halvings[k] pixels along axis k.
    Returns the mass times the squared offset, summed over the grid.
    """
    table = np.empty((3, max(mass.shape)))
    for k in range(3):
        size = 1 << halvings[k]
        for i in range(mass.shape[k]):
            table[k, i] = (i % size - (size - 1) / 2) * spacing[k]
    size, squares = 1 << halvings[2], 0.0
    for z in range(mass.shape[0]):
        for y in range(mass.shape[1]):
            dz, dy, line = table[0, z], table[1, y], 0.0
            for start in range(0, mass.shape[2], size):
                whole = first = second = 0.0
                for x in range(start, min(start + size, mass.shape[2])):
                    moment = mass[z, y, x] * table[2, x]
                    whole, first, second = (
                        whole + mass[z, y, x],
                        first + moment,
                        second + moment * table[2, x],
                    )
                cell = z >> halvings[0], y >> halvings[1], start >> halvings[2]
                offsets[(0, *cell)] += whole * dz
                offsets[(1, *cell)] += whole * dy
                offsets[(2, *cell)] += first
                line += second + whole * (dz * dz + dy * dy)
            squares += line
    return squares
