"""The method for a cost matrix: Sinkhorn sweeps on a float32 kernel, in sparse blocks."""

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid as Grid
from otpipe.transport.geometry import Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.methods.simplex import sweeping_seconds
from otpipe.transport.problem import Estimate, Size

# Sweeps can be counted and stopped, so `max_iter` keeps a pair of up to this many moves with them.
_COUNTED_ENTRIES = 2**22


def estimate(size: Size) -> Estimate:
    is_copied = isinstance(size.geometry, Matrix) and size.geometry.is_borrowed
    seconds = size.filling_seconds + sweeping_seconds(size)
    return Estimate(seconds, (28 + 8 * is_copied) * size.n * size.m)


def is_counted(size: Size) -> bool:
    is_limited = size.settings.max_iter is not None and not size.needs_pivots
    return is_limited and size.n * size.m < _COUNTED_ENTRIES
