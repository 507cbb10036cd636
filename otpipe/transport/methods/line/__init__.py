"""The method for bins on a line: sorting, which is exact."""

from otpipe.transport.geometry import Geometry, Grid, Matrix, Points
from otpipe.transport.problem import Estimate, Size


def estimate(size: Size) -> Estimate | None:
    if size.settings.mass_penalty is not None or not is_line(size.geometry):
        return None
    return Estimate(4e-7 + 5e-9 * (size.n + size.m), 150 * (size.n + size.m))


def is_line(geometry: Geometry) -> bool:
    """Whether the bins lie on a line, under a convex cost of their distance."""
    if isinstance(geometry, Matrix) or geometry.cost.period or not geometry.cost.suits_grids:
        return False
    return geometry.dimension == 1 if isinstance(geometry, Points) else len(geometry.long_axes) <= 1


def line_axis(line: Geometry) -> int:
    """The coordinate that varies, where `is_line` holds."""
    return line.long_axes[0] if isinstance(line, Grid) and line.long_axes else 0
