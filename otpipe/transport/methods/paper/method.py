"""Bringing any pair to the paper's solvers, which take finite costs and measures of mass 1."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Matrix, Points
from otpipe.transport.methods.on_support import MODERATE_COST
from otpipe.transport.methods.paper import driver
from otpipe.transport.methods.simplex.method import pivot
from otpipe.transport.methods.trivial import method as trivial
from otpipe.transport.penalty import Balanced
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.allowances import FINEST_RTOL
from otpipe.transport.proof.certificate import ZERO, Potentials
from otpipe.transport.proof.evidence import solution_of
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support

# Costs above a gap this wide are taken to forbid their moves.
_FORBIDDING_GAP = 1e6


def solve(problem: Problem) -> Solution:
    problem = problem.with_own_costs()
    geometry, progress = problem.geometry, problem.progress()
    settings = replace(problem.settings, solver=problem.settings.first_solver)
    progress.most_sweeps = sys.maxsize  # These solvers count their own iterations.
    if settings.mass_penalty is not None:
        support = problem.support()
        if not (support.a.size and support.b.size):
            return trivial.solve(problem)
        fields = _with_penalty(support, settings, progress)
    elif isinstance(geometry, Matrix) and (cap := _forbidding_cap(geometry, settings)) is not None:
        support = problem.support()
        fields = _with_forbidden_moves(support, cap, settings, progress)
    else:
        support = Support.entire(problem.a, problem.b, geometry)
        if isinstance(geometry, Points):
            geometry = Matrix(geometry.dense(), geometry.cost)
        fields = driver.solve(problem.a, problem.b, geometry, settings, progress)
    return solution_of(problem, support, progress, **{"solver": settings.solver} | fields)


def warm_up(size: Size) -> None:
    driver.warm_up(size.geometry, size.settings)


def _forbidding_cap(matrix: Matrix, settings: Settings) -> float | None:
    """A finite cost to stand in for those that forbid their moves, if any do.

    With eps or eta the paper's own scheme is wanted, so only what it cannot take is capped.
    """
    least, greatest = matrix.extent
    if greatest < MODERATE_COST and (settings.rtol is None or greatest == least):
        return None
    least = min(least, MODERATE_COST)
    heights = np.sort(matrix.values[matrix.values < MODERATE_COST], axis=None) - least
    gaps = np.flatnonzero((heights[1:] > _FORBIDDING_GAP * heights[:-1]) & (heights[:-1] > 0))
    gaps = gaps[gaps > sum(matrix.sizes)]  # A few tiny costs are no sign.
    if not gaps.size and greatest < MODERATE_COST:
        return None
    return float(least + 2 * (heights[gaps[0]] if gaps.size else heights.max(initial=0.0)))


def _with_forbidden_moves(
    support: Support, cap: float, settings: Settings, progress: Progress
) -> dict[str, Any]:
    """An entropic plan makes every move, so the simplex turns its potential into an allowed one."""
    capped = progress.side_attempt(*progress.tolerance)
    matrix = Matrix(np.minimum(support.restricted().dense(), cap))
    counts, dual = driver.solve(support.a, support.b, matrix, settings, capped), capped.dual
    progress.asked = progress.asked if any(progress.asked) else (FINEST_RTOL, 0.0)
    with progress.aiming_at_the_optimum():
        f = None if dual is None or dual is ZERO else dual.f
        pivot(support.restricted(), support.a, support.b, f, progress)
    return counts | {"solver": "exact", "converged": progress.converged}


def _with_penalty(support: Support, settings: Settings, progress: Progress) -> dict[str, Any]:
    a, b, penalty = support.a, support.b, settings.mass_penalty
    assert penalty is not None
    balanced = Balanced.of(support.restricted().dense(), a, b, penalty)
    # The mass goes into the costs, which leaves the optimal cost as it is.
    mass = float(balanced.a.sum())
    scaled = balanced.a / mass, balanced.b / balanced.b.sum(), Matrix(balanced.matrix.values * mass)
    counts = driver.solve(
        *scaled, replace(settings, eta=settings.eta and settings.eta * mass), progress
    )
    progress.translate(partial(_divided, mass), partial(_heavier, mass), partial(np.multiply, mass))
    balanced.hand_back(progress)
    return counts | {"eta": counts["eta"] / mass}


def _divided(mass: float, f: Floats, g: Floats) -> Potentials:
    return f / mass, g / mass


def _heavier(mass: float, moves: Moves) -> Moves:
    return moves._replace(masses=moves.masses * mass)
