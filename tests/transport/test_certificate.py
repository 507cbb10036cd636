"""Brackets on costs and weights that defeat float64, against answers that do not depend on it."""

from fractions import Fraction

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import otpipe
from otpipe.transport.arrays import Moves
from otpipe.transport.methods.simplex import rational
from otpipe.transport.proof.certificate import Dual, FalseBracket, NoPlan, Plan, certify
from tests.transport.exact_fractions import optimal_cost
from tests.transport.forcing import ON_MATRICES, ON_POINTS, few_cells, solve_by  # noqa: F401
from tests.transport.oracles import normalised

seeds, sizes = st.integers(0, 10**6), st.integers(1, 7)
COSTS = {
    "300 orders": lambda rng, shape: 10 ** rng.uniform(-150, 150, shape),
    "up to 1e300": lambda rng, shape: 10 ** rng.uniform(0, 300, shape),
    "down to 1e-300": lambda rng, shape: 10 ** rng.uniform(-300, 0, shape),
    "either sign": lambda rng, shape: (
        rng.choice([-1, 1], shape) * 10 ** rng.uniform(-20, 20, shape)
    ),
    "offset": lambda rng, shape: rng.random(shape) + rng.choice([-1e12, 1e6, 1e15]),
    "negative": lambda rng, shape: -rng.random(shape),
    "ties": lambda rng, shape: rng.integers(0, 3, shape) * 1e-30,
    "some huge": lambda rng, shape: np.where(rng.random(shape) < 0.4, 1e25, rng.random(shape)),
    "some forbidden": lambda rng, shape: np.where(
        rng.random(shape) < 0.3, np.inf, rng.random(shape)
    ),
}
WEIGHTS = {
    "equal": lambda rng, size: np.ones(size),
    "counts": lambda rng, size: rng.permutation([1.0, *rng.integers(0, 4, size - 1)]),
    "random": lambda rng, size: rng.random(size),
    "300 orders": lambda rng, size: 10 ** rng.uniform(-300, 0, size),
    "20 orders": lambda rng, size: 10 ** rng.uniform(-20, 0, size),
}
costs_kinds, weight_kinds = st.sampled_from(sorted(COSTS)), st.sampled_from(sorted(WEIGHTS))


def assert_brackets(solution, exact, rtol):
    slack = abs(exact) * Fraction(1e-11) + Fraction(1e-310)
    assert solution.lower_bound <= solution.cost
    assert Fraction(solution.lower_bound) - slack <= exact <= Fraction(solution.cost) + slack
    assert solution.converged
    assert solution.cost - solution.lower_bound <= 1.001 * rtol * abs(exact) + 1e-310


def assert_is_proven(solution, a, b, costs):
    """Bin by bin and entry by entry, each to its own round-off."""
    a, b, (f, g), plan = normalised(a), normalised(b), solution.potentials, solution.sparse_plan()
    excess = f[:, None] + g - costs - 1e-13 * (np.abs(f)[:, None] + np.abs(g))
    assert excess[np.ix_(a > 0, b > 0)].max() <= 0
    size = np.abs(f) @ a + np.abs(g) @ b
    assert f @ a + g @ b == pytest.approx(solution.lower_bound, rel=0, abs=1e-12 * size + 1e-310)
    np.testing.assert_allclose(plan.sum(axis=1), a, rtol=1e-8)
    np.testing.assert_allclose(plan.sum(axis=0), b, rtol=1e-8)
    paid = plan.tocoo().data * costs[plan.tocoo().coords]
    assert paid.sum() <= solution.cost + 1e-12 * np.abs(paid).sum() + 1e-310


@pytest.mark.parametrize("method", ON_MATRICES)
@settings(max_examples=150)
@given(costs_kinds, weight_kinds, sizes, sizes, seeds, st.sampled_from([1e-2, 1e-9]))
def test_wild_matrices_against_exact_fractions(method, kind, weights, n, m, seed, rtol):
    rng = np.random.default_rng(seed)
    a, b, costs = WEIGHTS[weights](rng, n), WEIGHTS[weights](rng, m), COSTS[kind](rng, (n, m))
    exact = optimal_cost(a, b, costs)
    if exact is None:
        with pytest.raises(NoPlan):
            solve_by(method, a, b, costs, rtol=rtol)
        return
    solution = solve_by(method, a, b, costs, rtol=rtol)
    assert_brackets(solution, exact, rtol)
    assert_is_proven(solution, a, b, costs)


