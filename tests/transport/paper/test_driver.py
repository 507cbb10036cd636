"""The three accuracies, the limits and the trace, for every solver."""

import subprocess
import sys

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otpipe
from otpipe.transport.methods.paper.table import ALGORITHMS, TRACE_FIELDS, TRACE_LENGTH
from otpipe.transport.names import GRID_COSTS, PAPER_SOLVERS
from tests.transport.paper.problems import NEVER, Problem, each_solver, on_grid, on_matrix

seeds, sides = st.integers(0, 2**16), st.integers(1, 5)
problems = st.builds(
    on_grid,
    st.lists(sides, min_size=1, max_size=3).map(tuple),
    st.sampled_from(GRID_COSTS),
    seeds,
    st.sampled_from([0.0, 0.6]),
) | st.builds(on_matrix, sides, sides, seeds, st.sampled_from([0.0, -0.5, -3.0, 2.0]))
accuracies = st.builds(
    lambda name, power: {name: 10.0**power},
    st.sampled_from(["eps", "eta", "rtol"]),
    st.integers(-12, 3),
)


def test_every_named_solver_is_in_the_table():
    assert tuple(ALGORITHMS) == PAPER_SOLVERS


@each_solver
@given(problems, accuracies, st.integers(1, 80))
def test_a_run_stopped_anywhere_has_a_feasible_plan_and_a_bracket(solver, problem, asked, limit):
    found = problem.solve(solver, max_iter=limit, **asked)
    problem.check(found)
    assert found.iterations <= limit
    assert found.solver == solver


@each_solver
@given(problems, st.sampled_from([20, 1, 0.2]))
@pytest.mark.slow
def test_eps_ends_within_eps_and_within_the_theorem(solver, problem, share):
    eps = share * max(np.abs(problem.C).max(), 0.1)
    found = problem.solve(solver, eps=eps)
    assert found.converged
    assert found.cost <= problem.exact + eps
    assert not found.iterations > found.iteration_bound


@each_solver
@pytest.mark.parametrize(
    "problem",
    [on_grid((4, 4), "sqeuclidean", empty=0.4), on_matrix(5, 8), on_matrix(6, 4, least=-2.0)],
)
@pytest.mark.slow
def test_rtol_ends_with_a_bracket_that_narrow(solver, problem):
    found = problem.solve(solver, rtol=0.005)
    problem.check(found)
    assert found.converged
    assert found.cost - found.lower_bound <= 0.005 * abs(found.lower_bound)


@each_solver
@pytest.mark.parametrize("cost", GRID_COSTS)
def test_rtol_ends_on_a_measure_against_itself(solver, cost):
    image = on_grid((3, 4), empty=0.3).a
    grid = Problem(image, 0.7 * image, cost)
    for problem in grid, Problem(grid.r, grid.c, grid.C):
        found = problem.solve(solver, max_iter=1000)
        problem.check(found)
        assert found.converged
        assert found.cost <= 1e-12


@each_solver
def test_eta_ends_at_the_regularised_optimum(solver):
    problem = on_grid((3, 4), empty=0.3)
    found = problem.solve(solver, eta=0.8, tol=1e-5)
    assert found.converged
    assert found.marginal_error <= 1e-5
    used = np.ix_(problem.r > 0, problem.c > 0)
    r, c = (weights[weights > 0] for weights in (problem.r, problem.c))
    np.testing.assert_allclose(
        found.plan()[used], ot.sinkhorn(r, c, problem.C[used], 0.8), atol=1e-4
    )


@each_solver
@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(11,), (4, 6), (1, 7), (2, 3, 4)])
@pytest.mark.parametrize("asked", [{"eta": 0.5, "tol": NEVER}, {"eps": 0.02}])
def test_a_grid_agrees_with_its_matrix(solver, cost, shape, asked):
    problem = on_grid(shape, cost, empty=0.2)
    grid = problem.solve(solver, max_iter=15, **asked)
    matrix = Problem(problem.r, problem.c, problem.C).solve(solver, max_iter=15, **asked)
    np.testing.assert_allclose(grid.plan(), matrix.plan(), atol=1e-8)
    assert (grid.cost, grid.lower_bound) == pytest.approx((matrix.cost, matrix.lower_bound))


@each_solver
def test_spacing_is_part_of_the_cost(solver):
    a, b, _ = on_grid((3, 4))
    pixels = np.indices((3, 4)).reshape(2, -1).T * [0.5, 3.0]
    found = otpipe.solve(a, b, "sqeuclidean", solver, spacing=(0.5, 3.0), eps=10.0)
    Problem(a, b, ot.dist(pixels, pixels)).check(found)


