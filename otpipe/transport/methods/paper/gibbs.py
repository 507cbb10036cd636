"""The Gibbs kernel exp(-C / eta) as an operator in the log domain, for matrices and grids.

A kernel covers the given rows and columns only. A side is `ROWS` or `COLUMNS`.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.convolution import Moves, convolve, log_convolve
from otpipe.transport.methods.paper.wide import ABSENT, EXPONENT, LOG2_E, MANTISSA, Wide

ROWS, COLUMNS = 0, 1

# How far potentials may spread from those absorbed in a matrix before its underflow matters.
ABSORBED_RANGE = 300.0


class Lines(NamedTuple):
    """C / eta for the lines of one side: entry j of line i is table[starts[i] + offsets[j]]."""

    table: Floats
    starts: Indices
    offsets: Indices


class _Kernel:
    def __init__(self, geometry: Geometry, bins: tuple[Indices, Indices], eta: float) -> None:
        self.geometry = geometry
        self.bins = bins
        self.sizes = bins[ROWS].size, bins[COLUMNS].size
        self.eta = eta
        # The paper needs C >= 0. Adding a constant changes no plan.
        self.offset = min(geometry.extent[0], 0.0)

    def dense_costs(self) -> Floats:
        return self.geometry.dense(*self.bins)

    def dense_exponents(self) -> Floats:
        """C / eta."""
        return (self.dense_costs() - self.offset) / self.eta

    def forget(self) -> None:
        """Make the last bits of the next sums independent of which were asked for before."""


class MatrixKernel(_Kernel):
    """For each side, a matrix with recent potentials absorbed, rebuilt when they drift."""

    def __init__(self, geometry: Geometry, bins: tuple[Indices, Indices], eta: float) -> None:
        super().__init__(geometry, bins, eta)
        exponents = self.dense_exponents()
        self.exponents = exponents, np.ascontiguousarray(exponents.T)
        self._absorbed: dict[int, tuple[Floats, Floats, Floats]] = {}

    def log_sums(self, side: int, x: Floats) -> Floats:
        """out_i = log sum_j exp(x_j - C_ij / eta), where i runs over `side`."""
        exponents = self.exponents[side]
        if side not in self._absorbed:
            far = np.full(x.size, ABSENT)
            self._absorbed[side] = far, np.empty(len(exponents)), np.empty_like(exponents)
        return _absorbed_log_sums(x, exponents, *self._absorbed[side])

    def lines(self, side: int) -> Lines:
        count, length = self.exponents[side].shape
        return Lines(self.exponents[side].ravel(), length * np.arange(count), np.arange(length))

    def forget(self) -> None:
        self._absorbed.clear()


@kernel
def _absorbed_log_sums(
    x: Floats, exponents: Floats, anchor: Floats, peaks: Floats, matrix: Floats
) -> Floats:
    """Keep matrix_ij = exp(anchor_j - exponents_ij - peaks_i), and apply it to exp(x - anchor)."""
    scaling, out = np.empty(x.size), np.empty(peaks.size)
    drift = 0.0
    for j in range(x.size):
        drift = max(drift, abs(x[j] - anchor[j]))
    if drift > ABSORBED_RANGE / 2:
        for j in range(x.size):
            anchor[j] = x[j]
        for i in range(peaks.size):
            peaks[i] = simd.shifted_exp(x, exponents[i], matrix[i])
    shift = simd.shifted_exp(x, anchor, scaling)
    for i in range(peaks.size):
        out[i] = simd.dot(matrix[i], scaling)
    for i in range(peaks.size):
        out[i] = peaks[i] + (shift + simd.log(out[i]))
    return out


class GridKernel(_Kernel):
    """A separable cost on a grid, applied one axis at a time in O(n) memory."""

    def __init__(self, grid: Grid, bins: tuple[Indices, Indices], eta: float) -> None:
        super().__init__(grid, bins, eta)
        self.shape = np.array(grid.shape)
        distances = np.minimum(np.arange(self.shape.max()), self.shape[:, None] - 1.0)
        power = int(grid.cost.root)
        costs = np.array(grid.weights)[:, None] * distances**power
        self.moves = Moves(self.shape, costs, costs / eta * LOG2_E, linear=power == 1)
        self._pixels = grid.sizes[0]

    def log_sums(self, side: int, x: Floats) -> Floats:
        """out_i = log sum_j exp(x_j - C_ij / eta), where i runs over `side`."""
        x = self.on_grid(1 - side, x, ABSENT)
        return self._on_bins(side, log_convolve(x, *self.moves))

    def lines(self, side: int) -> Lines:
        """A cost depends only on the move, so every line is a window on one table of moves."""
        axes = zip(self.moves.costs / self.eta, self.shape, strict=True)
        table = np.array(sum(np.ix_(*(moves[np.abs(np.arange(1 - n, n))] for moves, n in axes))))
        own, other = (
            np.ravel_multi_index(np.unravel_index(self.bins[k], self.shape), table.shape)
            for k in (side, 1 - side)
        )
        return Lines(table.ravel(), table.size // 2 - own, other)

    def sums(self, side: int, x: Wide, moves: Moves) -> Wide:
        """`convolution.convolve`, from the other side's bins to those of `side`."""
        if x.shape[1] < self._pixels:
            spread = np.zeros((len(x), self._pixels))
            spread[MANTISSA], spread[EXPONENT] = 1.0, ABSENT
            spread[:, self.bins[1 - side]] = x
            x = spread
        return self._on_bins(side, convolve(x, *moves))

    def on_grid(self, side: int, values: Floats, elsewhere: float) -> Floats:
        if values.size == self._pixels:
            return values
        spread = np.full(self._pixels, elsewhere)
        spread[self.bins[side]] = values
        return spread

    def _on_bins(self, side: int, values: Floats) -> Floats:
        return values if self.sizes[side] == self._pixels else values.take(self.bins[side], -1)


Kernel: TypeAlias = MatrixKernel | GridKernel
