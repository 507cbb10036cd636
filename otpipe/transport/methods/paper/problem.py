"""The regularised problem that an algorithm solves, and points of its dual."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Geometry
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, Kernel

# Caps an unnormalised marginal, which only round-off in huge potentials can make this large.
_LARGEST_LOG_MARGINAL = 100.0


@dataclass(frozen=True, eq=False)
class Problem:
    """The input (C, eta, r, c, eps') of the paper's algorithms, and where they start.

    Attributes:
        kernel: exp(-C / eta).
        marginals: (r, c), positive and of mass 1.
        tolerance: Stop at this l1 distance to the marginals.
        start: (u, v), or None for the algorithm's own start from zero.
    """

    kernel: Kernel
    marginals: tuple[Floats, Floats]
    tolerance: float
    start: Floats | None = None

    @property
    def n(self) -> int:
        return max(self.kernel.sizes)

    @cached_property
    def log_marginals(self) -> tuple[Floats, Floats]:
        return np.log(self.marginals[ROWS]), np.log(self.marginals[COLUMNS])

    @cached_property
    def b(self) -> Floats:
        """(r, c) as one vector."""
        return np.concatenate(self.marginals)

    @cached_property
    def cost_exponent(self) -> float:
        """||C||_inf / eta."""
        return cost_norm(self.kernel.geometry) / self.kernel.eta

    @property
    def log_least_mass(self) -> float:
        return math.log(self.b.min())

    @property
    def dual_radius(self) -> float:
        """R of the paper's first lemma: some optimal (u, v) has ||u||_inf, ||v||_inf <= R."""
        return self.cost_exponent + math.log(self.n) - self.log_least_mass

    def first_potentials(self) -> Floats:
        return np.zeros(self.b.size) if self.start is None else self.start.copy()

    def halves(self, vector: Floats) -> tuple[Floats, Floats]:
        rows = self.kernel.sizes[ROWS]
        return vector[:rows], vector[rows:]

    def point(self, potentials: Floats) -> "Point":
        return Point(self, self.halves(potentials))


def cost_norm(geometry: Geometry) -> float:
    """||C||_inf, once negative costs are shifted up to 0."""
    least, greatest = geometry.extent
    return greatest - min(least, 0.0)


class Point:
    """Dual variables (u, v), with B_ij = exp(u_i + v_j - C_ij / eta).

    Each side's sums take one pass over the matrix, made when first needed and then kept.
    """

    __slots__ = ("_log_sums", "potentials", "problem")

    def __init__(self, problem: Problem, potentials: tuple[Floats, Floats]) -> None:
        self.problem = problem
        self.potentials = potentials
        self._log_sums: dict[int, Floats] = {}

    def vector(self) -> Floats:
        return np.concatenate(self.potentials)

    def scaled(self, side: int) -> "Point":
        """u + log(r) - log(r(B)), which makes the rows exact; or the same for the columns."""
        new = self.problem.log_marginals[side] - self._sums(side)
        u, v = self.potentials
        point = Point(self.problem, (new, v) if side == ROWS else (u, new))
        point._log_sums[side] = self._sums(side)
        return point

    def marginal(self, side: int) -> Floats:
        """r(B) or c(B)."""
        return _exp_of_sum(self.potentials[side], self._sums(side))

    def log_marginals(self) -> Floats:
        return np.concatenate([self.potentials[k] + self._sums(k) for k in (ROWS, COLUMNS)])

    def marginals(self) -> Floats:
        return np.concatenate((self.marginal(ROWS), self.marginal(COLUMNS)))

    def error(self) -> float:
        """E = ||r(B) - r||_1 + ||c(B) - c||_1."""
        (u, v), (r, c) = self.potentials, self.problem.marginals
        return _residual(u, self._sums(ROWS), r) + _residual(v, self._sums(COLUMNS), c)

    def normalised_marginals(self) -> Floats:
        """The marginals of B / ||B||_1. Less (r, c), they are the gradient of phi."""
        out = np.empty(self.problem.b.size)
        for side, half in enumerate(self.problem.halves(out)):
            _softmax(self.potentials[side], self._sums(side), half)
        return out

    def log_mass(self) -> float:
        """log ||B||_1, from whichever side's sums are at hand."""
        side = next(iter(self._log_sums), ROWS)
        own = self.potentials[side]
        return _softmax(own, self._sums(side), np.empty(own.size))

    def phi(self) -> float:
        """The dual objective log ||B||_1 - <u, r> - <v, c>."""
        (u, v), (r, c) = self.potentials, self.problem.marginals
        return self.log_mass() - float(u.dot(r) + v.dot(c))

    def _sums(self, side: int) -> Floats:
        if side not in self._log_sums:
            self._log_sums[side] = self.problem.kernel.log_sums(side, self.potentials[1 - side])
        return self._log_sums[side]


@kernel
def _exp_of_sum(x: Floats, y: Floats) -> Floats:
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = simd.exp(min(x[i] + y[i], _LARGEST_LOG_MARGINAL))
    return out


@kernel
def _residual(x: Floats, y: Floats, target: Floats) -> float:
    """||exp(x + y) - target||_1."""
    return simd.l1_distance(_exp_of_sum(x, y), target)


@kernel
def _softmax(x: Floats, y: Floats, out: Floats) -> float:
    """Set out = exp(x + y) / sum exp(x + y), and return the logarithm of that sum."""
    for i in range(x.size):
        out[i] = -y[i]
    peak = simd.shifted_exp(x, out.copy(), out)
    mass = simd.total(out)
    for i in range(x.size):
        out[i] *= 1.0 / mass
    return peak + np.log(mass)
