"""The c-transforms of a cost matrix, which make any potential feasible.

The matrix is flat, row after row. Unless its rows are a multiple of 16 long, it has room to read
16 past its end.
"""

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import WIDTH, doubles, load, minimum, smallest, store


def flattened(costs: Floats) -> Floats:
    flat = np.zeros(costs.size + WIDTH)
    flat[: costs.size] = costs.ravel()
    return flat


@kernel
def make_feasible(costs: Floats, f: Floats, m: int) -> Floats:
    """Two c-transforms: g from f, and then f from g, in place. Returns g.

    A row whose f is -inf takes no part in the first.
    """
    n, g = f.size, np.empty(m + WIDTH)
    for j in range(0, m, WIDTH):
        least = doubles(np.inf)
        for i in range(n):
            least = minimum(load(costs, i * m + j) - f[i], least)
        store(g, j, 0.0 - least)
    store(g, m, np.inf)
    for i in range(n):
        f[i] = least_in_row(costs, i * m, g, m)
    for j in range(m):
        g[j] = -g[j]
    return g[:m]


@inlined
def least_in_row(costs: Floats, at: int, offsets: Floats, m: int) -> float:
    """min_j C_ij + offsets[j], for the row at `at`. The offsets end in infinities."""
    least = doubles(np.inf)
    for j in range(0, m, WIDTH):
        least = minimum(load(costs, at + j) + load(offsets, j), least)
    return smallest(least)
