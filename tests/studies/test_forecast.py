"""The dry run's forecast, with a made-up solver whose times are known."""

import itertools
import math

import numpy as np
import pytest

from otpipe.batch.watcher import Watcher
from otpipe.jobs.study import forecast
from otpipe.jobs.study.description import Study
from otpipe.jobs.study.planning import plan
from otpipe.results.layout import CONVERGED, NOT_CONVERGED
from otpipe.storage.location import Location

SIZES, ACCURACIES = (64, 1024, 65_536), (0.4, 0.1, 0.0125)


def made_up(n, settings):
    needed = round(20 * n**0.25 / settings.eps**1.1) * (n if settings.solver == "greenkhorn" else 1)
    fixed, each = 1e-6 * n, 1e-8 * n
    iterations = min(
        needed, settings.max_iter or math.inf, (settings.max_seconds or math.inf) / each
    )
    status = CONVERGED if iterations == needed else NOT_CONVERGED
    return {"status": status, "iterations": iterations, "seconds": fixed + each * iterations}


@pytest.mark.parametrize("solver", ["aam", "greenkhorn"])
@pytest.mark.parametrize("limits", [{"max_seconds": 1e9}, {"max_seconds": 5}, {"max_iter": 500}])
def test_dear_cells_are_foreseen_without_being_solved(solver, limits, monkeypatch, tmp_path):
    spent = []

    def solve(instance, settings):
        values = made_up(instance.a.size, settings)
        spent.append(values["seconds"])
        return values

    monkeypatch.setattr(forecast, "timed_solve", solve)
    study = Study(SIZES, ACCURACIES, solvers=solver, **limits)
    solves, seconds = plan(study, Location.of(tmp_path / "out/inputs"), Watcher()).forecast()
    cells = itertools.product(SIZES, ACCURACIES)
    truth = np.mean([made_up(n, study.settings(solver, eps))["seconds"] for n, eps in cells])
    assert seconds == pytest.approx(truth, rel=0.25)
    assert solves == len(spent)
    assert sum(spent) < 5


def test_every_kind_of_solver_gets_a_forecast(tmp_path):
    study = Study(9, [1, 0.5], solvers=["sinkhorn", "sag", "auto", "exact"], repeats=1)
    solves, seconds = plan(study, Location.of(tmp_path / "out/inputs"), Watcher()).forecast()
    assert solves == 10
    assert 0 < seconds < math.inf
