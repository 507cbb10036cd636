"""A pair of many points. Read on in this order:

- `levels`: ever finer cells, each level solved by the simplex.
- `pyramid`, `coarsening`: the levels, and how points are divided into their cells.
- `clouds`, `ordering`: the points of one side, sorted along a k-d tree.
- `transforms`: the cheapest moves of each point, found without a matrix.
- `splitting`, `windows`: from a plan between cells to one between their points, and mending that.
"""

from otpipe.transport.geometry import Grid, Points
from otpipe.transport.methods.cells import levels
from otpipe.transport.methods.on_support import example, on_support
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support


def solve(problem: Problem) -> Solution:
    return on_support(problem, _descend)


def warm_up(size: Size) -> None:
    _descend(
        *example(Grid((24, 24), "euclidean" if size.geometry.cost.is_metric else "sqeuclidean"))
    )


def _descend(problem: Problem, support: Support, progress: Progress) -> None:
    points, start = support.restricted(), problem.start_on(support)
    assert isinstance(points, Points)
    masses = support.a, support.b, problem.penalty
    levels.solve(points, *masses, progress, problem.threads, start, support.is_net)
