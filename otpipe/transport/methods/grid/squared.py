"""One level under `sqeuclidean`: sweeps over `bands` or a `descent`, and then `rounding`."""

import math
from functools import partial

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.methods.grid import bands, descent, envelopes, flows, plans, rounding
from otpipe.transport.methods.grid.padding import corner
from otpipe.transport.methods.grid.problem import Iterate, LevelProblem, Rounded
from otpipe.transport.methods.grid.pyramid import Level

# Etas and costs are in units of one step's cost, except where it says otherwise.

# As a share of the dearest move. Any colder, and the first sweeps would not cross the grid.
_COLD_ETA = 0.06
# Blurs by about a cell, which is how far off a coarser level's plan is.
_WARM_ETA = 0.6
# The gap that a coarse level leaves, for each axis that was halved.
_COARSENESS = 0.4
# The kernel drops entries below exp(-cut), and its time is in proportion to the root of the cut.
# Below the sharp eta most mass stays put, so that small shares of a row count.
_CUT, _SHARP_CUT, _SHARP_ETA = 12.0, 22.0, 0.25
# Below this cost mass moves a pixel or so, and its excess spreads as slowly as heat does.
_LOCAL_COST = 2.0
# Below this one, most pixels keep some of their mass.
_STAYING_COST = 0.4
# Above this cost, a drift of more than this share of it shows that the mass lies in peaks.
_FAR_COST, _STUBBORN_DRIFT = 4.0, 0.08
# A descent's pass costs about two sweeps, so it waits until a stage asks for this many.
_SWEEPS_BEFORE_DESCENT = 20
# A pixel is no less stiff than this many of the smallest entries that the kernel keeps, plus the
# share of its mass that float32 loses in a difference.
_LEAST_STIFFNESS, _CANCELLED = 10.0, 1e-6


class Squared(LevelProblem):
    def __init__(self, level: Level) -> None:
        super().__init__(level)
        self.cold_eta = _COLD_ETA * float(level.weights @ np.square(level.shape))
        self.warm_eta = _WARM_ETA * level.unit
        self.coarseness = _COARSENESS * float(level.weights @ (np.array(level.halvings) > 0))

    def sweep(self, potential: Floats, eta: float, count: int, momentum: float) -> Iterate:
        kernel, reach = self._kernel(potential, eta), math.exp(self._cut(eta))
        u, v = bands.sweep(
            *kernel, self.level.sides, self.a, self.b.float32, count, momentum, reach
        )
        return Iterate(self.absorbed(potential, eta, u, v, reach), eta, kernel, v)

    def suits_descent(self, count: int, cost: float) -> bool:
        return count >= _SWEEPS_BEFORE_DESCENT or self._is_local(cost)

    def descend(self, potential: Floats, eta: float, count: int) -> tuple[Float32s, int]:
        level, kernel = self.level, self._kernel(potential, eta)
        sums, squares = bands.curvature(*kernel, level.sides, self.a)
        floor = _CANCELLED * sums + _LEAST_STIFFNESS * math.exp(-self._cut(eta))
        diagonal = np.maximum(sums - squares, 0) + floor
        excess_at = partial(bands.excess, *kernel, level.sides, self.a, self.b.float32)
        return descent.descend(excess_at, diagonal, level.sides, 1 + eta / level.unit, count)

    def round(self, iterate: Iterate) -> Rounded:
        level = self.level
        starts, ends, values = iterate.kernel
        marginals = bands.marginals(starts, ends, values, level.sides, self.a, iterate.v)
        guess, reached = rounding.flows_through(level.a, marginals)
        excess, levelled = reached - level.b, guess
        if level.finer is None and self._is_local(float(level.weights @ flows.traffic(guess))):
            # Slabs and lines would carry the excess of a descent much further than it need go.
            real, levelled = corner(level.shape), guess.copy()
            levelled[(slice(None), *real)] += flows.levelling(excess[real])
        unrounded_cost = partial(rounding.cost_of, guess, level.a, level.weights)
        return Rounded(plans.squared_plan(level, levelled), unrounded_cost, excess.ravel())

    def without_overshoot(self, extrapolated: Floats, iterate: Iterate, cost: float) -> Floats:
        """Where mass stays put, the potential may change by one step's cost between neighbours.

        A steeper slope would cost the bound all the pixel's mass, not just the part that moves.
        """
        level = self.level
        if cost > _STAYING_COST * level.unit:
            return extrapolated
        heights = self.heights(iterate.potential, iterate.eta)
        slack = -(heights + level.c_transform(heights, self.b.float64))
        stays = (slack <= 1e-9 * level.unit) & (self.a > 0)
        potential = np.where(self.b.float64 > 0, extrapolated, -np.inf)
        shape = (1, *level.a.shape)[-3:]
        envelopes.raise_to_lipschitz(
            potential.reshape(shape), stays.reshape(shape), np.r_[1.0, level.weights][-3:]
        )
        return potential

    def warmer(self, drift: float, bound: float) -> LevelProblem | None:
        is_far = bound > _FAR_COST * self.level.unit
        return Peaks(self.level, bound) if is_far and drift > _STUBBORN_DRIFT * bound else None

    def _is_local(self, cost: float) -> bool:
        return cost < _LOCAL_COST * self.level.unit

    def _cut(self, eta: float) -> float:
        return _SHARP_CUT if eta < _SHARP_ETA * self.level.unit else _CUT

    def _kernel(self, potential: Floats, eta: float) -> tuple[Indices, Indices, Float32s]:
        level, heights = self.level, self.heights(potential, eta)
        return bands.build(heights, level.sources, level.sides, level.weights, eta, self._cut(eta))


class Peaks(Squared):
    """The finest level again, from a warmer eta, for mass in isolated peaks that moves far.

    A coarse level misplaces a peak by part of a cell, and so its potential by about the length of
    its move. A peak also feeds many pixels, and the descent does not see those.
    """

    def __init__(self, level: Level, cost: float) -> None:
        super().__init__(level)
        self.warm_eta = 0.5 * math.sqrt(cost * level.unit)

    def suits_descent(self, count: int, cost: float) -> bool:
        return False

    def warmer(self, drift: float, bound: float) -> None:
        return None

    def _cut(self, eta: float) -> float:
        return _SHARP_CUT
