"""The frame of the methods that see only the bins that take part."""

import math
from collections.abc import Callable
from typing import NoReturn, TypeAlias

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Geometry, Matrix, Points
from otpipe.transport.penalty import Balanced
from otpipe.transport.problem import Problem
from otpipe.transport.proof.evidence import solution_of
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support

# Sweeps hold costs divided by eta, and the small simplex their sums, which must stay finite.
MODERATE_COST = 1e100

# Offers bounds for a problem's support.
OnSupport: TypeAlias = Callable[[Problem, Support, Progress], None]
# Offers bounds for these costs and weights of one total, from a potential if one is known.
OnMatrix: TypeAlias = Callable[[Points | Matrix, Floats, Floats, Floats | None, Progress], None]


def on_support(problem: Problem, run: OnSupport) -> Solution:
    support, progress = problem.support(), problem.progress()
    if problem.settings.solver == "exact":
        with progress.aiming_at_the_optimum():
            run(problem, support, progress)
        progress.sweeps = 0
    else:
        run(problem, support, progress)
    return solution_of(problem, support, progress)


def on_matrix(run: OnMatrix, problem: Problem, support: Support, progress: Progress) -> None:
    """Run a method that needs equal totals. Under a mass penalty, a spare bin makes them so."""
    geometry = support.restricted()
    if problem.penalty == math.inf:
        return run(geometry, support.a, support.b, problem.start_on(support), progress)
    balanced = Balanced.of(geometry.dense(), support.a, support.b, problem.penalty)
    run(balanced.matrix, balanced.a, balanced.b, None, progress)
    balanced.hand_back(progress)


def is_moderate(geometry: Points | Matrix) -> bool:
    return isinstance(geometry, Points) or max(map(abs, geometry.extent)) < MODERATE_COST


def example(geometry: Geometry) -> tuple[Problem, Support, Progress]:
    """A made-up pair, for a method to warm up on."""
    random = np.random.default_rng(0)
    a, b = (each / each.sum() for each in random.random((2, geometry.sizes[0])) ** 2)
    problem = Problem(a, b, geometry, Settings(max_iter=100), _no_sparse_plan)
    return problem, problem.support(), problem.progress()


def _no_sparse_plan(*_: object) -> NoReturn:
    raise AssertionError("Nobody asks for the plan of an example.")
