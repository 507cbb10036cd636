"""Greenkhorn, Algorithm 1 of the paper: scale the one row or column that is furthest off.

An iteration costs O(n): it reads one line of C / eta and corrects the other side's sums. A line
is a row or a column, and every vector here lists the rows first and then the columns.
"""

import math
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.algorithm import Algorithm
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, Lines
from otpipe.transport.methods.paper.problem import Problem
from otpipe.transport.settings import Settings

_PASSES_PER_REFRESH = 32  # Corrected sums drift, so they are summed afresh this often.
_CANCELLATION = 1e-3  # A correction that shrinks a sum below this share has cost it its digits.
_TINY = 1e-280  # Smaller sums are corrected through their logarithms.
_STALE = -1.0


class Greenkhorn(Algorithm):
    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._exponents = problem.kernel.lines(ROWS), problem.kernel.lines(COLUMNS)
        self._state = np.zeros((6, problem.b.size))
        self._state[:_SUM] = problem.b, np.log(problem.b), problem.first_potentials()
        self._state[_LOG_SUM] = self.point.log_marginals()

    def advance(self, steps: int) -> None:
        self.iterations, self.finished = _iterate(
            self._state,
            *self._exponents,
            self.iterations,
            self.iterations + steps,
            self.problem.tolerance,
        )
        self.updates = self.iterations
        self.problem.kernel.forget()
        self.point = self.problem.point(self._state[_POTENTIAL].copy())

    def iteration_bound(self) -> float:
        """2 + 112 n R / eps', with R = ||C||_inf / eta + log(n) - 2 log(min(r, c))."""
        problem = self.problem
        radius = problem.dual_radius - problem.log_least_mass
        return 2 + 112 * problem.n * radius / problem.tolerance


# The rows of the state, which has a column for each line.
_TARGET, _LOG_TARGET, _POTENTIAL, _SUM, _LOG_SUM, _RHO = range(6)


class _Side(NamedTuple):
    """The rows, or the columns: their marginal, their potential, their sums in B, and C / eta."""

    target: Floats
    log_target: Floats
    potential: Floats
    sums: Floats
    log_sums: Floats
    rho: Floats
    exponents: Lines


@kernel
def _iterate(
    state: Floats, by_row: Lines, by_column: Lines, t: int, end: int, tolerance: float
) -> tuple[int, bool]:
    """Run from iteration t to `end`. Return the iteration reached and whether E <= tolerance."""
    rows, columns = _side(state, 0, by_row), _side(state, by_row.starts.size, by_column)
    sums, target = state[_SUM], state[_TARGET]
    entries, spare = np.empty(target.size), np.empty(target.size)
    if t == 0:
        for side in rows, columns:
            for i in range(side.target.size):
                _set_sum(i, side, side.log_sums[i])
    unmoved = 0.0  # Mass that has to move before E can have fallen to the tolerance.
    while t < end:
        if t > 0 and t % (_PASSES_PER_REFRESH * target.size) == 0:
            _refresh(rows, columns, spare)
            unmoved = 0.0
        worst_row, worst_column = simd.largest(rows.rho), simd.largest(columns.rho)
        if worst_row > worst_column:
            unmoved -= _scale(_find(rows.rho, worst_row), rows, columns, entries, spare)
        else:
            unmoved -= _scale(_find(columns.rho, worst_column), columns, rows, entries, spare)
        t += 1
        if unmoved <= 0:
            # Moving mass lowers E by at most twice as much. The rest is room for round-off.
            unmoved = min(simd.l1_distance(sums, target) - tolerance, 1.0) / 4
        if unmoved <= 0:
            _refresh(rows, columns, spare)
            if simd.l1_distance(sums, target) <= tolerance:
                return t, True
    return t, False


