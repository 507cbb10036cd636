"""Brackets on grids at the edges of float64, against optima that are known in exact fractions."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otpipe
from otpipe.transport.geometry import Grid
from otpipe.transport.methods.grid import envelopes, method
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import Settings
from tests.transport.oracles import normalised
from tests.transport.pairs import KINDS, pair

POWERS = {"sqeuclidean": 2, "cityblock": 1}
SHAPES = st.sampled_from([(24, 21), (7, 70), (9, 8, 7)])
COSTS, SEEDS = st.sampled_from(list(POWERS)), st.integers(0, 10**6)
SPACINGS = st.sampled_from(
    [(1, 1, 1), (0.1, 0.7, 0.3), (1e-50,) * 3, (1e50,) * 3, (1e3, 1, 1e-3), (1e-20, 1e20, 1)]
)
seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def line_cost(a, b, power):
    """The monotone plan's, in fractions."""
    a, b = ([Fraction(x) / sum(map(Fraction, each)) for x in each] for each in (a, b))
    cost, j = Fraction(0), 0
    for i, left in enumerate(a):
        while left:
            part = min(left, b[j])
            cost, left, b[j] = cost + part * abs(i - j) ** power, left - part, b[j] - part
            j += not b[j]
    return float(cost)


def factors(kind, random, side):
    """Two measures on one axis. Their products are exact, as each has few digits."""
    a, b = random.integers(1, 256, (2, side)).astype(float)
    if kind == "wide":
        return a * 2.0 ** random.integers(-330, 0, side), b * 2.0 ** random.integers(-330, 0, side)
    if kind == "one heavy":
        heavy, faint = random.integers(side), 2.0 ** -random.integers(20, 330)
        a, b = a * faint, b * faint
        a[heavy] = b[heavy] = 1
    return a, b


def assert_sparse_plan_holds(solution, a, b, power, spacing=1.0):
    plan = solution.sparse_plan().tocoo()
    assert plan.data.min() >= 0 and plan.nnz <= (2 * a.ndim + 2) * a.size
    np.testing.assert_allclose(plan.sum(axis=1), normalised(a), rtol=0, atol=1e-12)
    np.testing.assert_allclose(plan.sum(axis=0), normalised(b), rtol=0, atol=1e-12)
    assert b.ravel()[plan.col].all()
    steps = np.subtract(*(np.unravel_index(bins, a.shape) for bins in plan.coords)).T
    assert plan.data @ (np.abs(steps * spacing) ** power).sum(axis=1) <= solution.cost * (1 + 1e-12)


@pytest.mark.slow
@seeded
@given(st.sampled_from(["plain", "wide", "one heavy"]), SHAPES, COSTS, SPACINGS, SEEDS)
def test_the_bracket_holds_the_cost_of_product_measures(kind, shape, cost, spacing, seed):
    random, spacing = np.random.default_rng(seed), spacing[: len(shape)]
    if kind == "one heavy" and min(spacing) < 1e-10:
        spacing = (1,) * len(shape)  # The cost itself would underflow.
    a, b, exact = 1.0, 1.0, 0.0
    for side, step in zip(shape, spacing, strict=True):
        x, y = factors(kind, random, side)
        a, b = np.multiply.outer(a, x), np.multiply.outer(b, y)
        exact += line_cost(x, y, POWERS[cost]) * step ** POWERS[cost]
    swept = Progress(Settings("auto", rtol=0.01).tolerance, 300, True)
    method.sweep(normalised(a), normalised(b), Grid(shape, cost, spacing), swept)
    solution = otpipe.solve(a, b, cost, spacing=spacing)
    assert solution.converged
    for found in swept.bracket, solution:
        assert found.lower_bound <= exact * (1 + 1e-13) and exact * (1 - 1e-13) <= found.cost
    assert_sparse_plan_holds(solution, a, b, POWERS[cost], spacing)


