"""The `cityblock` plan that follows the paths of a flow, written out only when someone asks."""

from dataclasses import dataclass

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Grid
from otpipe.transport.methods.grid import flows, rounding
from otpipe.transport.methods.grid.padding import corner
from otpipe.transport.methods.grid.plans import as_dense, tidied
from otpipe.transport.methods.grid.pyramid import Level
from otpipe.transport.proof.allowances import ROUND_OFF
from otpipe.transport.proof.certificate import Plan


def plan_along(level: Level, flow: Floats, stray: float) -> Plan:
    """For a flow on the real pixels of the finest level that delivers all but `stray` of a - b.

    The cost includes the dearest move for all the mass that round-off may have misplaced.
    """
    traffic = flows.traffic(flow)
    cost = level.weights @ traffic + (stray + ROUND_OFF * traffic.sum()) * level.greatest
    paths = Paths(level, flow, min(float(cost), level.independent_cost))
    return Plan(paths.cost, paths.cost, moves=paths.moves, dense=paths)


@dataclass(frozen=True)
class Paths:
    """`cost` is that of the flow, or of the independent plan a b^T if that is no more."""

    level: Level
    flow: Floats
    cost: float

    def moves(self) -> Moves:
        """Common mass stays, and the rest follows the cheaper of the two flows."""
        real = corner(self.level.shape)
        a, b = self.level.a[real], self.level.b[real]
        is_cheaper = self.cost < self.level.independent_cost
        flow = self.flow.copy() if is_cheaper else _independent_flow(a, b)
        strides = a.size // np.cumprod(a.shape)
        origins, ends, masses = flows.decompose(flow, self.level.supply[real].flatten(), strides)
        pixels, common = np.arange(a.size), np.minimum(a, b).ravel()
        moves = Moves(np.r_[origins, pixels], np.r_[ends, pixels], np.r_[masses, common])
        return tidied(moves, a.ravel(), b.ravel())

    def __call__(self) -> Floats:
        """The dense plan. A path that turns back costs the flow more than it costs the plan, so a
        share of the independent plan makes up the difference."""
        level, real = self.level, corner(self.level.shape)
        plan = as_dense(self.moves(), level.cells, slice(None))
        direct = float(np.vdot(plan, Grid(level.shape, "cityblock", level.steps).dense()))
        if direct < self.cost:
            share = (self.cost - direct) / (level.independent_cost - direct)
            plan *= 1 - share
            plan += np.outer(share * level.a[real], level.b[real])
        return plan


def _independent_flow(a: Floats, b: Floats) -> Floats:
    axes = tuple(range(a.ndim))
    marginals = (
        b.sum(axis=axes[done:], keepdims=True) * a.sum(axis=axes[:done], keepdims=True)
        for done in range(1, a.ndim + 1)
    )
    return rounding.flows_through(a, marginals)[0].reshape(a.ndim, -1)