@simd.part
def _scale(i: int, own: _Side, other: _Side, entries: Floats, spare: Floats) -> float:
    """u_i += log(r_i) - log(r_i(B)), and correct the other side's sums. Return the mass moved."""
    entries = entries[: other.target.size]
    peak, mass = _line(i, own, other, entries)
    before = own.potential[i]
    own.potential[i] = own.log_target[i] - peak - np.log(mass)
    own.sums[i], own.log_sums[i], own.rho[i] = own.target[i], own.log_target[i], 0.0

    change = own.target[i] / mass - np.exp(min(before + peak, 100.0))
    if _correct_sums(other, entries, change):
        table, starts, offsets = own.exponents
        for j in range(entries.size):
            if other.sums[j] == _STALE:
                entry = other.potential[j] - table[starts[i] + offsets[j]]
                log_sum = _corrected_log(
                    other.log_sums[j], entry + before, entry + own.potential[i]
                )
                _set_sum(j, other, _log_sum(j, other, own, spare) if np.isnan(log_sum) else log_sum)
    return abs(change) * mass


@simd.part
def _line(i: int, own: _Side, other: _Side, entries: Floats) -> tuple[float, float]:
    """Set entries = exp(v - C_i / eta - peak). Return that peak and the sum."""
    table, starts, offsets = own.exponents
    line, v = table[starts[i] :], other.potential
    for j in range(entries.size):
        entries[j] = v[j] - line[np.uint64(offsets[j])]  # An unsigned index needs no wrapping.
    return simd.exp_below_peak(entries), simd.total(entries)


@simd.part
def _correct_sums(side: _Side, entries: Floats, change: float) -> int:
    """sums += change * entries. Mark, and count, those that this would get wrong."""
    target, log_target, _, sums, log_sums, rho, _ = side
    stale = 0
    for j in range(entries.size):
        new = sums[j] + change * entries[j]
        sound = new > max(_CANCELLATION * sums[j], _TINY)
        sums[j] = new if sound else _STALE
        stale += not sound
    for j in range(entries.size):
        log_new, log_old = simd.log(sums[j]), log_sums[j]
        log_sums[j] = log_old if sums[j] == _STALE else log_new
    for j in range(entries.size):
        rho[j] = _rho(target[j], sums[j], log_sums[j] - log_target[j])
    return stale


@simd.block
def _rho(a: float, b: float, log_ratio: float) -> float:
    """rho(a, b) = b - a + a log(a / b), by its series in log(b / a) where that would cancel."""
    d = log_ratio
    return a * d * d * (1 / 2 + d * (1 / 6 + d * (1 / 24))) if abs(d) < 1e-3 else b - a - a * d


@simd.part
def _corrected_log(log_sum: float, removed: float, added: float) -> float:
    """log(exp(log_sum) - exp(removed) + exp(added)), or NaN if that cancels."""
    peak = max(log_sum, added)
    rest = simd.exp(log_sum - peak) - simd.exp(removed - peak) + simd.exp(added - peak)
    return peak + simd.log(rest) if rest > _CANCELLATION else math.nan


@simd.part
def _log_sum(i: int, own: _Side, other: _Side, spare: Floats) -> float:
    peak, mass = _line(i, own, other, spare[: other.target.size])
    return own.potential[i] + peak + np.log(mass)


@simd.part
def _set_sum(i: int, side: _Side, log_sum: float) -> None:
    side.sums[i], side.log_sums[i] = simd.exp(min(log_sum, 100.0)), log_sum
    side.rho[i] = _rho(side.target[i], side.sums[i], log_sum - side.log_target[i])


@simd.part
def _refresh(rows: _Side, columns: _Side, spare: Floats) -> None:
    for own, other in (rows, columns), (columns, rows):
        for i in range(own.target.size):
            _set_sum(i, own, _log_sum(i, own, other, spare))


@simd.part
def _find(values: Floats, value: float) -> int:
    first = values.size - 1
    for i in range(values.size):
        first = min(first, i if values[i] == value else values.size)
    return first


@kernel
def _side(state: Floats, start: int, exponents: Lines) -> _Side:
    part = slice(start, start + exponents.starts.size)
    return _Side(
        state[_TARGET][part],
        state[_LOG_TARGET][part],
        state[_POTENTIAL][part],
        state[_SUM][part],
        state[_LOG_SUM][part],
        state[_RHO][part],
        exponents,
    )
