"""The solvers of Lin, Ho and Jordan (arXiv:1906.01437), "the paper" in this package.

Each algorithm is one file, listed in `table`. `scheme` turns an accuracy into regularised
problems, `driver` runs an algorithm on them and `rounding` makes the result feasible.
"""

from otpipe.transport.geometry import Geometry as Geometry
from otpipe.transport.geometry import Grid as Grid
from otpipe.transport.geometry import Matrix as Matrix
from otpipe.transport.geometry import Points as Points
from otpipe.transport.problem import Estimate, Size


def estimate(size: Size) -> Estimate | None:
    geometry, settings, n, m, _ = size
    if not settings.is_named:
        return None
    from otpipe.transport.methods.paper.driver import memory_needed

    memory = memory_needed(geometry, settings, n, m)
    return Estimate(2e-3 + 2e-7 * max(*geometry.sizes, n, m) ** 2, memory)
