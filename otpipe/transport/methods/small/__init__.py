"""The method for pairs of a few hundred bins: a few Sinkhorn sweeps, then the network simplex."""

import math

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid as Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.methods import grid, products
from otpipe.transport.problem import Estimate, Size

# Its pivots slow down with the square of the bins. Up to these it is the quickest.
MOST_BINS = 1200
# It cannot be stopped. But it takes less time than this many sweeps, so such a limit allows it.
_AMPLE_SWEEPS = 1000


def estimate(size: Size) -> Estimate | None:
    bins, entries = size.n + size.m, size.n * size.m
    if bins > most_bins(size):
        return None
    seconds = size.filling_seconds + 2e-7 * bins + 3e-9 * entries + 5e-12 * bins**3
    return Estimate(seconds, 28 * entries)


def most_bins(size: Size) -> int:
    """Of both sides together, whatever their shares, so that compiled code can apply the limit."""
    if not size.needs_pivots and (size.settings.max_iter or _AMPLE_SWEEPS) < _AMPLE_SWEEPS:
        return 0
    if grid.suits(size):
        return min(MOST_BINS, 2 * math.isqrt(grid.fewest_entries(size.geometry)))
    if products.suits(size.geometry) and not size.needs_pivots:
        return min(MOST_BINS, products.fewest_bins(size.axes))
    return MOST_BINS
