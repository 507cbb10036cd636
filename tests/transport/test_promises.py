"""Every promise of docs/solving.md, on awkward clouds, at sizes that reach every method."""

import pickle

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import otpipe
from otpipe import Cloud
from otpipe.transport.methods.simplex import rational, rounds
from tests.transport.forcing import ON_POINTS, solve_by
from tests.transport.oracles import COSTS, assert_certified, exact_cost, normalised


def clusters(rng, n, d):
    centres = 30 * rng.normal(size=(rng.integers(2, 8), d))
    return centres[rng.integers(len(centres), size=n)] + 0.01 * rng.normal(size=(n, d))


POINTS = {
    "clusters": clusters,
    "heavy tails": lambda rng, n, d: rng.standard_cauchy((n, d)),
    "normal": lambda rng, n, d: rng.normal(size=(n, d)),
}
WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "pareto": lambda rng, n: rng.pareto(0.6, n) + 1e-6,
    "some empty": lambda rng, n: np.r_[1, rng.random(n - 1) * (rng.random(n - 1) < 0.8)],
}
# By the method that they are routed to: on points, and as a matrix.
SIZES = {"small": (200, 30), "dense or cells": (1300, 40), "cells": (2500, 150)}
ACCURACIES = [{}, {"rtol": 0.005}, {"rtol": 1e-6}, {"solver": "exact"}]


@st.composite
def clouds(draw, sizes):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    dimension, made = draw(st.sampled_from([1, 2, 2, 3, 12])), []
    for count in draw(st.permutations(sizes)):
        points, weights = (draw(st.sampled_from(sorted(each))) for each in (POINTS, WEIGHTS))
        made.append(Cloud(POINTS[points](rng, count, dimension), WEIGHTS[weights](rng, count)))
    return made


@pytest.fixture
def no_whole_numbers(monkeypatch):
    """These pairs are hard, but none of them is beyond float64."""
    monkeypatch.setattr(rational, "solve", None)


def assert_every_promise(solution, a, b, costs, asked):
    assert_certified(solution, a.weights, b.weights, costs)
    gap, round_off = solution.cost - solution.lower_bound, 1e-9 * solution.cost
    assert solution.converged
    assert gap <= max(asked.get("rtol", 0.01) * solution.lower_bound, round_off)
    if "exact" in (solution.solver, asked.get("solver")):
        assert gap <= round_off
    sparse = solution.sparse_plan()
    assert sparse.nnz <= 4 * sum(costs.shape) and sparse.data.min() >= 0
    np.testing.assert_allclose(sparse.sum(axis=1), normalised(a.weights), rtol=0, atol=1e-12)
    np.testing.assert_allclose(sparse.sum(axis=0), normalised(b.weights), rtol=0, atol=1e-12)
    assert sparse.multiply(costs).sum() <= solution.cost + round_off
    with np.errstate(invalid="ignore"):
        means = sparse @ b.points / sparse.sum(axis=1)[:, None]
    np.testing.assert_allclose(solution.barycentric_map(), means, rtol=1e-9, atol=1e-9)
    assert solution.moved_mass == 1


@pytest.mark.usefixtures("no_whole_numbers")
@pytest.mark.parametrize("size", SIZES)
@settings(max_examples=14, suppress_health_check=["function_scoped_fixture", "too_slow"])
@given(st.data(), st.sampled_from(COSTS), st.sampled_from(ACCURACIES), st.booleans())
def test_as_routed(size, data, cost, asked, as_matrix):
    a, b = data.draw(clouds(SIZES[size]))
    costs = cdist(a.points, b.points, cost)
    solution = otpipe.solve(a, b, costs if as_matrix else cost, **asked)
    assert_every_promise(solution, a, b, costs, asked)


@pytest.mark.parametrize("method", ON_POINTS)
@settings(max_examples=20)
@given(clouds((400, 25)), st.sampled_from(COSTS), st.sampled_from(ACCURACIES))
def test_by_each_method(method, pair, cost, asked):
    costs = cdist(pair[0].points, pair[1].points, cost)
    assert_every_promise(solve_by(method, *pair, cost, **asked), *pair, costs, asked)


