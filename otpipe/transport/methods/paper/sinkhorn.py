"""Sinkhorn: scale all the rows, then all the columns, and so on."""

from otpipe.transport.methods.paper.algorithm import WholeMatrixAlgorithm


class Sinkhorn(WholeMatrixAlgorithm):
    """One iteration scales one side, rows first."""

    def step(self) -> float:
        side = self.iterations % 2
        self.point = self.point.scaled(side)
        self.updates += self.problem.kernel.sizes[side]
        return self.point.error()

    def iteration_bound(self) -> float:
        """2 + 4 R / eps' (Dvurechensky, Gasnikov and Kroshnin 2018, Theorem 1)."""
        radius = self.problem.cost_exponent - self.problem.log_least_mass
        return 2 + 4 * radius / self.problem.tolerance
