"""The promise, on random problems, through each of `auto`'s methods."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otpipe
from tests.transport.forcing import solve_by
from tests.transport.oracles import COSTS, assert_certified, ground_costs
from tests.transport.pairs import KINDS, pair

kinds = st.sampled_from(sorted(KINDS))
seeds = st.integers(0, 10**6)
shapes = st.one_of(
    st.tuples(st.integers(1, 60)),
    st.tuples(st.integers(1, 22), st.integers(1, 22)),
    st.tuples(st.integers(1, 8), st.integers(1, 8), st.integers(1, 8)),
)
# Any limit keeps a small pair on the entropic path; without one, the simplex may take it.
limits = st.sampled_from([None, 1, 3, 30, 8000])


def as_if_large(a, b, cost, **options):
    """Treat grids that POT can check in milliseconds as large ones."""
    suits = cost != "euclidean" and sum(side > 1 for side in a.shape) > 1
    return solve_by("grid" if suits else None, a, b, cost, **options)


def assert_keeps_the_promise(solution, a, b, costs, max_iter):
    assert_certified(solution, a, b, costs)
    gap = solution.cost - solution.lower_bound
    # Between the two lies what may or may not be round-off.
    if solution.converged:
        assert gap <= max(0.01 * abs(solution.lower_bound), 1e-12 * costs.max())
    else:
        assert gap > 0.01 * abs(solution.lower_bound)
    assert solution.iterations <= max_iter if max_iter else solution.converged


@settings(max_examples=120)
@given(kinds, shapes, seeds, st.sampled_from(COSTS), limits)
def test_small_grids(kind, shape, seed, cost, max_iter):
    a, b = pair(kind, shape, seed)
    solution = otpipe.solve(a, b, cost, max_iter=max_iter)
    assert_keeps_the_promise(solution, a, b, ground_costs(shape, cost), max_iter)


@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock"])
@settings(max_examples=120)
@given(kinds, shapes, seeds, limits, st.lists(st.sampled_from([1, 1, 2, 3.7]), min_size=3))
def test_separable_kernels(cost, kind, shape, seed, max_iter, steps):
    (a, b), spacing = pair(kind, shape, seed), steps[: len(shape)]
    solution = as_if_large(a, b, cost, max_iter=max_iter, spacing=spacing)
    assert_keeps_the_promise(solution, a, b, ground_costs(shape, cost, spacing), max_iter)


@pytest.mark.parametrize("solver", ["auto", "exact"])
@settings(max_examples=80)
@given(kinds, st.integers(1, 70), st.integers(1, 70), seeds, limits, st.data())
def test_rectangular_matrices_of_any_sign_and_scale(solver, kind, n, m, seed, max_iter, data):
    a, b = pair(kind, (n,), seed)[0], pair(kind, (m,), seed + 1)[1]
    costs = np.random.default_rng(seed).random((n, m)) + data.draw(st.sampled_from([0, -0.5, 100]))
    costs *= data.draw(st.sampled_from([1e-30, 1, 1e30]))
    solution = otpipe.solve(a, b, costs, solver, max_iter=max_iter)
    assert_certified(solution, a, b, costs)
    assert solution.converged or max_iter


@given(kinds, shapes, seeds, st.sampled_from(COSTS))
def test_a_grid_agrees_with_its_matrix(kind, shape, seed, cost):
    a, b = pair(kind, shape, seed)
    on_grid = as_if_large(a, b, cost)
    on_matrix = otpipe.solve(a.ravel(), b.ravel(), ground_costs(shape, cost))
    assert on_grid.cost == pytest.approx(on_matrix.cost, rel=0.01, abs=1e-11)
    assert on_grid.lower_bound == pytest.approx(on_matrix.lower_bound, rel=0.01, abs=1e-11)


@given(kinds, shapes, seeds, st.sampled_from(COSTS), st.sampled_from([1e-3, 1e-6, 1e-9]))
def test_tight_tolerances_are_met(kind, shape, seed, cost, rtol):
    a, b = pair(kind, shape, seed)
    solution = as_if_large(a, b, cost, rtol=rtol)
    assert_certified(solution, a, b, ground_costs(shape, cost))
    assert solution.converged
    assert solution.cost - solution.lower_bound <= max(rtol * solution.lower_bound, 1e-12)
