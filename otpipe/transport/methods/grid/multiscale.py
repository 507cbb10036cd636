"""Sweeps from coarse to fine, stopping at the first level that proves the accuracy."""

from collections.abc import Iterator

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.grid.annealing import anneal
from otpipe.transport.methods.grid.cityblock import Cityblock
from otpipe.transport.methods.grid.problem import Iterate, LevelProblem
from otpipe.transport.methods.grid.pyramid import Level
from otpipe.transport.methods.grid.squared import Squared
from otpipe.transport.methods.sinkhorn.schedule import FIRST_MOMENTUM
from otpipe.transport.proof.progress import Progress
from otpipe.transport.weights import differ

# Sweeps at each eta on the way down, and at a level's last. Fewer leave more to dearer levels.
_COOLING_SWEEPS, _LEVEL_SWEEPS = 10, 20
_COOLING = 0.33
# In allowed gaps: a level any coarser than the first is not tried, and one finer than the second is
# tried at its warm eta. Its plan may be the third above its own bound without a colder eta.
_HOPELESS, _LIKELY, _NEAR_MISS = 1.15, 0.7, 0.8
# A level of this many cells shows islands, if its plan costs this share more than it should.
_FEWEST_CELLS_FOR_ISLANDS, _STRANDED = 2000, 0.08


def failing_levels(level: Level, progress: Progress) -> Iterator[Level]:
    """From the coarsest `level` on. Yields a level whenever it fails to close the bracket.

    It ends early for a pair that the simplex would solve sooner.
    """
    kind = Squared if level.squared else Cityblock
    potential, is_cold = np.zeros(level.a.size), True
    while level.finer is not None:
        if differ(level.sources, level.sinks):
            problem = kind(level)
            eta, is_cold = problem.cold_eta if is_cold else problem.warm_eta, False
            iterate = _cool(problem, potential, eta, problem.warm_eta, progress)
            potential, was_tried = _bracket_if_promising(problem, iterate, progress)
            if progress.is_over and progress.plan is not None:
                return
            if was_tried:
                yield level
            elif _has_stranded_mass(problem, iterate):
                return
        potential, level = level.refine(potential), level.finer
    problem = kind(level)
    for _ in anneal(
        problem, potential, problem.cold_eta if is_cold else problem.warm_eta, progress
    ):
        yield level


def solve(level: Level, progress: Progress) -> None:
    for _ in failing_levels(level, progress):
        pass


def _bracket_if_promising(
    problem: LevelProblem, iterate: Iterate, progress: Progress
) -> tuple[Floats, bool]:
    """Returns a coarse level's feasible potential, and whether it offered a plan.

    A bound on the finest level and a finer level are both dear, so a near miss is cooled first.
    """
    level, dual, is_last = problem.level, problem.dual(iterate.potential), progress.exhausted
    allowed = progress.allowed_gap(dual.value)
    if problem.coarseness > _HOPELESS * allowed and not is_last:
        return dual.g, False
    if problem.coarseness < _LIKELY * allowed or is_last:
        problem.round(iterate).offer_to(progress)
    if progress.cost - dual.value > _NEAR_MISS * allowed and not is_last:
        iterate = _cool(problem, iterate.potential, iterate.eta / 2, iterate.eta / 2, progress)
        dual = problem.dual(iterate.potential)
        problem.round(iterate).offer_to(progress)
    if progress.cost - dual.value < allowed or progress.exhausted:
        progress.offer_dual(level.finest.dual(level.refine_fully(dual.g)))
    return dual.g, True


def _has_stranded_mass(problem: LevelProblem, iterate: Iterate) -> bool:
    """Whether the sweeps leave mass on the wrong islands, which finer levels would not mend.

    To send a trace across a gap, an island's potential must shift by the gap's cost, and a sweep
    shifts it by about eta. Rounding then has to carry that trace, and its plan shows it.
    """
    level = problem.level
    if not (level.squared and level.cells >= _FEWEST_CELLS_FOR_ISLANDS and level.finest.is_sparse):
        return False
    bound = problem.dual(iterate.potential).value
    return problem.round(iterate).plan.cost - problem.coarseness > (1 + _STRANDED) * bound


def _cool(
    problem: LevelProblem, potential: Floats, eta: float, last_eta: float, progress: Progress
) -> Iterate:
    """Sweep from `eta` down to `last_eta`, with no checks on the way."""
    while True:
        is_last = eta < 2 * last_eta
        progress.eta = last_eta if is_last else eta
        count = min(_LEVEL_SWEEPS if is_last else _COOLING_SWEEPS, progress.sweeps_left)
        iterate = problem.sweep(potential, progress.eta, count, FIRST_MOMENTUM)
        progress.sweeps += count
        if is_last or progress.exhausted:
            return iterate
        potential, eta = iterate.potential, eta * _COOLING
