"""Every solver takes the steps that are printed, and counts them as documented."""

import itertools
from functools import partial

import numpy as np
import pytest

from otpipe import InputError
from otpipe.transport.methods.paper import averaging
from otpipe.transport.methods.paper.plans import gibbs_plan
from tests.transport.paper import transcriptions as printed
from tests.transport.paper.problems import NEVER, each_solver, on_grid, on_matrix

PROBLEMS = {
    "square": (on_matrix(7, 7), 0.03),
    "rectangular": (on_matrix(5, 9, seed=1), 0.03),
    "cityblock": (on_grid((4, 5), "cityblock"), 0.4),
    "sqeuclidean": (on_grid((3, 2, 3), "sqeuclidean"), 0.3),
    "euclidean": (on_grid((3, 4), "euclidean"), 0.2),
}


def assert_same_iterates(problem, solver, transcription, eta, steps, **options):
    iterates = list(
        itertools.islice(transcription(problem.C, eta, problem.r, problem.c), steps[-1])
    )
    for count in steps:
        X, gradient_calls = iterates[count - 1]
        found = problem.solve(solver, eta=eta, tol=NEVER, max_iter=count, **options)
        assert (found.iterations, found.gradient_calls) == (count, gradient_calls)
        assert found.marginal_error == pytest.approx(printed.E(X, problem.r, problem.c), rel=1e-7)
        plan = printed.rounded(X, problem.r, problem.c)
        np.testing.assert_allclose(found.plan(), plan, rtol=0, atol=1e-9)


@each_solver
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_iterates_are_the_printed_ones(solver, name):
    problem, eta = PROBLEMS[name]
    steps = {"greenkhorn": (1, 2, 3, 30, 100), "sag": (1, 2, 30, 600)}.get(solver, (1, 2, 3, 8, 25))
    assert_same_iterates(problem, solver, printed.ALGORITHMS[solver], eta, steps)


@each_solver
@pytest.mark.parametrize("problem", [on_matrix(6, 6), on_grid((3, 4), empty=0.3)])
def test_eps_follows_the_printed_scheme_to_the_iteration(solver, problem):
    eps = 0.3 * problem.C.max()
    eta, r, c, tolerance = printed.scheme(problem.C, problem.r, problem.c, eps)
    between_tests = 256 if solver == "sag" else 1
    count, X = next(
        (t, X)
        for t, (X, _) in enumerate(printed.ALGORITHMS[solver](problem.C, eta, r, c), 1)
        if t % between_tests == 0 and printed.E(X, r, c) <= tolerance
    )
    found = problem.solve(solver, eps=eps)
    assert (found.converged, found.iterations, found.eta) == (True, count, pytest.approx(eta))
    np.testing.assert_allclose(found.plan(), printed.rounded(X, problem.r, problem.c), atol=1e-7)


def test_greenkhorn_stays_on_course_past_its_refreshes():
    assert_same_iterates(on_grid((9,), "sqeuclidean"), "greenkhorn", printed.greenkhorn, 0.1, [700])


@pytest.mark.parametrize("solver", ["apdagd", "apdamd", "aam"])
@pytest.mark.slow
def test_a_replayed_average_is_the_held_one(solver, monkeypatch):
    problem, options = on_grid((5, 4)), {"eta": 0.01, "tol": NEVER, "max_iter": 300}
    held = problem.solve(solver, **options)
    monkeypatch.setattr(averaging, "LARGEST_HELD_SUM", 0)
    replayed = problem.solve(solver, **options)
    problem.check(replayed)
    np.testing.assert_allclose(replayed.plan(), held.plan(), atol=1e-12)


@pytest.mark.parametrize("solver", ["apdagd", "apdamd", "aam"])
@pytest.mark.parametrize("asked", [{"eta": 0.1, "tol": NEVER, "max_iter": 87}, {"rtol": 0.02}])
@pytest.mark.slow
def test_a_replayed_trace_has_fewer_costs_and_repeats_little(solver, asked, monkeypatch):
    problem, terms = on_grid((5, 4)), []
    held = problem.solve(solver, trace=True, **asked).trace
    monkeypatch.setattr(averaging, "LARGEST_HELD_SUM", 0)
    monkeypatch.setattr(averaging, "gibbs_plan", lambda *a: terms.append(1) or gibbs_plan(*a))
    plain, untraced_terms = problem.solve(solver, **asked), len(terms)
    trace = problem.solve(solver, trace=True, **asked).trace
    assert len(terms) - untraced_terms <= untraced_terms * 4 / 3
    for name in "iterations", "updates", "marginal_error", "dual_value":
        np.testing.assert_array_equal(trace[name], held[name])
    has_cost = ~np.isnan(trace["cost"])
    np.testing.assert_allclose(trace["cost"][has_cost], held["cost"][has_cost], rtol=1e-10)
    if "eta" in asked:
        assert trace["iterations"][has_cost].tolist() == [1, 4, 18, 87]
        assert trace["cost"][-1] == pytest.approx(plain.cost, rel=1e-14)


def test_the_step_scale_multiplies_the_printed_step():
    transcription = partial(printed.accelerated_sinkhorn, step_scale=12)
    problem, eta = PROBLEMS["cityblock"]
    assert_same_iterates(
        problem, "accelerated-sinkhorn", transcription, eta, (2, 20), step_scale=12
    )


def test_the_seed_chooses_the_rows_of_sag():
    problem, eta = PROBLEMS["square"]
    assert_same_iterates(problem, "sag", partial(printed.sag, seed=5), eta, [40], seed=5)


class Weighted:
    """The mirror map sum_i z_i^2 / 2 w_i."""

    def __init__(self, weights):
        self.weights = weights

    def regularity(self, n):
        return self.weights.max()

    def step(self, z, direction, n):
        return z - self.weights * direction


def test_apdamd_takes_another_mirror_map():
    problem, eta = PROBLEMS["square"]
    weights = np.linspace(2, 9, 14)
    transcription = partial(printed.apdamd, delta=9, mirror_step=lambda z, g: z - weights * g)
    assert_same_iterates(
        problem, "apdamd", transcription, eta, (1, 20), mirror_map=Weighted(weights)
    )


@pytest.mark.parametrize(
    ("mirror_map", "message"),
    [
        (abs, "needs the methods"),
        (Weighted(np.zeros(14)), "regularity must be positive"),
        (Weighted(np.ones((2, 14))), "in the shape of z"),
    ],
)
def test_a_faulty_mirror_map_is_named(mirror_map, message):
    with pytest.raises(InputError, match=message):
        on_matrix(7, 7).solve("apdamd", eta=0.1, mirror_map=mirror_map)


@each_solver
def test_updates_count_every_pass_over_the_matrix(solver):
    n = 7
    found = on_matrix(n, n).solve(solver, eta=0.03, tol=NEVER, max_iter=20)
    trials = found.gradient_calls
    assert (
        found.updates
        == {
            "sinkhorn": 20 * n,
            "greenkhorn": 20,
            "sag": 20,
            "apdagd": trials // 2 * 3 * n,  # Both sums at mu, and the rows at lambda.
            "apdamd": trials // 2 * 3 * n,
            "accelerated-sinkhorn": 20 * 4 * n,  # Both sums for the gradient, and two scalings.
            "aam": trials * 2 * n,
        }[solver]
    )
