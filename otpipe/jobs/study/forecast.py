"""How long a study's cells will take: roughly, to order them, and measured, for a dry run."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from otpipe.jobs.study.instances import Draw
from otpipe.jobs.study.work import StudyWork, timed_solve
from otpipe.results.layout import CONVERGED
from otpipe.transport.geometry import Geometry
from otpipe.transport.methods.paper.table import ALGORITHMS
from otpipe.transport.settings import Settings

# A solver makes about level x n^p x (largest cost / eps)^q passes over the matrix. These are the
# usual level and growth (p, q), for use until cells have been measured.
_USUAL_LEVEL = 5.0
_USUAL_GROWTH, _GROWTH_OF_SAG = (0.2, 1.2), (0.5, 1.7)
_SAMPLING_SECONDS = 2.0  # For each solver, on its cheapest cells.
_PROBE_SECONDS = 0.1  # For each solver and size, to time an iteration.
_SAMPLED_REPEATS = 4
# The ridge weight that pulls a fitted growth towards the usual one. It is a ratio of variances:
# log(passes) varies by about 0.7 between instances, and an exponent by about 0.1 between studies.
_TRUST_IN_USUAL = 50.0


def rough_seconds(work: StudyWork) -> np.ndarray:
    """A guess at each cell's time, by solver, n and accuracy.

    It comes from a formula and not a clock, so that every run of a study chooses the same tiles.
    """
    geometries = [work.family.geometry(n) for n in work.sizes]
    return np.array(
        [[[_rough(each, at) for each in row] for at in geometries] for row in work.settings]
    )


def _rough(settings: Settings, geometry: Geometry) -> float:
    facts, n = ALGORITHMS.get(settings.solver), geometry.sizes[0]
    if facts is None:
        return 1e-8 * n**2
    passes = _PassLaw(math.log(_USUAL_LEVEL), _growth(settings)).passes(settings, geometry)
    return passes * facts.iterations_per_pass(n) * _rough_iteration(settings, geometry)


def _rough_iteration(settings: Settings, geometry: Geometry) -> float:
    n = geometry.sizes[0]
    if ALGORITHMS[settings.solver].linewise:
        return 2e-7 + 5e-9 * n
    return 5e-5 + (2e-7 * n if geometry.separable else 1e-9 * n**2)


def _growth(settings: Settings) -> np.ndarray:
    return np.array(_GROWTH_OF_SAG if settings.solver == "sag" else _USUAL_GROWTH)


def _log_variables(settings: Settings, geometry: Geometry) -> np.ndarray:
    """The logarithms of n and of the largest cost over eps."""
    n = geometry.sizes[0]
    eps = settings.eps or 4 * math.log(n) * (settings.eta or 0)
    return np.log([n, min(max(geometry.extent[1] / eps, 1), 1e30)])


def forecast(work: StudyWork, repeats: int) -> tuple[int, float]:
    """How many brief solves were made, and the mean seconds that they predict for a cell."""
    sampled = range(min(repeats, _SAMPLED_REPEATS))
    sampler = _Sampler(work, work.family.open(sampled), sampled)
    seconds = [sampler.seconds(by_accuracy) for by_accuracy in work.settings]
    return sampler.solves, float(np.mean(seconds))


class _PassLaw(NamedTuple):
    """log(passes) = level + <growth, log variables>."""

    level: float
    growth: np.ndarray

    def passes(self, settings: Settings, geometry: Geometry) -> float:
        return math.exp(self.level + _log_variables(settings, geometry) @ self.growth)


class _Sampler:
    """Predicts a cell's time as its count of iterations times the seconds of one.

    The count is extrapolated from cheap cells, and the seconds are measured at the cell's own n.
    """

    def __init__(self, work: StudyWork, draw: Draw, repeats: range) -> None:
        self._geometries = {n: work.family.geometry(n) for n in work.sizes}
        self._draw, self._repeats = draw, repeats
        self.solves = 0

    def seconds(self, by_accuracy: tuple[Settings, ...]) -> list[float]:
        """For one solver, the time of each n and accuracy, within the study's limits."""
        tightest = min(by_accuracy, key=lambda each: each.eps or each.eta or 0)
        facts = ALGORITHMS.get(tightest.solver)
        if facts is None:  # auto and exact are quick at any eps, and have no uniform iteration.
            by_size = [self._solve(n, 0, tightest)["seconds"] for n in self._geometries]
            return by_size * len(by_accuracy)
        law, seconds = self._pass_law(by_accuracy), []
        for n, geometry in self._geometries.items():
            fixed, each = self._fixed_and_iteration_seconds(n, tightest)
            for settings in by_accuracy:
                iterations = law.passes(settings, geometry) * facts.iterations_per_pass(n)
                running = each * min(iterations, settings.max_iter or math.inf)
                seconds.append(fixed + min(running, settings.max_seconds or math.inf))
        return seconds

    def _pass_law(self, by_accuracy: tuple[Settings, ...]) -> _PassLaw:
        """Solve the cheapest cells until the time is up, and fit their passes."""
        cells = sorted(
            itertools.product(by_accuracy, self._geometries.values()), key=lambda c: _rough(*c)
        )
        facts, left = ALGORITHMS[by_accuracy[0].solver], _SAMPLING_SECONDS
        variables, passes = [], []
        for (settings, geometry), repeat in itertools.product(cells, self._repeats):
            n = geometry.sizes[0]
            found = self._solve(n, repeat, self._lasting(left, n, settings))
            if found["status"] == CONVERGED:
                variables.append(_log_variables(settings, geometry))
                passes.append(found["iterations"] / facts.iterations_per_pass(n))
            left -= found["seconds"]
            if left <= 0 or found["status"] != CONVERGED:
                break
        return _fitted_law(np.reshape(variables, (-1, 2)), np.array(passes), _growth(settings))

    def _fixed_and_iteration_seconds(self, n: int, settings: Settings) -> tuple[float, float]:
        once = self._solve(n, 0, self._lasting(0, n, settings))["seconds"]
        longer = self._solve(n, 0, self._lasting(2 * once + _PROBE_SECONDS, n, settings))
        return once, max(longer["seconds"] - once, 0.0) / max(longer["iterations"] - 1, 1)

    def _lasting(self, seconds: float, n: int, settings: Settings) -> Settings:
        """`settings`, with a max_iter that takes roughly `seconds`.

        Unlike max_seconds, a count of iterations does not depend on the machine's load.
        """
        iterations = seconds / _rough_iteration(settings, self._geometries[n])
        return replace(settings, max_iter=1 + math.ceil(iterations), max_seconds=None)

    def _solve(self, n: int, repeat: int, settings: Settings) -> dict[str, Any]:
        self.solves += 1
        return timed_solve(self._draw(n, repeat), replace(settings, trace=False))


def _fitted_law(variables: np.ndarray, passes: np.ndarray, usual: np.ndarray) -> _PassLaw:
    """Least squares, drawn towards the usual growth where the cells say little about it."""
    if not passes.size:
        return _PassLaw(math.log(_USUAL_LEVEL), usual)
    centre, excess = variables.mean(axis=0), np.log(passes) - variables @ usual
    centred = variables - centre
    change = np.linalg.solve(centred.T @ centred + _TRUST_IN_USUAL * np.eye(2), centred.T @ excess)
    growth = usual + change
    # The level is an arithmetic mean, not a geometric one, since the forecast is of a total time.
    return _PassLaw(math.log(np.mean(passes / np.exp(variables @ growth))), growth)
