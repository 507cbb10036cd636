"""The method for grids of two or three axes under a separable cost, with no matrix."""

import math

from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.methods.grid.padding import padded_shape
from otpipe.transport.problem import Estimate, Size

# The peak for white noise, whose kernels are the widest beside the grid.
_BYTES_PER_PIXEL = 1500


def estimate(size: Size) -> Estimate | None:
    grid = size.geometry
    if not (suits(size) and size.n * size.m > fewest_entries(grid)):
        return None
    assert isinstance(grid, Grid)
    pixels = math.prod(padded_shape(tuple(grid.shape[k] for k in grid.long_axes)))
    seconds = (1.5e-3 + 1.2e-7 * grid.sizes[0]) * min(size.tightness, 10)
    return Estimate(seconds, _BYTES_PER_PIXEL * pixels)


def suits(size: Size) -> bool:
    grid = size.geometry
    is_wide_grid = isinstance(grid, Grid) and grid.separable and len(grid.long_axes) > 1
    return is_wide_grid and size.settings.mass_penalty is None and not size.needs_pivots


def fewest_entries(grid: Geometry) -> int:
    """Sweeps pass over the empty pixels too, so a matrix with fewer entries is quicker."""
    return 80_000 + 40 * grid.sizes[0]