@each_solver
@pytest.mark.parametrize("limit", [{"max_iter": 3}, {"max_seconds": 1e-9}])
@pytest.mark.parametrize("asked", [{"eps": 1e-3}, {"rtol": 1e-6}, {"eta": 1e-3}])
def test_a_limit_is_reported_as_not_converged(solver, limit, asked):
    problem = on_grid((5, 5))
    found = problem.solve(solver, **limit, **asked)
    assert not found.converged
    problem.check(found)


@each_solver
@pytest.mark.parametrize("asked", [{"eps": 0.5}, {"rtol": 0.02}, {"eta": 0.3, "tol": 1e-3}])
@pytest.mark.slow
def test_a_trace_is_log_spaced_and_changes_nothing(solver, asked):
    problem = on_grid((4, 4))
    plain, traced = problem.solve(solver, **asked), problem.solve(solver, trace=True, **asked)
    assert plain.trace is None
    assert (traced.cost, traced.iterations) == (plain.cost, plain.iterations)
    trace = traced.trace
    assert tuple(trace) == TRACE_FIELDS
    steps = trace["iterations"]
    assert (steps[0], steps[-1], trace["updates"][-1]) == (1, plain.iterations, plain.updates)
    assert len(steps) <= min(TRACE_LENGTH, 5 + 5 * np.log(plain.iterations))
    assert (steps[:-1] < steps[1:]).all()
    assert (steps[1:] <= 1.25 * steps[:-1] + 1).all()
    assert (np.diff(trace["seconds"]) > 0).all()
    assert trace["marginal_error"][-1] == plain.marginal_error
    assert (trace["cost"] >= problem.exact - 1e-9).all()


@each_solver
def test_a_checkpoint_is_the_run_stopped_there(solver):
    problem, asked = on_matrix(5, 6, least=-1.0), {"eta": 0.05, "tol": NEVER}
    trace = problem.solve(solver, trace=True, max_iter=30, **asked).trace
    stopped = problem.solve(solver, max_iter=int(trace["iterations"][9]), **asked)
    assert trace["cost"][9] == pytest.approx(stopped.cost)
    assert trace["marginal_error"][9] == pytest.approx(stopped.marginal_error)


@each_solver
def test_the_dual_value_rises_to_the_regularised_optimum(solver):
    problem = on_matrix(5, 6, least=-1.0)
    plan = ot.sinkhorn(problem.r, problem.c, problem.C, 0.2)
    optimum = np.vdot(plan, problem.C + 0.2 * np.log(plan))
    values = problem.solve(solver, eta=0.2, tol=1e-4, trace=True).trace["dual_value"]
    assert (values <= optimum + 1e-9).all()
    assert values[-1] == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("solver", [name for name in PAPER_SOLVERS if name != "sag"])
@pytest.mark.slow
def test_a_large_grid_needs_no_matrix(solver):
    a, b = np.random.default_rng(0).random((2, 256, 256))  # Its matrix would take 34 GB.
    found = otpipe.solve(a, b, "cityblock", solver, eta=1.0, max_iter=1)
    assert 0 <= found.lower_bound < found.cost < 510


def test_a_matrix_that_cannot_fit_is_refused():
    with pytest.raises(otpipe.InputError, match="GB of memory"):
        otpipe.solve(np.ones((1000, 1000)), np.ones((1000, 1000)), solver="sag", eps=1.0)


AFTER_WARMING_UP = """
import itertools, numpy as np
from numba.core.event import install_recorder
from otpipe.transport import solve
from otpipe.transport.problem import Size
from otpipe.transport.geometry import Grid, Matrix
from otpipe.transport.names import PAPER_SOLVERS
from otpipe.transport.settings import Settings

geometries = Matrix(np.eye(6)), Grid((4,), "cityblock"), Grid((5, 6)), Grid((2, 3, 4))
for geometry, solver in itertools.product(geometries, PAPER_SOLVERS):
    a = np.random.default_rng(0).dirichlet(np.ones(geometry.sizes[0]))
    for asked in {"eps": 1e-3}, {"eta": 1.0}, {"rtol": 0.1}:
        settings = Settings(solver, max_iter=20, trace=True, **asked)
        solve.warm_up(Size(geometry, settings, *geometry.sizes))
        with install_recorder("numba:compiler_lock") as recorder:
            solve.solve_pair(a, a[::-1].copy(), geometry, settings)
        assert not recorder.buffer, (geometry, settings)
"""


@pytest.mark.slow
def test_nothing_is_compiled_or_loaded_after_warming_up():
    subprocess.run([sys.executable, "-c", AFTER_WARMING_UP], check=True)
