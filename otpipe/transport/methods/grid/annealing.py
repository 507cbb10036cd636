"""Lowering eta on the finest level of a grid, by the stages of `sinkhorn.schedule`."""

from collections.abc import Iterator
from typing import NamedTuple

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.grid.problem import Iterate, LevelProblem
from otpipe.transport.methods.sinkhorn import schedule
from otpipe.transport.proof.certificate import Dual
from otpipe.transport.proof.progress import Progress


class _Earlier(NamedTuple):
    """The last potential at the eta before the present one."""

    potential: Floats
    eta: float


def anneal(
    problem: LevelProblem, potential: Floats, eta: float, progress: Progress
) -> Iterator[None]:
    """Narrow the bracket until the solve is over or stalls. Yields after each check that fails."""
    stage, earlier = schedule.Stage(eta), None
    while not schedule.has_stalled(stage):
        count = min(int(stage.sweeps), progress.sweeps_left)
        now = problem.improve(potential, stage.eta, count, stage.momentum, progress)
        potential, progress.eta = now.potential, now.eta
        if stage.eta > stage.check_below and not progress.exhausted:
            stage = schedule.after_sweeps(stage, problem.quantum)
        else:
            rounded, dual = problem.round(now), problem.dual(potential)
            rounded.offer_to(progress)
            for bound in _bounds(problem, dual, now, earlier, progress):
                progress.offer_dual(bound)
                if progress.converged:
                    return
            if progress.exhausted:
                return
            yield
            cost = rounded.plan.cost
            drift = cost - rounded.unrounded_cost() + float(dual.g @ rounded.excess)
            if warmer := problem.warmer(drift, progress.lower_bound):
                problem, stage, earlier = warmer, schedule.Stage(warmer.warm_eta), None
                continue
            gaps = progress.cost - progress.lower_bound, cost - progress.lower_bound
            allowed = progress.allowed_gap(progress.cost)
            stage = schedule.after_check(stage, *gaps, drift, allowed, problem.quantum)
        if stage.eta < now.eta:
            if earlier is not None:
                potential = schedule.extrapolate(potential, now.eta, *earlier, stage.eta)
            earlier = _Earlier(now.potential, now.eta)


def _bounds(
    problem: LevelProblem, dual: Dual, now: Iterate, earlier: _Earlier | None, progress: Progress
) -> Iterator[Dual]:
    """The iterate's own bound, then those of its potential at eta = 0 and in whole numbers."""
    yield dual
    if earlier is not None:
        limit = schedule.extrapolate(now.potential, now.eta, *earlier, 0.0)
        extrapolated = problem.dual(problem.without_overshoot(limit, now, progress.cost))
        dual = extrapolated if extrapolated.value > progress.lower_bound else dual
        yield extrapolated
    gap, allowed = progress.cost - progress.lower_bound, progress.allowed_gap(progress.cost)
    if schedule.whole_potentials_may_help(now.eta, problem.quantum, gap, allowed):
        for shift in (0.0, 0.5):
            yield problem.dual(schedule.made_whole(dual.g, problem.quantum, shift))
