"""A matrix, by the Sinkhorn sweeps of `stages` and then, if need be, by the simplex."""

import math
from functools import partial

from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Grid, Matrix, Points
from otpipe.transport.methods.dense import stages
from otpipe.transport.methods.on_support import example, is_moderate, on_matrix, on_support
from otpipe.transport.methods.simplex.method import pivot
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import ZERO
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution

# After this many sweeps the simplex is the quicker way on: a trace of mass is crossing a gap.
_MOST_SWEEPS = 300
# It is also the quicker way below this share of the cost, and sweeps then only start it off.
_FINEST_SWEPT, _ROUGH = 1e-3, 1e-2


def solve(problem: Problem) -> Solution:
    problem = problem.with_own_costs()
    return on_support(problem, partial(on_matrix, partial(_sweep_then_pivot, problem)))


def warm_up(size: Size) -> None:
    solve(example(Grid((5, 5), "euclidean" if size.geometry.cost.is_metric else "sqeuclidean"))[0])


def _sweep_then_pivot(
    problem: Problem,
    geometry: Points | Matrix,
    a: Floats,
    b: Floats,
    f: Floats | None,
    progress: Progress,
) -> None:
    if f is None and is_moderate(geometry):
        f = _sweep(problem, geometry, a, b, progress)
        if progress.is_over:
            return
    pivot(geometry, a, b, f, progress)


def _sweep(
    problem: Problem, geometry: Points | Matrix, a: Floats, b: Floats, progress: Progress
) -> Floats | None:
    """Returns a potential that the simplex could start from, if the sweeps found one."""
    is_exact = problem.settings.solver == "exact" or problem.start is not None
    swept, most = progress, progress.most_sweeps
    # Under a penalty, a blurred plan and the sparse one would not move the same mass.
    wants_pivots = is_exact or problem.penalty < math.inf
    if wants_pivots or 0 < progress.tolerance[0] < _FINEST_SWEPT:
        swept = progress.side_attempt(_ROUGH)
    swept.most_sweeps = min(most, _MOST_SWEEPS)
    quantum = problem.geometry.quantum if problem.penalty == math.inf else 0.0
    stages.solve(geometry, a, b, quantum, swept)
    progress.most_sweeps, dual = most, swept.dual
    if swept is not progress and not is_exact:
        is_last_chance = swept.sweeps >= progress.sweeps_left or progress.seconds_left <= 0
        if wants_pivots and not is_last_chance:
            swept.plan = None
        progress.take_over(swept)
    # Huge costs leave sweeps with huge potentials, which are worse than none.
    if dual is None or dual is ZERO or not swept.cost - dual.value < abs(dual.value):
        return None
    return dual.f
