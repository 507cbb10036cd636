"""The small method against POT, by its shortcut and by the general path."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import otpipe
from otpipe.transport.geometry import Grid
from otpipe.transport.methods.small import method, sweeps
from otpipe.transport.settings import Settings
from otpipe.transport.solve import solve_pair
from otpipe.transport.weights import unit_mass
from tests.transport.oracles import (
    COSTS,
    assert_certified,
    assert_potentials_prove_the_bound,
    exact_cost,
    ground_costs,
)
from tests.transport.pairs import KINDS, pair

MASSES = {
    "equal": lambda rng, size: np.ones(size),
    "whole": lambda rng, size: rng.integers(1, 4, size),
    "real": lambda rng, size: rng.random(size),
    "12 orders of magnitude": lambda rng, size: 10.0 ** rng.uniform(-12, 0, size),
}
MATRICES = {
    "real": lambda rng, n, m: rng.random((n, m)),
    "ties": lambda rng, n, m: rng.integers(1, 4, (n, m)) * 1.0,
    "constant": lambda rng, n, m: np.full((n, m), 3.0),
    "negative": lambda rng, n, m: -1e100 * rng.random((n, m)),
    "far": lambda rng, n, m: 1e-99 * cdist(rng.random((n, 2)), 50 + rng.random((m, 2))) ** 2,
}


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(MASSES)),
    st.sampled_from(list(MATRICES)),
    st.integers(1, 140),
    st.integers(1, 140),
)
def test_it_reaches_the_optimum_unaided(masses, matrix, n, m):
    rng = np.random.default_rng([n, m])
    a, b, costs = MASSES[masses](rng, n), MASSES[masses](rng, m), MATRICES[matrix](rng, n, m)
    with mock.patch.object(method, "pivot", None):
        solution = otpipe.solve(a, b, costs)
    assert solution.solver == "exact"
    assert solution.cost == pytest.approx(exact_cost(a, b, costs), rel=1e-9, abs=0)
    assert_certified(solution, a, b, costs)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("kind", KINDS)
def test_one_call_gives_what_the_steps_give(kind, cost):
    a, b = pair(kind, (11, 12))
    short = otpipe.solve(a, b, cost)
    with mock.patch.object(method, "in_one_call", lambda _: None):
        general = otpipe.solve(a, b, cost)
    assert (short.cost, short.lower_bound) == (general.cost, general.lower_bound)
    np.testing.assert_array_equal(short.plan(), general.plan())
    np.testing.assert_array_equal(short.potentials, general.potentials)


def test_the_list_holds_the_optimal_moves_and_few_others():
    rng = np.random.default_rng(0)
    costs = cdist(rng.random((90, 2)), rng.random((70, 2)), "sqeuclidean")
    a, b = rng.dirichlet(np.full(90, 5)), rng.dirichlet(np.full(70, 5))
    moves, order = sweeps.likely_moves(np.r_[costs.ravel(), np.zeros(16)], a, b, np.empty(0))
    rows, columns = moves[order].T
    assert sorted(order) == list(range(order.size)) and order.size < 4 * (90 + 70)
    assert otpipe.solve(a, b, costs).plan()[rows, columns - 90].sum() > 0.98


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("max_iter", [None, 900], ids=["small", "dense"])
def test_giving_up_proves_its_bound_and_otherwise_changes_nothing(cost, max_iter):
    a, b = map(unit_mass, pair("sparse", (20, 20)))
    problem = a, b, Grid((20, 20), cost), Settings(max_iter=max_iter)
    whole = solve_pair(*problem)

    assert solve_pair(*problem, 1.001 * whole.cost).lower_bound == whole.lower_bound
    assert solve_pair(*problem, 1.001 * whole.cost).cost == whole.cost

    cut = solve_pair(*problem, 0.6 * whole.cost)
    assert not cut.converged and cut.cost == np.inf
    assert 0.6 * whole.cost < cut.lower_bound <= whole.cost
    costs = ground_costs((20, 20), cost)
    f, g = (each.ravel() for each in cut.potentials)
    assert f @ a + g @ b == pytest.approx(cut.lower_bound, rel=1e-9)
    assert_potentials_prove_the_bound(cut, a, b, costs, 1e-9)
