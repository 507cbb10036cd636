"""From the accuracy asked for to the regularised problem that an algorithm solves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.methods.paper.gibbs import GridKernel, Kernel, MatrixKernel
from otpipe.transport.methods.paper.problem import Point, Problem, cost_norm

# eta and eps are kept within this factor of ||C||_inf, so that squared potentials stay finite.
# Long before that, float64 cannot tell the problems apart.
_RANGE = 1e60


def needs_matrix(geometry: Geometry, holds_matrix: bool, n: int, m: int) -> bool:
    """Whether an n x m problem is solved on a matrix, and not by the separable kernel."""
    return holds_matrix or not geometry.separable or n * m <= 4 * geometry.sizes[0]


@dataclass(frozen=True, eq=False)
class Scheme:
    """Makes the regularised problems of one pair of measures."""

    a: Floats
    b: Floats
    geometry: Geometry
    holds_matrix: bool

    def at_eta(self, eta: float, tolerance: float) -> Problem:
        """No smoothing. Bins without mass are left out, as no feasible plan uses them."""
        rows, columns = np.flatnonzero(self.a), np.flatnonzero(self.b)
        kernel = self._kernel((rows, columns), self._in_range(eta))
        return Problem(kernel, (self.a[rows], self.b[columns]), tolerance)

    def at_eps(self, eps: float) -> Problem:
        """The paper's scheme for a plan within eps of optimal (its Algorithms 2, 4, 5 and 7).

        It is extended to n = 1, C = 0 and a huge eps by capping eps' at 1 and taking n >= 2.
        """
        eps = self._in_range(eps)
        eta = eps / (4 * math.log(max(self.a.size, self.b.size, 2)))
        eps_prime = eps / max(8 * cost_norm(self.geometry), eps)
        r, c = ((1 - eps_prime / 8) * w + eps_prime / (8 * w.size) for w in (self.a, self.b))
        kernel = self._kernel((np.arange(r.size), np.arange(c.size)), eta)
        return Problem(kernel, (r, c), eps_prime / 2)

    def continued(self, eps: float, point: Point) -> Problem:
        """`at_eps`, started from the end of a run at another eps.

        With B_ij = sqrt(r_i c_j) exp((f_i + g_j - C_ij) / eta), it is f and g that carry over.
        """
        old, new = point.problem, self.at_eps(eps)
        u, v = point.potentials
        balanced = np.concatenate((u - point.log_mass(), v)) - np.log(old.b) / 2
        return replace(new, start=balanced * (old.kernel.eta / new.kernel.eta) + np.log(new.b) / 2)

    def _in_range(self, value: float) -> float:
        norm = cost_norm(self.geometry) or 1.0
        return min(max(value, norm / _RANGE, 1e-300), norm * _RANGE)

    def _kernel(self, bins: tuple[Indices, Indices], eta: float) -> Kernel:
        if needs_matrix(self.geometry, self.holds_matrix, bins[0].size, bins[1].size):
            return MatrixKernel(self.geometry, bins, eta)
        assert isinstance(self.geometry, Grid)
        return GridKernel(self.geometry, bins, eta)