@pytest.mark.slow
@seeded
@given(st.integers(8, 47), st.sampled_from([(32, 32), (16, 64)]), COSTS, SPACINGS, SEEDS)
def test_a_near_copy_converges_on_its_exact_cost(bits, shape, cost, spacing, seed):
    """Each measure's total and heaviest pixel are powers of two, so that scaling it is exact."""
    random, spacing = np.random.default_rng(seed), spacing[:2]
    change = random.permutation(np.tile([-1.0, 1.0], shape[0] // 2 - 1)) * 2.0**-bits
    a = np.outer(np.r_[2, np.ones(change.size), 0], np.ones(shape[1]))
    b = a + np.r_[0, change, 0][:, None]
    exact = line_cost(a[:, 0], b[:, 0], POWERS[cost]) * spacing[0] ** POWERS[cost]
    solution = otpipe.solve(a, b, cost, spacing=spacing)
    assert solution.converged
    assert solution.lower_bound <= exact * (1 + 1e-13) and exact * (1 - 1e-13) <= solution.cost
    assert_sparse_plan_holds(solution, a, b, POWERS[cost], spacing)


@pytest.mark.slow
@seeded
@given(st.sampled_from(list(KINDS)), SHAPES, COSTS, SPACINGS, SEEDS)
def test_awkward_pairs_converge_and_give_sparse_plans(kind, shape, cost, spacing, seed):
    (a, b), spacing = pair(kind, shape, seed), spacing[: len(shape)]
    solution = pickle.loads(pickle.dumps(otpipe.solve(a, b, cost, spacing=spacing)))
    assert solution.converged
    assert_sparse_plan_holds(solution, a, b, POWERS[cost], spacing)


@pytest.mark.slow
@pytest.mark.parametrize("cost", POWERS)
@pytest.mark.parametrize("kind", ["noise", "blobs", "stars", "near copy", "blob and noise"])
@pytest.mark.parametrize("shape", [(150, 131), (20, 24, 27)], ids=str)
def test_large_grids_give_sparse_plans_and_maps(shape, kind, cost):
    a, b = pair(kind, shape)
    solution = otpipe.solve(a, b, cost)
    assert solution.converged
    assert_sparse_plan_holds(solution, a, b, POWERS[cost])
    means, pixels = solution.barycentric_map(), np.indices(shape).reshape(a.ndim, -1)
    has_mass = normalised(a) > 0
    mean = normalised(a)[has_mass] @ means.reshape(a.size, -1)[has_mass]
    np.testing.assert_allclose(mean, pixels @ normalised(b), rtol=1e-9)


def test_a_cityblock_potential_is_exactly_lipschitz_along_a_long_line():
    sides, weights = np.array([4096, 16]), np.array([0.1, 0.7])
    f, mass = np.full(sides.prod(), 1 / 3), np.zeros(sides.prod())
    mass[0] = 1
    g = envelopes.c_transform(f, mass, sides, weights, False).reshape(sides)
    for i in range(0, 4096, 65):
        slack = i * Fraction(0.1) + 15 * Fraction(0.7) - Fraction(1 / 3) - Fraction(g[i, 15])
        assert 0 <= slack < 1e-9
    assert np.diff(g, axis=0).max() <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("faint", [1e-6, 1e-15, 1e-280])
def test_one_heavy_pixel_does_not_hide_the_faint_ones(faint):
    """The faint pixels move by (2, 3), far from the heavy one, which stays."""
    body = faint * np.random.default_rng(0).uniform(0.5, 1, (12, 12))
    a, b = np.zeros((2, 40, 40))
    a[:12, :12], b[2:14, 3:15], a[-1, -1], b[-1, -1] = body, body, 1, 1
    progress = Progress(Settings("auto", rtol=0.01).tolerance, 2000, True)
    method.sweep(normalised(a), normalised(b), Grid(a.shape), progress)
    assert progress.converged
    assert progress.lower_bound <= 13 * body.sum() / a.sum() <= progress.cost


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "cost"), [("stars", "sqeuclidean"), ("noise", "cityblock")])
def test_sweeps_do_not_grow_with_the_side(kind, cost):
    solution = otpipe.solve(*pair(kind, (256, 256)), cost, max_iter=350)
    assert solution.converged
