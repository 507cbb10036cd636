"""Algorithm 2 of Altschuler, Weed and Rigollet (2017): from any plan to a feasible one."""

from dataclasses import dataclass

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, GridKernel, Kernel
from otpipe.transport.methods.paper.plans import Coupling


@dataclass(frozen=True, eq=False)
class RoundedPlan:
    """diag(x) X diag(y) + outer(p, q), on the given bins of a plan of the given shape."""

    cost: float
    plan: Coupling
    scalings: tuple[Floats, Floats]
    rank_one: tuple[Floats, Floats]
    bins: tuple[Indices, Indices]
    shape: tuple[int, int]

    def dense(self) -> Floats:
        x, y = self.scalings
        matrix = self.plan.dense() * x[:, None]
        matrix *= y
        matrix += np.outer(*self.rank_one)
        if matrix.shape == self.shape:
            return matrix
        whole = np.zeros(self.shape)
        whole[np.ix_(*self.bins)] = matrix
        return whole


def round_plan(plan: Coupling, kernel: Kernel, a: Floats, b: Floats) -> RoundedPlan:
    """Scale down the rows that exceed a, then the columns that exceed b; add what is missing."""
    r, c = a[kernel.bins[ROWS]], b[kernel.bins[COLUMNS]]
    x = _shrinkage(plan.row_sums, r)
    columns = plan.column_sums(x)
    y = _shrinkage(columns, c)
    rows, cost = plan.rows_and_cost(x, y)
    p, q = _balanced(np.maximum(r - rows, 0.0), np.maximum(c - y * columns, 0.0), r, c)
    cost += _rank_one_cost(kernel, p, q)
    return RoundedPlan(cost, plan, (x, y), (p, q), kernel.bins, (a.size, b.size))


def _shrinkage(sums: Floats, target: Floats) -> Floats:
    """min(target / sums, 1), and 0 for an empty bin."""
    return np.divide(target, sums, out=(target > 0).astype(float), where=sums > target)


def _balanced(p: Floats, q: Floats, r: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Factors whose outer product has the marginals p and q, which r and c still lack.

    The two totals differ by round-off, which can be more than a light bin holds. The smaller is
    made up in proportion to the masses, so that each bin is off by a share of its own mass only.
    """
    missing = max(p.sum(), q.sum())
    if missing == 0:
        return p, q
    return (p + (missing - p.sum()) * r) / missing, q + (missing - q.sum()) * c


def _rank_one_cost(kernel: Kernel, p: Floats, q: Floats) -> float:
    """<C, outer(p, q)>. On a grid it needs only the marginals of p and q along each axis."""
    if not isinstance(kernel, GridKernel):
        return float(p @ kernel.dense_costs() @ q)
    grids = [kernel.on_grid(side, w, 0.0).reshape(kernel.shape) for side, w in enumerate((p, q))]
    cost = 0.0
    for axis, length in enumerate(kernel.shape):
        p_axis, q_axis = (np.moveaxis(g, axis, 0).reshape(length, -1).sum(axis=1) for g in grids)
        moves = np.abs(np.arange(1 - length, length))
        cost += float(np.correlate(p_axis, q_axis, "full") @ kernel.moves.costs[axis, moves])
    return cost
