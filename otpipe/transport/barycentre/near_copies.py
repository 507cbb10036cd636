"""Near copies on a grid, whose differences are too faint beside their mass for sweeps to see.

Where every pixel keeps some mass, a plan is a flow between neighbours, under either separable cost.
Its potentials change by at most a step's cost from pixel to pixel, and then g = -f. So the bound is
the greatest -sum_k w_k <f_k, b_k> over such f with a weighted mean of 0. That depends only on the
differences between the members, however small. It is solved by ADMM: a Poisson equation for f, by
the cosine transform, and then a clip of its slopes. The multipliers are the flows.
"""

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre.grids import GridBins
from otpipe.transport.barycentre.shared import Group

# Members are near copies if their mean l1 distance from their mean is below this.
_ALIKE = 0.2
# Under sqeuclidean, flows that add up to more than this share of the mass would drain pixels.
_MOST_TRAFFIC = 0.3
_RELAXATION, _PENALTY = 1.8, 2.0
_STEPS_PER_CHECK, _MOST_CHECKS = 40, 100


def solve(group: Group, bins: GridBins) -> None:
    """Does nothing for other members. It leaves the bracket open where empty pixels matter."""
    record, progress, weights = group.record, group.record.progress, bins.weights
    mean = weights @ group.members
    if weights @ [np.abs(each - mean).sum() for each in group.members] > _ALIKE:
        return
    flows = _Flows((group.members - mean).reshape(-1, *bins.shape), weights, bins.step_costs)
    if not flows.traffic or (bins.root == 2 and flows.traffic > _MOST_TRAFFIC):
        return
    for _ in range(_MOST_CHECKS):
        for _ in range(min(_STEPS_PER_CHECK, max(progress.sweeps_left, 1))):
            progress.sweeps += 1
            f = flows.step()
            if progress.exhausted:
                break
        # A slope that is too steep would cost the bound a pixel's whole mass, not just what moves.
        progress.offer_dual(bins.dual(bins.padded(f / max(flows.steepness(f), 1.0))))
        estimate = -float(weights @ (f * flows.differences).reshape(len(f), -1).sum(axis=1))
        if abs(estimate - progress.lower_bound) <= record.allowed_gap / 2 or progress.exhausted:
            break
    group.price(np.maximum(mean + flows.beyond_the_mean().ravel(), 0))


class _Flows:
    """Slopes are in units of their axis's step, and the multipliers in units of `_scale`."""

    def __init__(self, differences: Floats, weights: Floats, steps: Floats) -> None:
        self.differences, self._weights, self._steps = differences, weights, steps
        shape = differences.shape[1:]
        waves = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape]
        along = np.ix_(*(each / step**2 for each, step in zip(waves, steps, strict=True)))
        self._spectrum = sum(along, np.zeros(shape))
        self._spectrum.flat[0] = np.inf
        level = self._slopes(self._poisson(differences))
        costs = [weights @ np.abs(each).reshape(len(each), -1).sum(axis=1) for each in level]
        self.traffic = float(np.sum(costs / steps))
        self._scale = _PENALTY * float(np.sum(costs)) / sum(each[0].size for each in level)
        self._clipped = [np.zeros_like(each) for each in level]
        self._multipliers = [np.zeros_like(each) for each in level]

    def step(self) -> Floats:
        """Returns f."""
        wanted = [z - y for z, y in zip(self._clipped, self._multipliers, strict=True)]
        f = self._poisson(self._inflow(wanted) - self.differences / self._scale)
        f -= np.tensordot(self._weights, f, 1)
        for axis, slope in enumerate(self._slopes(f)):
            pushed = _RELAXATION * slope + (1 - _RELAXATION) * self._clipped[axis]
            pushed += self._multipliers[axis]
            self._clipped[axis] = np.clip(pushed, -1, 1)
            self._multipliers[axis] = pushed - self._clipped[axis]
        return f

    def steepness(self, f: Floats) -> float:
        return max(float(np.abs(each).max()) for each in self._slopes(f))

    def beyond_the_mean(self) -> Floats:
        """What the barycentre has more than the members' mean."""
        return self._scale * np.tensordot(self._weights, self._inflow(self._multipliers), 1)

    def _slopes(self, f: Floats) -> list[Floats]:
        return [np.diff(f, axis=axis) / step for axis, step in enumerate(self._steps, 1)]

    def _inflow(self, slopes: list[Floats]) -> Floats:
        """The transpose of `_slopes`."""
        total = np.zeros(self.differences.shape)
        for axis, (each, step) in enumerate(zip(slopes, self._steps, strict=True), 1):
            total -= np.diff(each, axis=axis, prepend=0, append=0) / step
        return total

    def _poisson(self, sources: Floats) -> Floats:
        """The f with a mean of 0 for which `_inflow(_slopes(f))` is `sources`."""
        from scipy.fft import dctn, idctn

        axes = tuple(range(1, sources.ndim))
        return np.asarray(idctn(dctn(sources, axes=axes) / self._spectrum, axes=axes))