@pytest.mark.parametrize("method", ON_POINTS)
@settings(max_examples=80)
@given(weight_kinds, sizes, sizes, st.integers(1, 3), seeds, st.data())
def test_wild_clouds_against_exact_fractions(method, weights, n, m, axes, seed, data):
    rng, power = np.random.default_rng(seed), data.draw(st.sampled_from([1, 2]))
    origin, unit = data.draw(st.sampled_from([(0, 1), (1e9, 1), (-1e15, 9), (0, 1e-60), (0, 1e60)]))
    outliers = data.draw(st.sampled_from([1, 1e6, 1e20]))
    x, y = (
        origin + unit * rng.normal(size=(k, axes)) * rng.choice([1, 1, outliers], (k, 1))
        for k in (n, m)
    )
    a, b = WEIGHTS[weights](rng, n), WEIGHTS[weights](rng, m)
    costs = [
        [sum(abs(Fraction(s) - Fraction(t)) ** power for s, t in zip(p, q, strict=True)) for q in y]
        for p in x
    ]
    clouds = otpipe.Cloud(x, a), otpipe.Cloud(y, b)
    solution = solve_by(method, *clouds, "cityblock" if power == 1 else "sqeuclidean")
    assert_brackets(solution, optimal_cost(a, b, costs), 0.01)
    assert_is_proven(solution, a, b, np.array(costs, float))


@given(st.sampled_from([(6,), (2, 3)]), st.sampled_from(["cityblock", "sqeuclidean"]), seeds)
def test_light_pixels_count_beside_a_shared_heavy_one(shape, cost, seed):
    a, b = 10 ** np.random.default_rng(seed).uniform(-300, -20, (2, *shape))
    a.flat[seed % 6] = b.flat[seed % 6] = 1
    pixels = np.argwhere(np.ones(shape))
    exact = optimal_cost(a.ravel(), b.ravel(), cdist(pixels, pixels, cost))
    assert_brackets(otpipe.solve(a, b, cost), exact, 0.01)


def groups(rng, sizes, between, weights=np.ones):
    """Shuffled groups that trade no mass, and the cost of each on its own."""
    n = sum(sizes)
    costs, a, b, exact, start = np.full((n, n), between), np.empty(n), np.empty(n), 0.0, 0
    for size in sizes:
        own, start = slice(start, start + size), start + size
        costs[own, own] = 5 * rng.random((size, size))
        a[own] = weights(size)
        b[own] = rng.permutation(a[own])
        exact += a[own].sum() * ot.emd2(
            normalised(a[own]), normalised(b[own]), costs[own, own].copy()
        )
    rows, columns = rng.permutation(n), rng.permutation(n)
    return a[rows], b[columns], costs[np.ix_(rows, columns)], Fraction(exact / a.sum())


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("between", [1e9, 1e25, 1e150, np.finfo(float).max, np.inf])
@pytest.mark.parametrize("sizes", [(130, 130, 130), (3, 40, 17, 1), (300, 411)], ids=str)
def test_groups_that_huge_costs_keep_apart(solver, between, sizes):
    rng = np.random.default_rng(len(sizes))
    for weights in np.ones, rng.random:
        a, b, costs, exact = groups(rng, sizes, between, weights)
        assert_brackets(
            otpipe.solve(a, b, costs, solver), exact, 0.01 if solver == "auto" else 1e-9
        )


@pytest.mark.parametrize("solver", ["sinkhorn", "apdagd"])
@pytest.mark.parametrize("between", [1e25, np.inf])
def test_the_simplex_finishes_for_a_named_solver_where_moves_are_forbidden(solver, between):
    a, b, costs, exact = groups(np.random.default_rng(0), (6, 7), between)
    solution = otpipe.solve(a, b, costs, solver, rtol=0.1)
    assert_brackets(solution, exact, 1e-9)
    assert (solution.solver, solution.updates > 0) == ("exact", True)


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("n", [30, 400])
def test_one_large_entry_does_not_set_the_round_off(solver, n):
    costs = 1e-12 * cdist(*np.random.default_rng(0).random((2, n, 2)), "sqeuclidean")
    costs[3, 4] = 1e9
    exact = sum(map(Fraction, costs[linear_sum_assignment(costs)])) / n
    assert_brackets(otpipe.solve(np.ones(n), np.ones(n), costs, solver), exact, 0.01)


