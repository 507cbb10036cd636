"""The method for many points: cells of neighbours, coarse to fine, with no cost matrix."""

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.methods import dense, simplex
from otpipe.transport.problem import Estimate, Size


def estimate(size: Size) -> Estimate | None:
    bins, axes = size.n + size.m, size.axes
    if not axes or dense.is_counted(size):
        return None
    # The tree prunes less with every axis, until every round looks at every move.
    pruned = 6e-7 * bins**1.1 * 1.35 ** min(axes, 50)
    listing = min(pruned, 5e-9 * size.n * size.m + 6 * size.filling_seconds)
    seconds = (simplex.pivoting_seconds(bins) + listing) * min(size.tightness, 3)
    is_image = isinstance(size.geometry, Grid) and size.settings.mass_penalty is None
    if is_image and size.tightness == 1:
        seconds = min(seconds, 6e-3 + 5e-7 * bins)  # Images are done at a coarse level.
    return Estimate(seconds, (1500 + 100 * axes) * bins)
