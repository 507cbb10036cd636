"""Accelerated Sinkhorn, Algorithm 6 of the paper."""

import math

from otpipe.transport.methods.paper.algorithm import WholeMatrixAlgorithm
from otpipe.transport.methods.paper.problem import Problem
from otpipe.transport.settings import Settings


class AcceleratedSinkhorn(WholeMatrixAlgorithm):
    """Each pair (u, v) is named after its accent in the paper; `point` is the bare (u, v).

    The printed gradient step 1 / (2 theta) is multiplied by `step_scale`.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.theta = 1.0
        self.check = self.point
        self.tilde = problem.first_potentials()

    def step(self) -> float:
        problem, theta, side = self.problem, self.theta, self.iterations % 2

        bar = (1 - theta) * self.check.vector() + theta * self.tilde
        gradient = problem.point(bar).normalised_marginals() - problem.b
        move = -self.settings.step_scale / (2 * theta) * gradient
        self.tilde = self.tilde + move
        grave = bar + theta * move
        hat = problem.point(grave).scaled(side)
        self.point = hat if hat.phi() < self.check.phi() else self.check
        self.check = self.point.scaled(side)
        self.theta = theta * (math.sqrt(theta**2 + 4) - theta) / 2

        self.gradient_calls += 1
        self.updates += problem.b.size + 2 * problem.kernel.sizes[side]
        return self.point.error()

    def iteration_bound(self) -> float:
        """1 + (16 sqrt(n) R / eps')^(2/3), proven for the printed step only."""
        if self.settings.step_scale != 1:
            return math.nan
        problem = self.problem
        return 1 + (16 * math.sqrt(problem.n) * problem.dual_radius / problem.tolerance) ** (2 / 3)