@pytest.mark.parametrize("n", [12, 60, 300])
@pytest.mark.parametrize("orders", [0, 300])
def test_a_problem_built_from_its_optimum(n, orders):
    """Only the moves of a known plan are tight, for potentials that floats hold exactly."""
    rng = np.random.default_rng(n)
    plan = (rng.random((n, n)) < 2 / n) | np.eye(n, dtype=bool)
    plan = plan * 10 ** rng.uniform(-orders, 0, (n, n))
    f, g = rng.integers(1, 1000, (2, n))
    costs = f[:, None] + g + (plan == 0) * 10 ** rng.uniform(-3, 250, (n, n))
    exact = Fraction((plan * costs).sum() / plan.sum())
    solution = otpipe.solve(plan.sum(axis=1), plan.sum(axis=0), costs, rtol=1e-6)
    assert_brackets(solution, exact, 1e-6)


@pytest.mark.parametrize("n", [20, 300])
def test_eps_is_not_lost_in_a_common_offset(n):
    costs = np.random.default_rng(0).integers(0, 1024, (n, n)) / 1024
    exact = costs[linear_sum_assignment(costs)].mean()
    solution = otpipe.solve(np.ones(n), np.ones(n), costs + 2.0**33, eps=1e-3)
    assert solution.converged
    assert solution.lower_bound - 2**33 <= exact <= solution.cost - 2**33 + 1e-5
    assert solution.cost - solution.lower_bound <= 1e-3


def test_round_off_in_the_weights_does_not_forbid_a_plan():
    costs = [[1, np.inf], [2, np.inf], [np.inf, 3]]
    assert otpipe.solve([0.1, 0.2, 0.7], [0.3, 0.7], costs).cost == pytest.approx(2.6)


@pytest.mark.parametrize("solver", ["auto", "exact", "sinkhorn"])
@pytest.mark.parametrize("surplus", [1, 1e-9])
def test_a_pair_with_no_allowed_plan_says_so(solver, surplus):
    a, b, costs, _ = groups(np.random.default_rng(0), (20, 30), np.inf)
    a[0] += surplus
    with pytest.raises(otpipe.InputError, match="no allowed plan"):
        otpipe.solve(a, b, costs, solver, rtol=0.5)


def test_a_bound_above_the_cost_is_raised_and_never_clipped():
    one, first = np.ones(1), np.zeros(1, int)
    plan = Plan.of(Moves(first, first, one), one, one, one)
    assert certify(plan, Dual.of(one, 0 * one, one, one), (0.01, 0.0)).converged
    with pytest.raises(FalseBracket):
        certify(plan, Dual.of(one, 1e-12 * one, one, one), (0.01, 0.0))


@pytest.mark.parametrize("masses", [[1.0, 0.0], [1 - 1e-9, 1e-200], [1.0, -1e-200]])
def test_a_plan_that_misses_a_marginal_is_no_upper_bound(masses):
    a, bins = np.array([1, 1e-200]), np.arange(2)
    assert Plan.of(Moves(bins, bins, a), np.ones(2), a, a).cost == 1
    assert Plan.of(Moves(bins, bins, np.array(masses)), np.ones(2), a, a).cost == np.inf


def test_huge_potentials_excuse_no_wide_bracket():
    half, bins = np.full(2, 0.5), np.arange(2)
    plan = Plan.of(Moves(bins, bins, half), np.ones(2), half, half)
    dual = Dual.of(np.full(2, 1e25), np.full(2, -1e25), half, half)
    assert not certify(plan, dual, (0.01, 0.0)).converged


def test_round_off_is_tidied_away_where_whole_numbers_would_take_too_long(monkeypatch):
    monkeypatch.setattr(rational, "is_affordable", lambda a, b: False)
    rng = np.random.default_rng(0)
    points, weights = rng.random((700, 2)), rng.random(700)
    copies = otpipe.Cloud(points, weights), otpipe.Cloud(points[::-1], 3 * weights[::-1])
    assert_brackets(otpipe.solve(*copies), Fraction(0), 0.01)

    group, weights = rng.integers(0, 5, 200), 10 ** rng.uniform(-300, 0, 200)
    costs = np.where(group[:, None] == group, 1 + np.eye(200), np.inf)
    solution = otpipe.solve(weights, weights, costs)
    assert solution.converged and 1 <= solution.cost <= 2
    assert_is_proven(solution, weights, weights, costs)
