"""What `multiscale` and `annealing` ask of one level, under either cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats
from otpipe.transport.geometry.grid import common_quantum
from otpipe.transport.methods.grid.pyramid import Level
from otpipe.transport.methods.sinkhorn.masses import Masses, scaled
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.progress import Progress

# A descent takes the first number of passes to gather speed, and outruns its kernel in the second.
_FEWEST_PASSES, _PASSES_PER_KERNEL = 30, 40
# Plain sweeps before and after it settle the light pixels, which it hardly sees.
_SETTLING_SWEEPS = 2
# The log of how many comparable entries a column of the plan may be taken to have.
_COLUMN_ENTRIES = 6.0
# A truncated kernel is trusted while the scalings stay this far inside its reach.
_SAFE_REACH = 1 / 3


class Iterate(NamedTuple):
    """The entropic plan diag(a / K v) K diag(v), and its potential on b's side."""

    potential: Floats
    eta: float
    kernel: Any
    v: Float32s


class Rounded(NamedTuple):
    """A plan between the finest measures, and the iterate's own cost and excess over b."""

    plan: Plan
    unrounded_cost: Callable[[], float]
    excess: Floats

    def offer_to(self, progress: Progress) -> None:
        progress.offer_plan(self.plan._replace(marginal_error=float(np.abs(self.excess).sum())))


class LevelProblem(ABC):
    """The entropic problem on one level.

    Attributes:
        a, b: The masses that take part, in float32, with a mean of 1 for each cell.
        quantum: Every cost is a multiple of this, or it is 0.
        cold_eta: The eta to start from with a potential of 0.
        warm_eta: The eta to start from with a coarser level's potential.
        coarseness: About the least gap that this level can prove, if it is not the finest.
    """

    cold_eta: float
    warm_eta: float
    coarseness: float

    def __init__(self, level: Level) -> None:
        self.level, self.quantum = level, common_quantum(level.weights.tolist())
        self.a, self.b = scaled(level.sources, level.cells), Masses.of(level.sinks, level.cells)

    @abstractmethod
    def sweep(self, potential: Floats, eta: float, count: int, momentum: float) -> Iterate:
        """Make `count` over-relaxed Sinkhorn sweeps."""

    @abstractmethod
    def round(self, iterate: Iterate) -> Rounded: ...

    @abstractmethod
    def suits_descent(self, count: int, cost: float) -> bool:
        """Whether a descent beats `count` sweeps, on a pair that costs no more than `cost`."""

    @abstractmethod
    def descend(self, potential: Floats, eta: float, count: int) -> tuple[Float32s, int]:
        """The change in the potential over eta after at most `count` passes, and those made."""

    def improve(
        self, potential: Floats, eta: float, count: int, momentum: float, progress: Progress
    ) -> Iterate:
        """About `count` sweeps' worth of the quicker method, charged to `progress`."""
        if progress.sweeps_left < _FEWEST_PASSES or not self.suits_descent(count, progress.cost):
            progress.sweeps += count
            return self.sweep(potential, eta, count, momentum)
        potential = self.sweep(potential, eta, _SETTLING_SWEEPS, 0.0).potential
        progress.sweeps += 2 * _SETTLING_SWEEPS
        left = max(count, _FEWEST_PASSES) - 2 * _SETTLING_SWEEPS
        while left > _SETTLING_SWEEPS and progress.seconds_left > 0:
            change, made = self.descend(potential, eta, min(left, _PASSES_PER_KERNEL))
            potential = potential + np.float64(eta) * change
            left, progress.sweeps = left - made, progress.sweeps + made
        return self.sweep(potential, eta, _SETTLING_SWEEPS, 0.0)

    def without_overshoot(self, extrapolated: Floats, iterate: Iterate, cost: float) -> Floats:
        """Undo what extrapolating an iterate's potential to eta = 0 typically breaks."""
        return extrapolated

    def warmer(self, drift: float, bound: float) -> "LevelProblem | None":
        """The problem to start again with, if this drift is more than sweeps would remove."""
        return None

    def dual(self, potential: Floats) -> Dual:
        """A lower bound from any potential. Pixels too light for float32 have none to read."""
        return self.level.dual(potential, self.b.float64)

    def heights(self, potential: Floats, eta: float) -> Floats:
        """The potential that a kernel is built from, which takes in the targets' masses."""
        return potential + eta * self.b.offset

    def absorbed(
        self, potential: Floats, eta: float, u: Float32s, v: Float32s, reach: float
    ) -> Floats:
        """potential + eta log v, corrected where v came near `reach` and the kernel misled.

        No entry of a column exceeds its mass, and the largest is not far below it. Given the rows'
        potential, a c-transform over the whole cost turns that into bounds on the columns'.
        """
        level, b, absorbed = self.level, self.b, _plus_log(potential, eta, v)
        if v.max() < _SAFE_REACH * reach and (v + (v == 0)).min() > 1 / (_SAFE_REACH * reach):
            return absorbed
        rows = _plus_log(level.c_transform(self.heights(potential, eta), b.float64), eta, u)
        highest = _plus_log(level.c_transform(rows, u.astype(np.float64)), eta, b.float32)
        highest -= eta * b.offset
        lowest = highest - _COLUMN_ENTRIES * eta
        return np.where(b.float32 > 0, np.clip(absorbed, lowest, highest), absorbed)


def _plus_log(potential: Floats, eta: float, scaling: Float32s) -> Floats:
    """A scaling of 0 marks a point without mass, and changes nothing."""
    return potential + np.float64(eta) * np.log(scaling + (scaling == 0))
