"""The derivatives of the optimal cost: potentials for the weights, the plan for the points."""

import math

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.geometry import Geometry, Grid, Matrix, Points
from otpipe.transport.plans.mapping import positions
from otpipe.transport.problem import Problem

# With more costs than this, and few axes, a search by tree is quicker than writing them all out.
_FEW_ENTRIES, _FEW_AXES = 3 * 10**7, 8
_BLOCK_ENTRIES = 2**20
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
        raised = _highest(geometry, g, np.flatnonzero(b), problem.penalty)
        if is_borrowed:
            _check_unchanged(a, f, raised, gap + _SLACK * float(np.abs(g) @ b))
        f, g = raised, _highest(geometry.transposed(), raised, np.flatnonzero(a), problem.penalty)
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


def _highest(geometry: Geometry, g: Floats, columns: Indices, cap: float) -> Floats:
    """For every row, the least of `cap` and of C_ij - g_j over these columns."""
    rows = np.arange(geometry.sizes[0])
    if not (rows.size and columns.size):
        return np.full(rows.size, cap)
    if isinstance(geometry, Grid | Points) and rows.size * columns.size > _FEW_ENTRIES:
        points = geometry.restricted(rows, columns)
        if points.dimension <= _FEW_AXES:
            from otpipe.transport.methods.cells.levels import c_transform

            return np.minimum(c_transform(points, g[columns]), cap)
    blocks = np.array_split(
        rows, math.ceil(min(rows.size, rows.size * columns.size / _BLOCK_ENTRIES))
    )
    least = [(geometry.dense(block, columns) - g[columns]).min(axis=1) for block in blocks]
    return np.minimum(np.concatenate(least), cap)


def _check_unchanged(a: Floats, f: Floats, raised: Floats, gap: float) -> None:
    """A large matrix is not copied. In the same one, raising f adds between 0 and the gap."""
    f, raised, a = f[a > 0], raised[a > 0], a[a > 0]
    slack = _SLACK * float(np.abs(f) @ a + np.abs(raised) @ a)
    if not (-slack <= (gain := float((raised - f) @ a)) <= gap + slack and gain < math.inf):
        raise InputError(
            "The gradient in empty bins needs the costs, but their matrix has changed since the "
            "solve, or is that of a job's function, which is not kept. Call otpipe.solve again."
        )
