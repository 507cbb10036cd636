"""The derivatives of the optimal cost: potentials for the weights, the plan for the points."""

import math

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.c_transform import c_transform
from otpipe.transport.geometry import Geometry, Matrix
from otpipe.transport.plans.mapping import positions
from otpipe.transport.problem import Problem

# The round-off, as a share of the potentials, that a check of a matrix against them allows.
_SLACK = 1e-9


def of_weights(problem: Problem, f: Floats, g: Floats, gap: float) -> tuple[Floats, Floats]:
    """With respect to the weights as they were given.

    A potential says what more mass in a bin would cost only where it is as high as the other
    allows. So each is raised that far, which also reaches the empty bins.
    """
    a, b, geometry = problem.a, problem.b, problem.geometry
    is_borrowed = isinstance(geometry, Matrix) and geometry.is_borrowed
    if not (is_borrowed and a.all() and b.all()):
        raised = _highest(geometry, g, b, problem.penalty)
        if is_borrowed:
            _check_unchanged(a, f, raised, gap + _SLACK * float(np.abs(g) @ b))
        f, g = raised, _highest(geometry.transposed(), raised, a, problem.penalty)
    if problem.penalty < math.inf:
        return f.copy(), g.copy()
    # Scaling to mass 1 takes what one bin gains from all the others, in proportion.
    da, db = (
        (potential - potential[weights > 0] @ weights[weights > 0]) * scale
        for potential, weights, scale in zip((f, g), (a, b), problem.scales, strict=True)
    )
    return da, db


def of_points(moves: Moves, geometry: Geometry) -> tuple[Floats, Floats]:
    """`(n, d)` and `(m, d)`. The plan is held as it is, which is exact where it is optimal."""
    if geometry.cost.form is None:
        raise InputError(
            'gradient("points") needs a named cost, whose derivative otpipe knows. The derivative '
            "with respect to a cost matrix is sparse_plan(): chain that with your own cost's."
        )
    x, y = positions(geometry, 'gradient("points")')
    starts, ends, masses = x[moves.origins], y[moves.ends], moves.masses[:, None]
    dx, dy = np.zeros(x.shape), np.zeros(y.shape)
    if masses.size:
        np.add.at(dx, moves.origins, masses * geometry.cost.gradient(starts, ends))
        np.add.at(dy, moves.ends, masses * geometry.cost.gradient(ends, starts))
    return dx, dy


def _highest(geometry: Geometry, g: Floats, weights: Floats, cap: float) -> Floats:
    """In every row, given the potential g of the columns that have weight."""
    columns = np.flatnonzero(weights)
    return c_transform(geometry, np.arange(geometry.sizes[0]), columns, g[columns], cap)


def _check_unchanged(a: Floats, f: Floats, raised: Floats, gap: float) -> None:
    """A large matrix is not copied. In the same one, raising f adds between 0 and the gap."""
    f, raised, a = f[a > 0], raised[a > 0], a[a > 0]
    slack = _SLACK * float(np.abs(f) @ a + np.abs(raised) @ a)
    if not (-slack <= (gain := float((raised - f) @ a)) <= gap + slack and gain < math.inf):
        raise InputError(
            "The gradient in empty bins needs the costs, but their matrix has changed since the "
            "solve, or is that of a job's function, which is not kept. Call otpipe.solve again."
        )
