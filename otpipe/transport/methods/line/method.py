"""Measures on a line, under |x - y|^p with p >= 1: the plan that keeps their order is optimal."""

import math
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.geometry import Grid, Points
from otpipe.transport.methods.line import line_axis, quantiles
from otpipe.transport.methods.line.staircase import staircase
from otpipe.transport.methods.on_support import example, on_support
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.evidence import Found, optimal_solution
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support


def solve(problem: Problem) -> Solution:
    bins = int(np.count_nonzero(problem.a) + np.count_nonzero(problem.b))
    if quantiles.suits(problem.settings.tolerance, bins):
        # Common mass is not set aside, so that a job's compiled loop gets the same digits.
        support = Support.of(problem.a, problem.b, problem.geometry, may_net=False)
        x, rows, y, columns = _sorted(support)
        sides = x[rows], support.a[rows], y[columns], support.b[columns]
        cost, lower_bound = quantiles.bracket(*sides, float(problem.geometry.cost.root))
        if not math.isnan(cost):
            return optimal_solution(
                problem, cost, lower_bound, partial(_found, problem, cost, lower_bound)
            )
    return on_support(problem, _climb)


def warm_up(size: Size) -> None:
    for bins in 4, 25:
        solve(example(Grid((bins,)))[0])


def _sorted(support: Support) -> tuple[Floats, Indices, Floats, Indices]:
    """Each side's positions, and their order."""
    points, axis = support.restricted(), line_axis(support.geometry)
    assert isinstance(points, Points)
    x, y = (np.ascontiguousarray(side[:, axis]) for side in (points.sources, points.targets))
    return x, np.argsort(x, kind="stable"), y, np.argsort(y, kind="stable")


def _climb(problem: Problem, support: Support, progress: Progress) -> None:
    (x, rows, y, columns), a, b = _sorted(support), support.a, support.b
    power = float(problem.geometry.cost.root)
    origins, ends, masses, costs, f, g = staircase(x, y, a, b, rows, columns, power)
    progress.offer_plan(Plan.of(Moves(origins, ends, masses), costs, a, b))
    progress.offer_dual(Dual.of(f, g, a, b))


def _found(problem: Problem, cost: float, lower_bound: float) -> Found:
    support, progress = problem.support(), problem.progress()
    _climb(problem, support, progress)
    return Found(problem, support, progress.plan, progress.dual, lower_bound, cost)
