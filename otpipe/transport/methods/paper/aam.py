"""Accelerated alternating minimisation (Guminov, Dvurechensky, Tupitsa and Gasnikov 2021).

This is the adaptive, primal-dual form: APDAGD's loop in the variables (u, v), with the gradient
step replaced by an exact scaling of the side whose gradient is larger. docs/algorithms.md lists
where it departs from the authors' code.
"""

import math

from otpipe.transport.methods.paper.averaging import AveragingAlgorithm, Trial
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS


class Aam(AveragingAlgorithm):
    def trial(self, M: float) -> Trial:
        problem = self.problem
        alpha = (1 + math.sqrt(1 + 4 * M * self.alpha_bar)) / (2 * M)
        tau = alpha / (self.alpha_bar + alpha)
        at_mu = problem.point(tau * self.z + (1 - tau) * self.lam)
        marginals = at_mu.normalised_marginals()
        gradient = marginals - problem.b
        by_rows, by_columns = (half.dot(half) for half in problem.halves(gradient))
        scaled = at_mu.scaled(ROWS if by_rows >= by_columns else COLUMNS)
        return Trial(alpha, at_mu, marginals, self.z - alpha * gradient, scaled.vector(), scaled)

    def accepts(self, trial: Trial, M: float) -> bool:
        self.gradient_calls += 1
        self.updates += self.problem.b.size
        gradient = trial.marginals - self.problem.b
        fall = trial.at_mu.phi() - trial.at_lam.phi() + self.round_off(trial.at_mu)
        # Each side's gradient is 1-Lipschitz, so from M = 2 only round-off can object.
        return bool(fall >= gradient.dot(gradient) / (2 * M) or M >= 2)
