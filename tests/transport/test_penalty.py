"""Unequal masses, against POT's exact solver with a spare bin on each side."""

import numpy as np
import ot
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import otpipe
from otpipe import Cloud
from otpipe.transport.names import SOLVERS
from tests.transport.forcing import ON_MATRICES, ON_POINTS, few_cells, solve_by  # noqa: F401
from tests.transport.oracles import COSTS, ground_costs
from tests.transport.pairs import KINDS, pair
from tests.transport.test_clouds import drawn, pairs, seeds

shares = st.sampled_from([1e-3, 0.05, 0.3, 10, 1e4])


def padded_cost(a, b, costs, penalty):
    whole = np.pad(np.minimum(costs, 3 * penalty), (0, 1), constant_values=penalty)
    whole[-1, -1], mass = 0, a.sum() + b.sum()
    return mass * ot.emd2(
        np.r_[a, b.sum()] / mass, np.r_[b, a.sum()] / mass, whole, numItermax=10**7
    )


def assert_certified(solution, a, b, costs, penalty):
    a, b = np.ravel(a) * 1.0, np.ravel(b) * 1.0
    exact, mass = padded_cost(a, b, costs, penalty), a.sum() + b.sum()
    slack = 1e-9 * abs(exact) + 1e-13 * penalty * mass
    assert solution.converged
    assert solution.lower_bound - slack <= exact <= solution.cost + slack
    costs, paid = np.minimum(costs, 1e200), []
    for plan in solution.plan(), solution.sparse_plan().toarray():
        assert plan.min() >= 0
        assert (plan.sum(axis=1) <= a + 1e-13 * mass).all()
        assert (plan.sum(axis=0) <= b + 1e-13 * mass).all()
        paid.append(np.vdot(plan, costs) + penalty * (mass - 2 * plan.sum()))
    assert abs(paid[0] - solution.cost) <= slack and paid[1] <= solution.cost + slack
    assert solution.moved_mass == pytest.approx(solution.plan().sum(), abs=1e-13 * mass)
    f, g = (each.ravel() for each in solution.potentials)
    assert max(f.max(), g.max()) <= penalty * (1 + 1e-12)
    assert (f[:, None] + g - costs)[np.ix_(a > 0, b > 0)].max(initial=0) <= slack / mass
    assert abs(f @ a + g @ b - solution.lower_bound) <= slack


@pytest.mark.parametrize("method", ON_POINTS)
@settings(max_examples=60)
@example(drawn("euclidean 3", "normal", (46, 13), 6455), 0.05, 1e-9, 0.1)
@given(pairs, shares, st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([0.1, 1e-6]))
def test_clouds(method, pair, share, unit, rtol):
    a, b, options, costs = pair
    a, b = (Cloud(each.points, each.weights * unit) for each in (a, b))
    penalty = share * (costs.mean() + 1e-3)
    solution = solve_by(method, a, b, mass_penalty=penalty, rtol=rtol, **options)
    assert_certified(solution, a.weights, b.weights, costs, penalty)


@pytest.mark.parametrize("method", ON_POINTS)
@given(
    st.sampled_from(sorted(KINDS)),
    st.sampled_from([(30,), (9, 8), (3, 4, 5)]),
    st.sampled_from(COSTS),
    shares,
    seeds,
)
def test_grids(method, kind, shape, cost, share, seed):
    (a, b), costs = pair(kind, shape, seed), ground_costs(shape, cost)
    solution = solve_by(method, a, b, cost, mass_penalty=share * costs.mean())
    assert_certified(solution, a, b, costs, share * costs.mean())


@pytest.mark.parametrize("method", ON_MATRICES)
@given(st.integers(1, 30), st.integers(1, 30), shares, seeds)
def test_matrices_with_negative_costs_and_forbidden_moves(method, n, m, penalty, seed):
    rng = np.random.default_rng(seed)
    a, b, costs = rng.random(n), rng.random(m), rng.random((n, m)) - seed % 2 / 4
    costs[rng.random((n, m)) < 0.5] = np.inf
    assert_certified(solve_by(method, a, b, costs, mass_penalty=penalty), a, b, costs, penalty)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock"])
def test_every_solver(solver, cost):
    a, b = pair("sparse", (4, 4))
    solution = otpipe.solve(a, b, cost, solver, mass_penalty=1.2, rtol=0.1)
    assert_certified(solution, a, b, ground_costs(a.shape, cost), 1.2)


@pytest.mark.parametrize(
    ("a", "b", "cost", "moved"),
    [
        ([3, 0, 0], [0, 1, 0], 1 + 2 * 1.5, 1),
        ([3, 0, 0], [0, 0, 1], 4 * 1.5, 0),
        ([2, 4, 0], [1, 2, 0], 3 * 1.5, 3),
        ([2, 4, 0], [2, 4, 0], 0, 6),
        ([0, 0, 0], [1, 2, 0], 3 * 1.5, 0),
        ([0, 0, 0], [0, 0, 0], 0, 0),
        (Cloud([]), Cloud([[1, 2], [3, 4]]), 2 * 1.5, 0),
        (Cloud([0, 1e9]), Cloud([1]), 1 + 1.5, 1),
    ],
)
def test_closed_forms(a, b, cost, moved):
    solution = otpipe.solve(a, b, mass_penalty=1.5)
    assert solution.converged
    assert (solution.lower_bound, solution.cost) == pytest.approx((cost, cost), abs=1e-12)
    assert solution.moved_mass == solution.sparse_plan().sum() == moved
    assert all(np.isfinite(each).all() for each in solution.potentials)


@pytest.mark.parametrize("method", ON_POINTS)
@pytest.mark.parametrize("penalty", [1e6, 1e20, 1e200])
def test_a_huge_penalty_on_equal_masses_gives_the_balanced_cost(method, penalty):
    a, b = map(Cloud, np.random.default_rng(0).random((2, 60, 2)))
    exact = 60 * ot.emd2([], [], ot.dist(a.points, b.points))
    solution = solve_by(method, a, b, mass_penalty=penalty)
    assert solution.converged
    assert solution.lower_bound <= exact * (1 + 1e-12) <= solution.cost * (1 + 2e-12)


@pytest.mark.parametrize("penalty", [0, -1, np.inf, np.nan, "1"])
def test_a_bad_penalty_is_named(penalty):
    with pytest.raises(otpipe.InputError, match="mass_penalty must be a positive"):
        otpipe.solve([1], [1], mass_penalty=penalty)
