"""Sums against the Gibbs kernel on a grid, one axis at a time, safe at any eta.

A grid is flat, in C order. Each pass treats the leading axis and moves it to the end, so that a
move of d pixels is a shift of the whole flat array and every inner loop is long and contiguous.
"""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd, wide
from otpipe.transport.methods.paper.wide import ABSENT, COST, EXPONENT, LOG2_E, MANTISSA, Wide

_TRUSTED = 1e-280  # A sum above this has lost nothing that matters to underflow.


class Moves(NamedTuple):
    """A move of d pixels along an axis costs `costs[axis, d]` and weighs 2^-`halvings[axis, d]`.

    If `linear`, both are proportional to d.
    """

    shape: Indices
    costs: Floats
    halvings: Floats
    linear: bool


@kernel
def log_convolve(
    x: Floats, shape: Indices, costs: Floats, halvings: Floats, linear: bool
) -> Floats:
    """out_i = log sum_j K_ij exp(x_j), where K holds the weights of the `Moves`."""
    return wide.log(convolve(wide.exp2(x, LOG2_E), shape, costs, halvings, linear))


@kernel
def convolve(x: Wide, shape: Indices, costs: Floats, halvings: Floats, linear: bool) -> Wide:
    """out_i = sum_j K_ij x_j. A row of costs in x grows by those of the `Moves`."""
    # One allocation: the C library hands several large ones back to the system after every call.
    work = np.empty((2, *x.shape))
    out, sums = work[0], work[1]
    _copy(x, out)
    for axis in range(shape.size):
        side = shape[axis]
        if side == 1:
            continue
        _copy(out, sums)
        if linear:
            _add_by_recursion(sums, out, side, halvings[axis, 1], costs[axis, 1])
        else:
            _add_move_by_move(sums, out, halvings[axis, :side], costs[axis, :side])
        for row in range(len(x)):
            _transpose(sums[row].reshape(side, -1), out[row].reshape(-1, side))
    return out


@simd.part
def _add_by_recursion(
    forward: Wide, backward: Wide, side: int, halvings: float, cost: float
) -> None:
    """In O(n), since a move of d pixels is d steps of one: sum_i = x_i + weight * sum_(i-1).

    Both start as x, and `forward` ends as the sum over both directions.
    """
    n, lines = forward.shape[1], forward.shape[1] // side
    shift = np.floor(-halvings)
    factor, growth = np.exp2(-halvings - shift), 1.0
    for start in range(lines, n, lines):
        # Whenever the factors have doubled the mantissas, a 2 goes to the exponents instead.
        carry = 1.0 if growth * factor >= 2 else 0.0
        step = factor / (1 + carry)
        growth *= step
        wide.add(forward, start, forward, start - lines, lines, step, shift + carry, cost)
        wide.add(backward, n - start - lines, backward, n - start, lines, step, shift + carry, cost)
    wide.add(forward, 0, backward, lines, n - lines, factor, shift, cost)


@kernel
def _add_move_by_move(sums: Wide, x: Wide, halvings: Floats, costs: Floats) -> None:
    """In O(n side), for any weights. `sums` starts as x."""
    n, lines = x.shape[1], x.shape[1] // costs.size
    weights = wide.exp2(halvings, -1.0)
    if len(x) <= COST and _add_below_line_peaks(sums, weights):
        return
    for d in range(1, costs.size):
        factor, shift, count = weights[MANTISSA, d], weights[EXPONENT, d], n - d * lines
        wide.add(sums, d * lines, x, 0, count, factor, shift, costs[d])
        wide.add(sums, 0, x, d * lines, count, factor, shift, costs[d])


@kernel
def _add_below_line_peaks(x: Wide, weights: Wide) -> bool:
    """The quick way: in plain floats, with one exponent a line. If any sum underflows, x stays."""
    mantissas, exponents = x[MANTISSA], x[EXPONENT]
    n, side = mantissas.size, weights.shape[1]
    lines = n // side
    peaks, terms = np.full(n, 2 * ABSENT), np.empty(n)
    for start in range(0, n, lines):
        _raise_peaks(peaks[:lines], exponents[start : start + lines])
    for start in range(lines, n, lines):
        _raise_peaks(peaks[start : start + lines], peaks[:lines])
    for i in range(n):
        terms[i] = mantissas[i] * simd.power_of_two(exponents[i] - peaks[i])
    sums = terms.copy()
    for d in range(1, side):
        weight = weights[MANTISSA, d] * simd.power_of_two(weights[EXPONENT, d])
        if weight > 0:
            _add_scaled(sums[d * lines :], terms[: n - d * lines], weight)
            _add_scaled(sums[: n - d * lines], terms[d * lines :], weight)
    doubtful = 0
    for i in range(n):
        doubtful += sums[i] < _TRUSTED
    if doubtful:
        return False
    for i in range(n):
        mantissas[i], exponents[i] = wide.normalised(sums[i], peaks[i])
    return True


@simd.part
def _raise_peaks(peaks: Floats, x: Floats) -> None:
    for i in range(x.size):
        peaks[i] = max(peaks[i], x[i])


@simd.part
def _add_scaled(sums: Floats, terms: Floats, factor: float) -> None:
    for i in range(terms.size):
        sums[i] += factor * terms[i]


@simd.part
def _copy(x: Wide, out: Wide) -> None:
    for row in range(len(x)):
        for i in range(x.shape[1]):
            out[row, i] = x[row, i]


@simd.part
def _transpose(x: Floats, out: Floats) -> None:
    """Four rows at a time: a whole column would evict itself from the cache."""
    rows, columns = x.shape
    for k in range(rows // 4):
        i = 4 * k
        for j in range(columns):
            four = x[i, j], x[i + 1, j], x[i + 2, j], x[i + 3, j]
            out[j, i], out[j, i + 1], out[j, i + 2], out[j, i + 3] = four
    for i in range(rows - rows % 4, rows):
        for j in range(columns):
            out[j, i] = x[i, j]