@pytest.mark.usefixtures("no_whole_numbers")
@pytest.mark.parametrize("asked", ACCURACIES, ids=str)
def test_the_uneven_case(shared_data, asked):
    case = np.load(shared_data / "cases" / "uneven.npz")
    a, b = Cloud(case["x"]), Cloud(case["y"], case["b"])
    solution = otpipe.solve(a, b, "euclidean", **asked)
    assert_every_promise(solution, a, b, cdist(a.points, b.points), asked)
    assert solution.lower_bound - 1e-5 < 45.98985 < solution.cost + 1e-5


@pytest.mark.usefixtures("no_whole_numbers")
def test_pivots_that_stop_early_are_neither_hidden_nor_called_exact(monkeypatch):
    monkeypatch.setattr(rounds.Simplex, "_price", lambda self, progress: self.best)
    a, b = map(Cloud, np.random.default_rng(0).normal(size=(2, 300, 2)) * [[[1, 3]], [[3, 1]]])
    assert not solve_by("simplex", a, b, solver="exact").converged


def test_a_sparse_plan_above_the_cost_is_never_returned():
    a, b = map(Cloud, np.random.default_rng(0).random((2, 10, 2)))
    solution = otpipe.solve(a, b)
    moves = solution._evidence.moves
    solution._evidence.moves = moves._replace(ends=(moves.ends + 1) % 10)
    with pytest.raises(otpipe.RunError, match="more than the cost"):
        solution.sparse_plan()


@pytest.mark.usefixtures("no_whole_numbers")
@pytest.mark.parametrize("cost", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize(("count", "dimension"), [(100, 2), (2048, 2), (2048, 3), (1500, 40)])
def test_points_against_their_float32_copy(cost, count, dimension):
    x = np.random.default_rng(0).random((count, dimension))
    y = x.astype(np.float32)
    solution = otpipe.solve(Cloud(x), Cloud(y), cost)
    expected = (np.linalg.norm(x - y, axis=1) ** (2 if cost == "sqeuclidean" else 1)).mean()
    assert solution.converged
    assert 0.99 * expected <= solution.lower_bound <= expected * (1 + 1e-12)
    assert expected * (1 - 1e-12) <= solution.cost <= 1.01 * expected


def everything_of(solution):
    plans = solution.plan(), solution.sparse_plan().toarray()
    return *plans, *solution.potentials, solution.barycentric_map(), solution.moved_mass


@pytest.mark.parametrize("penalty", [None, 0.02])
@pytest.mark.parametrize(
    ("how", "form"),
    [
        (how, form)
        for how in (*ON_POINTS, "sinkhorn")
        for form in ("named", "matrix", "function")
        if how != "cells" or form == "named"
    ],
)
def test_a_solution_is_a_snapshot(how, form, penalty):
    def solved(edit):
        rng = np.random.default_rng(0)
        (x, y), (a, b) = rng.random((2, 48, 2)), rng.random((2, 48))
        costs = ot.dist(x, y)
        cost = {"named": "sqeuclidean", "matrix": costs, "function": lambda *_: costs}[form]
        method, solver = (None, how) if how == "sinkhorn" else (how, "auto")
        solution = solve_by(method, Cloud(x, a), Cloud(y, b), cost, solver, mass_penalty=penalty)
        for array in (x, y, a, b, costs) if edit else ():
            array[:] = array[::-1] + 5
        return solution

    for expected, found in zip(*map(everything_of, map(solved, (False, True))), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("method", [*ON_POINTS, "grid"])
def test_a_solution_can_be_sent_to_another_process(method):
    a, b = np.random.default_rng(0).random((2, 9, 9))
    solution = solve_by(method, a, b)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.lower_bound <= exact_cost(a, b, ot.dist(np.argwhere(a) * 1.0)) * (1 + 1e-12)
    for expected, found in zip(everything_of(solution), everything_of(copy), strict=True):
        np.testing.assert_array_equal(found, expected)
