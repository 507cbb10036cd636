"""The network simplex on short lists of moves.

`dense` and `cells` end with it. By itself it takes a matrix that is too large to copy.
"""

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid as Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.problem import Estimate, Size


def estimate(size: Size) -> Estimate | None:
    if size.axes:
        return None
    entries = size.n * size.m
    seconds = sweeping_seconds(size) + pivoting_seconds(size.n + size.m) + 1e-7 * entries
    return Estimate(seconds, 8 * entries)


def pivoting_seconds(bins: int) -> float:
    return 1e-3 + 2.2e-6 * bins * (1 + bins / 4000) ** 0.6


def sweeping_seconds(size: Size) -> float:
    """Sweeps on a matrix, to the accuracy asked or until pivots are the quicker way on."""
    entries = size.n * size.m
    usual = 8e-5 + 8e-9 * entries * (1 + entries / 2e5) ** 0.5
    return min(usual * size.tightness, usual + pivoting_seconds(size.n + size.m) + 1e-8 * entries)
