"""The method for a pair with nothing to move, or with nowhere to move it."""

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid as Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.problem import Estimate, Size


def estimate(size: Size) -> Estimate | None:
    return None if size.n and size.m else Estimate(1e-6, 0)
