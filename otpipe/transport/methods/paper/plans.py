"""Plans before rounding: a matrix, or on a grid a formula that needs no n x n memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.paper import wide
from otpipe.transport.methods.paper.convolution import Moves
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, GridKernel, Kernel
from otpipe.transport.methods.paper.wide import COST, LOG2_E, MANTISSA

# Sums of a few such exponents still resolve a quarter, and so the whole numbers of `wide`.
_LARGEST_EXACT_EXPONENT = 2.0**48


class Coupling(Protocol):
    """A non-negative matrix X, as far as rounding needs it. The scalings x and y lie in [0, 1]."""

    @property
    def row_sums(self) -> Floats: ...

    def column_sums(self, x: Floats) -> Floats:
        """The column sums of diag(x) X."""

    def rows_and_cost(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        """The row sums and the cost of diag(x) X diag(y)."""

    def dense(self) -> Floats: ...


def gibbs_plan(kernel: Kernel, row_sums: Floats, v: Floats) -> Coupling:
    """The matrix B(u, v) that has the given row sums."""
    if isinstance(kernel, GridKernel):
        return GridPlan(kernel, row_sums, v)
    return DensePlan(_with_row_sums(v - kernel.exponents[ROWS], row_sums), kernel.dense_costs())


def _with_row_sums(exponents: Floats, row_sums: Floats, exp: np.ufunc = np.exp) -> Floats:
    exponents -= exponents.max(axis=1, keepdims=True)
    matrix = exp(exponents, out=exponents)
    matrix *= (row_sums / matrix.sum(axis=1))[:, None]
    return matrix


@dataclass(frozen=True, eq=False)
class DensePlan:
    matrix: Floats
    costs: Floats

    @property
    def row_sums(self) -> Floats:
        return self.matrix.sum(axis=1)

    def column_sums(self, x: Floats) -> Floats:
        return x @ self.matrix

    def rows_and_cost(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        return x * (self.matrix @ y), float(x @ np.einsum("ij,ij,j->i", self.matrix, self.costs, y))

    def dense(self) -> Floats:
        return self.matrix


class GridPlan:
    """X_ij = U_i K_ij V_j, where K is the Gibbs kernel and U gives the rows their sums.

    At a small eta the exponents are huge, and their round-off would give rows, columns and
    `dense` different views of X. So they are snapped to multiples of one power of two, which
    moves each by a few units of its last place and makes every sum of them exact.
    """

    def __init__(self, kernel: GridKernel, row_sums: Floats, v: Floats) -> None:
        self.kernel = kernel
        self.row_sums = row_sums
        self._log2_v, self._moves = _snapped(LOG2_E * v, kernel.moves)
        self._V = wide.exp2(self._log2_v, 1.0)
        self._U = wide.quotient(row_sums, kernel.sums(ROWS, self._V, self._moves))

    def column_sums(self, x: Floats) -> Floats:
        sums = self.kernel.sums(COLUMNS, wide.scaled(self._U, x), self._moves)
        return wide.product(self._V, sums, MANTISSA)

    def rows_and_cost(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        with_costs = np.vstack((wide.scaled(self._V, y), np.zeros(y.size)))
        sums = self.kernel.sums(ROWS, with_costs, self._moves)
        rows, costs = (wide.product(self._U, sums, row) for row in (MANTISSA, COST))
        return x * rows, float(x @ costs)

    def dense(self) -> Floats:
        rows, columns = (np.unravel_index(bins, self.kernel.shape) for bins in self.kernel.bins)
        exponents = np.tile(self._log2_v, (self.row_sums.size, 1))
        for halvings, i, j in zip(self._moves.halvings, rows, columns, strict=True):
            exponents -= halvings[np.abs(i.astype(np.int32)[:, None] - j.astype(np.int32))]
        return _with_row_sums(exponents, self.row_sums, np.exp2)


def _snapped(log2_v: Floats, moves: Moves) -> tuple[Floats, Moves]:
    reach = np.abs(log2_v).max() + moves.halvings[:, -1].sum() + 1
    # Beyond this the potentials are mostly round-off, and a plan at a larger eta is as good.
    shrinkage = min(_LARGEST_EXACT_EXPONENT / reach, 1.0)
    unit = np.spacing(4 * reach * shrinkage)
    log2_v, halvings = (np.rint(x * (shrinkage / unit)) * unit for x in (log2_v, moves.halvings))
    if moves.linear and halvings.shape[1] > 1:
        halvings = halvings[:, 1:2] * np.arange(halvings.shape[1])
    return log2_v, moves._replace(halvings=halvings)


@dataclass(frozen=True, eq=False)
class SumOfPlans:
    """A sum of more plans than memory holds. `terms` makes them anew at each use."""

    row_sums: Floats
    terms: Callable[[], Iterator[Coupling]]

    def column_sums(self, x: Floats) -> Floats:
        return np.asarray(sum(term.column_sums(x) for term in self.terms()))

    def rows_and_cost(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        rows, cost = np.zeros(x.size), 0.0
        for term in self.terms():
            term_rows, term_cost = term.rows_and_cost(x, y)
            rows += term_rows
            cost += term_cost
        return rows, cost

    def dense(self) -> Floats:
        return np.asarray(sum(term.dense() for term in self.terms()))
