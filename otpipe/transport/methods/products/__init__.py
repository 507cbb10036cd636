"""The method for points with many coordinates, whose costs a matrix product makes the quickest."""

import math

from otpipe.transport.geometry import Geometry, Points
from otpipe.transport.methods import simplex
from otpipe.transport.names import LENGTH, SQUARES
from otpipe.transport.problem import Estimate, Size

# Up to this many products are kept, twice over. More are made again whenever they are needed.
MOST_KEPT = 2**25
# Up to this many, Sinkhorn sweeps start the simplex. They take 12 more bytes for each.
MOST_SWEPT = 2**23
# With fewer axes, the k-d tree of `cells` is as quick.
_FEWEST_AXES = 16
# For a small pair, the formula is as quick up to so many axes, and so many more terms in all.
_FREE_AXES, _FREE_TERMS = 30, 1_500_000
# Beyond this the bound on the product's round-off is no longer small.
_MOST_AXES = 100_000


def estimate(size: Size) -> Estimate | None:
    if not suits(size.geometry):
        return None
    bins, entries, axes = size.n + size.m, size.n * size.m, size.axes
    is_kept = entries <= MOST_KEPT
    multiplying = 2.5e-11 * axes * entries * (1 if is_kept else 6)
    pivoting = simplex.pivoting_seconds(bins) if bins > 1200 else 1e-4 + 1e-8 * entries
    seconds = multiplying + (4e-9 * entries + 4e-9 * axes * bins + pivoting) * min(
        size.tightness, 2
    )
    for_each_entry = 8 * is_kept + 12 * (entries <= MOST_SWEPT)
    return Estimate(seconds, for_each_entry * entries + (1000 + 20 * axes) * bins)


def suits(geometry: Geometry) -> bool:
    """Whether the cost is the squared distance, or the distance, in many dimensions."""
    if not isinstance(geometry, Points) or not _FEWEST_AXES <= geometry.dimension <= _MOST_AXES:
        return False
    return geometry.cost.form in (SQUARES, LENGTH) and geometry.cost.period is None


def fewest_bins(dimension: int) -> int:
    """Of both sides together, for the product to beat the formula."""
    return 2 * math.isqrt(_FREE_TERMS // max(dimension - _FREE_AXES, 1))
