"""Sinkhorn sweeps on an explicit, finite cost matrix between bins with mass.

Each stage absorbs the row potential f into a sparse float32 kernel, sweeps, and updates f. A check
rounds the plan for an upper bound, and takes c-transforms of f for a lower one. From the gap
between them, `schedule` chooses the next stage: a smaller eta, or more sweeps.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices, Reals
from otpipe.transport.geometry import Matrix, Points
from otpipe.transport.jit.lanes import WIDTH
from otpipe.transport.methods.dense import blocks
from otpipe.transport.methods.sinkhorn import schedule
from otpipe.transport.methods.sinkhorn.masses import Masses, scaled
from otpipe.transport.proof.allowances import misplaced_by_rounding
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.progress import Progress
from otpipe.transport.proof.transforms import make_feasible

# The first eta, as a share of how far the independent plan's cost is above the least cost. A
# larger one adds stages, and a smaller one leaves the first sweeps further to go.
_FIRST_ETA = 0.04
# Entries below exp(-_CUT) of their column's largest are dropped. A stage may scale a row by up to
# _REACH, after which the dropped entries are still below float32's precision.
_CUT, _REACH = 28.0, math.exp(12.0)
# Whole potentials are tried by rounding down, and then to the nearest.
_ROUNDING_SHIFTS = 0.0, 0.5


class _Reached(NamedTuple):
    """The row potential after a stage."""

    f: Floats
    eta: float


def solve(
    geometry: Points | Matrix, a: Floats, b: Floats, quantum: float, progress: Progress
) -> None:
    """Every cost is a multiple of `quantum`, or it is 0."""
    problem = _Blocked(geometry, a, b)
    stage, f, earlier = schedule.Stage(problem.first_eta), np.zeros(a.size), None
    while not schedule.has_stalled(stage):
        eta, count = stage.eta, min(int(stage.sweeps), progress.sweeps_left)
        absorbed = f + eta * problem.offsets
        gibbs = blocks.build(problem.costs, absorbed, eta, _CUT)
        u = blocks.sweep(*gibbs, *problem.float32_masses, count, stage.momentum, _REACH)
        now = _Reached(f + eta * np.log(np.where(u > 0, u, 1)[: a.size], dtype=float), eta)
        progress.sweeps += count

        if progress.give_up_above < math.inf:
            # This bound is not offered unless it ends the solve, lest it change the result.
            dual = problem.dual(next(_guesses(now, earlier)))
            if dual.value > progress.give_up_above:
                return progress.offer_dual(dual)

        if eta > stage.check_below and not progress.exhausted:
            stage = schedule.after_sweeps(stage, quantum)
        else:
            plan, unrounded, excess = problem.rounded(gibbs, u, absorbed, eta)
            progress.eta = eta if plan.cost < progress.cost else progress.eta
            progress.offer_plan(plan)
            feasible = _raise_bound(problem, now, earlier, quantum, progress)
            if progress.is_over:
                return
            gaps = progress.cost - progress.lower_bound, plan.cost - progress.lower_bound
            drift = plan.cost - unrounded + float(feasible @ excess)
            allowed = progress.allowed_gap(progress.cost)
            stage = schedule.after_check(stage, *gaps, drift, allowed, quantum)
        del gibbs  # or two would be held at once

        f = now.f
        if stage.eta < eta:
            f = f if earlier is None else schedule.extrapolate(*now, *earlier, stage.eta)
            earlier = now


def _guesses(now: _Reached, earlier: _Reached | None) -> Iterator[Floats]:
    """Of the optimal potential, the usually better one first."""
    if earlier is not None:
        yield schedule.extrapolate(*now, *earlier, 0.0)
    yield now.f


def _raise_bound(
    problem: "_Blocked", now: _Reached, earlier: _Reached | None, quantum: float, progress: Progress
) -> Floats:
    """Offer potentials, and return the last guess at f made feasible."""
    for guess in _guesses(now, earlier):
        dual = problem.dual(guess)
        progress.offer_dual(dual)
        if progress.dual is dual:
            break
    for shift in _ROUNDING_SHIFTS:
        gap, allowed = progress.cost - progress.lower_bound, progress.allowed_gap(progress.cost)
        if schedule.whole_potentials_may_help(now.eta, quantum, gap, allowed):
            progress.offer_dual(problem.dual(schedule.made_whole(dual.f, quantum, shift)))
    return dual.f


class _Blocked:
    """A pair as `blocks` takes it: empty copies of the last column fill its block of 16."""

    def __init__(self, geometry: Points | Matrix, a: Floats, b: Floats) -> None:
        n, m = geometry.sizes
        self._a, self._b, self._padded_b = a, b, _padded(b)
        self.costs = geometry.dense(None, np.minimum(np.arange(self._padded_b.size), m - 1))
        rows = Masses.of(a, n)
        self.offsets = rows.offset
        self.float32_masses = _padded(rows.float32), scaled(self._padded_b, n)

        mass = float(a.sum())
        least, greatest, mean = blocks.survey(self.costs, a / mass, self._padded_b / mass)
        # Below these floors, round-off in the costs would be all that the kernel shows.
        self.first_eta = max(_FIRST_ETA * (mean - least), 1e-15 * abs(least), 1e-200)
        self._misplaced, self._dearest = misplaced_by_rounding(n + m) * mass, max(greatest, -least)

    def dual(self, guess: Floats) -> Dual:
        f = np.where(self.offsets > -np.inf, guess, -np.inf)  # Other rows took no part.
        g = make_feasible(self.costs.ravel(), f, self.costs.shape[1])
        return Dual.of(f, g[: self._b.size], self._a, self._b)

    def rounded(
        self, gibbs: tuple[Indices, Indices, Float32s], u: Float32s, absorbed: Floats, eta: float
    ) -> tuple[Plan, float, Floats]:
        """The rounded plan, the cost before rounding, and what each row then had too much."""
        cost, unrounded, by_row, _ = blocks.round_plan(
            self.costs, *gibbs, self._a, self._padded_b, u
        )
        excess = by_row[2]
        plan = Plan.misplacing(
            cost,
            self._misplaced,
            self._dearest,
            marginal_error=float(np.abs(excess).sum()),
            dense=partial(self._written_out, absorbed, eta, u),
        )
        return plan, unrounded, excess

    def _written_out(self, absorbed: Floats, eta: float, u: Float32s) -> Floats:
        """The kernel is built and rounded again, so that a solution need not hold it."""
        starts, rows, values = gibbs = blocks.build(self.costs, absorbed, eta, _CUT)
        _, _, by_row, by_column = blocks.round_plan(self.costs, *gibbs, self._a, self._padded_b, u)
        (x, short_a, _), (v, short_b) = by_row, by_column
        plan = np.zeros((x.size, starts.size - 1, WIDTH))
        block = np.repeat(np.arange(starts.size - 1), np.diff(starts))
        plan[rows[: block.size], block] = values[: block.size * WIDTH].reshape(-1, WIDTH)
        plan = plan.reshape(x.size, v.size)
        plan *= x[:, None] * v
        if short_a.any():
            plan += np.outer(short_a / short_a.sum(), short_b)
        return plan[:, : self._b.size]


def _padded(values: Reals) -> Reals:
    return np.concatenate((values, np.zeros(-values.size % WIDTH, values.dtype)))
