"""One level under `cityblock`: sweeps by `recursions` on a - b, and rounding as a flow.

Under this cost a plan is a flow on the grid's edges. Taking the net flow cancels moves that cross,
and the marginals' excess is carried off by a second flow, which mostly rides on the first.
"""

from functools import partial

import numpy as np

from otpipe.transport.arrays import Float32s, Floats
from otpipe.transport.methods.grid import descent, flows, paths, recursions
from otpipe.transport.methods.grid.padding import corner, pad
from otpipe.transport.methods.grid.problem import Iterate, LevelProblem, Rounded
from otpipe.transport.methods.grid.pyramid import Level, halves

# As a share of the dearest move. Any colder, and the first sweeps would not cross the grid.
_COLD_ETA = 0.06
# In steps' costs: an eta that blurs by about a cell, and the gap that a coarse level leaves.
_WARM_ETA, _COARSENESS = 0.3, 0.04
# Steps dearer than the cheapest by more than this would freeze at its eta, so they set it instead.
_UNEVENNESS = 16.0
# Small entries cost the recursions no time, so these only keep float32 within its range.
_CUT, _REACH = 40.0, 1e12
# A descent pays if mass moves less than this many steps on average, once a stage asks for this many
# sweeps, on a grid with more pixels than this. Sweeps soon cross a smaller one.
_LOCAL_COST, _SWEEPS_BEFORE_DESCENT, _FEW_PIXELS = 16.0, 14, 5000
# The Hessian's diagonal is taken to be b plus the first, and its spread the second.
_LEAST_STIFFNESS, _SPREAD = 1e-6, 12.0


class Cityblock(LevelProblem):
    def __init__(self, level: Level) -> None:
        super().__init__(level)
        self.cold_eta = _COLD_ETA * float(level.weights @ level.shape)
        dearest = float(level.weights[np.greater(level.shape, 1)].max())
        self.warm_eta = _WARM_ETA * max(level.unit, dearest / _UNEVENNESS)
        self.coarseness = _COARSENESS * level.unit

    def sweep(self, potential: Floats, eta: float, count: int, momentum: float) -> Iterate:
        level, heights = self.level, self.heights(potential, eta)
        kernel = recursions.build(heights, level.sides, level.weights, eta, _CUT)
        u, v = recursions.sweep(
            kernel, level.sides, self.a, self.b.float32, count, momentum, _REACH
        )
        return Iterate(self.absorbed(potential, eta, u, v, _REACH), eta, kernel, v)

    def suits_descent(self, count: int, cost: float) -> bool:
        is_local = cost < _LOCAL_COST * self.level.unit * self.level.sources.sum()
        return is_local and count >= _SWEEPS_BEFORE_DESCENT and self.level.cells > _FEW_PIXELS

    def descend(self, potential: Floats, eta: float, count: int) -> tuple[Float32s, int]:
        level, b = self.level, self.b.float32
        kernel = recursions.build(
            self.heights(potential, eta), level.sides, level.weights, eta, _CUT
        )
        excess_at = partial(recursions.excess, kernel, level.sides, self.a, b)
        return descent.descend(excess_at, b + _LEAST_STIFFNESS, level.sides, _SPREAD, count)

    def round(self, iterate: Iterate) -> Rounded:
        level = self.level
        net = recursions.net_flows(iterate.kernel, level.sides, self.a, iterate.v)
        flow = level.sources.sum() / level.cells * net.reshape(-1, *level.a.shape)
        while level.finer is not None:
            flow, level = _refine(flow, level, level.finer), level.finer
        real, sides = corner(level.shape), np.array(level.shape)
        flow = np.ascontiguousarray(flow[(slice(None), *real)]).reshape(sides.size, -1)
        left = flows.undelivered(flow, level.supply[real].ravel(), sides)
        delivering = flow.copy()
        plan = paths.plan_along(level, delivering, flows.deliver(delivering, left, sides))
        excess = pad(left.reshape(level.shape)).ravel()
        return Rounded(plan, partial(_cost_of, flow, level.weights), excess)


def _cost_of(flow: Floats, weights: Floats) -> float:
    return float(weights @ flows.traffic(flow))


def _refine(flow: Floats, level: Level, finer: Level) -> Floats:
    """Split each cell in two, axis by axis; the flow between the halves conserves their mass."""
    supply = [finer.supply]
    halved = [k for k in range(len(level.shape)) if level.halvings[k] > finer.halvings[k]]
    for k in halved[:-1]:
        supply.append(np.add(*halves(supply[-1], k)))
    cells = [side // 2 if k in halved else side for k, side in enumerate(finer.a.shape)]
    flow = flow[(slice(None), *corner(tuple(cells)))]
    for k in reversed(halved):
        first, second = halves(supply.pop(), k)
        along, flow = flow[k], np.repeat(0.5 * flow, 2, axis=k + 1)
        between, beyond = halves(flow[k], k)
        between += 0.5 * (first - second)
        between.swapaxes(0, k)[1:] += beyond.swapaxes(0, k)[:-1]
        beyond[...] = along
    return flow
