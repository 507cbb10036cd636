"""Adaptive primal-dual accelerated mirror descent, Algorithm 3 of the paper.

It minimises eta phi(lambda / eta) over lambda = (alpha, beta). The paper prints that function
with the sign of a maximisation.
"""

import math
from typing import Protocol, runtime_checkable

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats
from otpipe.transport.methods.paper.averaging import AveragingAlgorithm, Trial
from otpipe.transport.methods.paper.gibbs import ROWS
from otpipe.transport.methods.paper.problem import Problem
from otpipe.transport.settings import Settings


@runtime_checkable
class MirrorMap(Protocol):
    """A mirror map for problems of size n, with the Bregman divergence B."""

    def regularity(self, n: int) -> float:
        """delta, such that B(x, z) >= ||x - z||_inf^2 / (2 delta)."""

    def step(self, z: Floats, direction: Floats, n: int) -> Floats:
        """argmin over x of <direction, x> + B(x, z), as a new array."""


class ScaledEuclidean:
    """The paper's mirror map, ||z||^2 / 2n."""

    def regularity(self, n: int) -> float:
        return n

    def step(self, z: Floats, direction: Floats, n: int) -> Floats:
        return z - n * direction


class Apdamd(AveragingAlgorithm):
    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings, unit=problem.kernel.eta)
        self.mirror = self.mirror_map()
        self.delta = self.mirror.regularity(problem.n)

    def mirror_map(self) -> MirrorMap:
        if self.settings.mirror_map is None:
            return ScaledEuclidean()
        return _Checked(self.settings.mirror_map)

    def squared_norm(self, x: Floats) -> float:
        """The norm of the line attempt."""
        return float(np.abs(x).max()) ** 2

    def trial(self, M: float) -> Trial:
        problem, eta, delta = self.problem, self.problem.kernel.eta, self.delta
        alpha = (1 + math.sqrt(1 + 4 * delta * M * self.alpha_bar)) / (2 * delta * M)
        tau = alpha / (self.alpha_bar + alpha)
        kept = (1 - tau) * self.lam
        at_mu = problem.point((tau * self.z + kept) / eta)
        marginals = at_mu.normalised_marginals()
        z = self.mirror.step(self.z, alpha * (marginals - problem.b), problem.n)
        lam = tau * z + kept
        return Trial(alpha, at_mu, marginals, z, lam, problem.point(lam / eta))

    def accepts(self, trial: Trial, M: float) -> bool:
        problem, eta = self.problem, self.problem.kernel.eta
        self.gradient_calls += 2
        self.updates += problem.b.size + problem.kernel.sizes[ROWS]
        tau = trial.alpha / (self.alpha_bar + trial.alpha)
        move, gradient = tau * (trial.z - self.z), trial.marginals - problem.b  # lambda - mu
        rise = trial.at_lam.phi() - trial.at_mu.phi() - self.round_off(trial.at_mu)
        excess = eta * rise - move.dot(gradient)
        # The gradient is (4 / eta)-Lipschitz, so beyond that only round-off can object.
        return bool(excess <= M / 2 * self.squared_norm(move) or M * eta >= 4)

    def iteration_bound(self) -> float:
        """1 + sqrt(128 delta R / eps')."""
        return 1 + math.sqrt(128 * self.delta * self.problem.dual_radius / self.problem.tolerance)


class _Checked:
    """A user's mirror map, whose mistakes are named before they turn into NaN."""

    def __init__(self, mirror: object) -> None:
        if not isinstance(mirror, MirrorMap):
            raise InputError(
                "mirror_map needs the methods regularity(n) and step(z, direction, n)."
            )
        self._mirror = mirror

    def regularity(self, n: int) -> float:
        delta = self._mirror.regularity(n)
        if not 0 < delta < math.inf:
            raise InputError(f"mirror_map.regularity must be positive and finite, not {delta!r}.")
        return delta

    def step(self, z: Floats, direction: Floats, n: int) -> Floats:
        x = np.asarray(self._mirror.step(z.copy(), direction, n), np.float64)
        if x.shape != z.shape or not np.isfinite(x).all():
            raise InputError("mirror_map.step must return finite numbers, in the shape of z.")
        return x
