"""What the primal-dual methods share: a line attempt, and a weighted average of plans as output."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.algorithm import WholeMatrixAlgorithm
from otpipe.transport.methods.paper.gibbs import ABSORBED_RANGE, COLUMNS, ROWS, GridKernel, Kernel
from otpipe.transport.methods.paper.plans import Coupling, DensePlan, SumOfPlans, gibbs_plan
from otpipe.transport.methods.paper.problem import Point, Problem
from otpipe.transport.settings import Settings

# On a grid whose plan has more entries, the sum is not held: rounding makes its terms again.
LARGEST_HELD_SUM = 2**22
_BATCH = 256  # The terms that wait to share one matrix product.
# Sharing an anchor pays only for more terms than this, with more entries than this in all.
_FEW_TERMS, _FEW_ENTRIES = 8, 2**18


class Trial(NamedTuple):
    """An iteration as it would be for one guess M of the curvature.

    It adds `alpha` times B(at_mu) / ||B||_1 to the sum of plans; `marginals` are those of that
    matrix. It then moves to `z` and `lam`, which is `at_lam` in the variables (u, v).
    """

    alpha: float
    at_mu: Point
    marginals: Floats
    z: Floats
    lam: Floats
    at_lam: Point


class AveragingAlgorithm(WholeMatrixAlgorithm):
    """x^t = sum_k alpha^k x(mu^k) / alpha_bar^t. The names are the paper's, with `lam` for lambda.

    The method's own variables and objective are `unit` times (u, v) and phi.
    """

    def __init__(self, problem: Problem, settings: Settings, unit: float = 1.0) -> None:
        super().__init__(problem, settings)
        self.z = self.lam = unit * problem.first_potentials()
        self.alpha_bar = 0.0
        self.L = 1.0
        # Where phi is flat, halving the estimate of its curvature for ever would overflow the step.
        self._least_curvature = 1e-30 / (1 + problem.cost_exponent) / unit
        self._accepted: list[float] = []
        self._marginal_sum = np.zeros(problem.b.size)
        rows, columns = problem.kernel.sizes
        replayed = isinstance(problem.kernel, GridKernel) and rows * columns > LARGEST_HELD_SUM
        self._plan_sum = None if replayed else _HeldSum(problem.kernel)

    @abstractmethod
    def trial(self, M: float) -> Trial:
        """Changes nothing."""

    @abstractmethod
    def accepts(self, trial: Trial, M: float) -> bool:
        """The test of the line attempt. It counts the work of the trial."""

    def step(self) -> float:
        M = self.L
        while not self.accepts(trial := self.trial(M), M):
            M *= 2
        self.L = max(M / 2, self._least_curvature)
        self._move(trial)
        self._marginal_sum += trial.alpha * trial.marginals
        if self._plan_sum is None:
            self._accepted.append(M)
        else:
            self._plan_sum.add(trial.alpha, trial.at_mu)
        return float(np.abs(self.marginals() - self.problem.b).sum())

    def marginals(self) -> Floats:
        return self._marginal_sum / self.alpha_bar

    def plan(self) -> Coupling:
        if self._plan_sum is not None:
            matrix = self._plan_sum.total() / self.alpha_bar
            return DensePlan(matrix, self.problem.kernel.dense_costs())
        terms = partial(self._terms, self.iterations, self.alpha_bar)
        return SumOfPlans(self.problem.halves(self.marginals())[ROWS], terms)

    def round_off(self, point: Point) -> float:
        """An allowance for the round-off in phi, without which a line search can fail for ever."""
        return 1e-15 * (1 + float(np.abs(point.vector()).dot(self.problem.b)))

    def _move(self, trial: Trial) -> None:
        self.z, self.lam, self.point = trial.z, trial.lam, trial.at_lam
        self.alpha_bar += trial.alpha

    def _terms(self, iterations: int, alpha_bar: float) -> Iterator[Coupling]:
        """Repeat the first iterations. Knowing each M, they need no line attempt."""
        problem = self.problem
        again = type(self)(problem, self.settings)
        for M in self._accepted[:iterations]:
            trial = again.trial(M)
            again._move(trial)
            rows = problem.halves(trial.marginals)[ROWS] * (trial.alpha / alpha_bar)
            yield gibbs_plan(problem.kernel, rows, trial.at_mu.potentials[COLUMNS])


class _HeldSum:
    """A dense sum of plans. Terms near one anchor share its exponentials and one matrix product."""

    def __init__(self, kernel: Kernel) -> None:
        self._exponents = kernel.dense_exponents()
        self._sum = np.zeros(kernel.sizes)
        self._waiting: list[tuple[float, Floats, Floats]] = []

    def add(self, weight: float, point: Point) -> None:
        u, v = point.potentials
        self._waiting.append((weight, u - point.log_mass(), v))
        if len(self._waiting) == _BATCH:
            self._sum, self._waiting = self.total(), []

    def total(self) -> Floats:
        total = self._sum.copy()
        if self._waiting:
            self._add_batch(total, *map(np.array, zip(*self._waiting, strict=True)))
        return total

    def _add_batch(self, total: Floats, weights: Floats, u: Floats, v: Floats) -> None:
        if weights.size <= _FEW_TERMS or weights.size * total.size <= _FEW_ENTRIES:
            _add_terms(total, self._exponents, weights, u, v)
            return
        middle = weights.size // 2
        du, dv = u - u[middle], v - v[middle]
        if max(np.abs(du).max(), np.abs(dv).max()) > ABSORBED_RANGE:
            for half in slice(middle), slice(middle, None):
                self._add_batch(total, weights[half], u[half], v[half])
            return
        anchor = v[middle] - self._exponents
        anchor += u[middle, :, None]
        np.exp(np.clip(anchor, -700.0, 0.0, out=anchor), out=anchor)
        anchor *= (np.exp(du).T * (weights / weights.sum())) @ np.exp(dv)
        total += weights.sum() * np.minimum(anchor, 1.0, out=anchor)


@kernel
def _add_terms(total: Floats, exponents: Floats, weights: Floats, u: Floats, v: Floats) -> None:
    """total_ij += sum_k weights_k exp(u_ki + v_kj - exponents_ij), where no exp exceeds 1."""
    for i in range(total.shape[0]):
        row, costs = total[i], exponents[i]
        for k in range(weights.size):
            weight, u_i, v_k = weights[k], u[k, i], v[k]
            for j in range(row.size):
                row[j] += weight * simd.exp(min(v_k[j] - costs[j] + u_i, 0.0))
