"""Clouds under every cost and through every method, against POT on a matrix made with NumPy."""

import pickle
import tracemalloc

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import otpipe
from otpipe import Cloud
from otpipe.transport import api
from otpipe.transport.names import SOLVERS
from tests.transport.forcing import ON_POINTS, few_cells, solve_by  # noqa: F401
from tests.transport.oracles import assert_certified, exact_cost, normalised

seeds = st.integers(0, 10**6)


def haversine(x, y):
    (north, east), (up, right) = np.radians(x.T[:, :, None]), np.radians(y.T[:, None])
    h = np.sin((north - up) / 2) ** 2 + np.cos(north) * np.cos(up) * np.sin((east - right) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(h))


def cosine(x, y):
    """From the angles, since 1 - cos loses the digits of near directions."""
    return 2 * np.sin((np.arctan2(*x.T)[:, None] - np.arctan2(*y.T)) / 2) ** 2


def wrapped(x, y, period):
    z = np.abs(x[:, None] - y)
    return np.where(np.array(period) > 0, np.minimum(z % 1.5, -z % 1.5), z)


COSTS = {
    "sqeuclidean": ({}, lambda x, y: cdist(x, y, "sqeuclidean")),
    "euclidean": ({}, cdist),
    "cityblock": ({}, lambda x, y: cdist(x, y, "cityblock")),
    "cosine": ({}, cosine),
    "great-circle": ({}, haversine),
    "euclidean 1.5": ({"power": 1.5}, lambda x, y: cdist(x, y) ** 1.5),
    "euclidean 3": ({"power": 3}, lambda x, y: cdist(x, y) ** 3),
    "sqeuclidean torus": ({"period": 1.5}, lambda x, y: (wrapped(x, y, 1.5) ** 2).sum(axis=2)),
    "cityblock tube": ({"period": (None, 1.5)}, lambda x, y: wrapped(x, y, (0, 1.5)).sum(axis=2)),
    "euclidean torus": ({"period": 1.5}, lambda x, y: np.hypot(*wrapped(x, y, 1.5).T).T),
}
SHAPES = {
    "normal": lambda rng, k: rng.normal(size=(k, 2)),
    "shifted": lambda rng, k: rng.normal(size=(k, 2)) + 20 * rng.normal(size=2),
    "copies": lambda rng, k: rng.integers(1, 5, (k, 2)) * 1.0,
    "clusters": lambda rng, k: 30.0 * rng.integers(-1, 2, (k, 1)) + rng.normal(size=(k, 2)),
    "heavy tails": lambda rng, k: rng.lognormal(0, 2, (k, 2)),
}


def drawn(cost, shape, sizes, seed):
    rng, (options, formula) = np.random.default_rng(seed), COSTS[cost]
    x, y = (SHAPES[shape](rng, k) for k in sizes)
    if cost == "great-circle":
        x, y = (np.column_stack((89 * np.sin(p[:, 0]), 90 * p[:, 1])) for p in (x, y))
    a, b = (np.r_[1, rng.integers(0, 4, k - 1)] if seed % 2 else np.ones(k) for k in sizes)
    return Cloud(x, a), Cloud(y, b), {"cost": cost.split()[0], **options}, formula(x, y)


pairs = st.builds(
    drawn,
    st.sampled_from(sorted(COSTS)),
    st.sampled_from(sorted(SHAPES)),
    st.tuples(st.integers(1, 150), st.integers(1, 150)),
    seeds,
)


@pytest.mark.parametrize("method", ON_POINTS)
@settings(max_examples=100)
@given(pairs, st.sampled_from([0.3, 0.01, 1e-9]))
def test_every_cost_through_every_method(method, pair, rtol):
    a, b, options, costs = pair
    solution = solve_by(method, a, b, rtol=rtol, **options)
    assert solution.converged
    assert_certified(solution, a.weights, b.weights, costs)
    assert solution.sparse_plan().multiply(costs).sum() <= solution.cost + 1e-11 * costs.max()


@given(pairs, st.sampled_from([{"max_iter": 1}, {"max_iter": 3}, {"max_seconds": 1e-9}]))
def test_cells_stopped_early_keep_a_bracket(pair, limit):
    a, b, options, costs = pair
    solution = solve_by("cells", a, b, **options, **limit)
    assert solution.iterations <= limit.get("max_iter", 1)
    assert_certified(solution, a.weights, b.weights, costs)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_takes_clouds_and_gives_potentials(solver):
    a, b, options, costs = drawn("euclidean 3", "normal", (7, 9), 1)
    solution = pickle.loads(pickle.dumps(otpipe.solve(a, b, solver=solver, rtol=0.1, **options)))
    assert solution.converged
    assert solution.distance == pytest.approx(solution.cost ** (1 / 3))
    assert_certified(solution, a.weights, b.weights, costs)
    assert solution.sparse_plan().multiply(costs).sum() <= solution.cost * (1 + 1e-12)


@pytest.mark.parametrize(
    ("x", "y", "options", "cost"),
    [
        ([[51.5, 0]], [[-51.5, 180]], {"cost": "great-circle"}, np.pi * 6371),
        ([[90, 10], [0, -180]], [[90, -70], [0, 180]], {"cost": "great-circle"}, 0),
        ([[2, 0]], [[0, 1e-200]], {"cost": "cosine"}, 1),
        ([[2], [3]], [[-1], [5]], {"cost": "cosine"}, 1),
        ([23], [49], {"cost": "euclidean", "period": 24}, 2),
        ([1e15, 1e15 + 1], [1e15 + 2, 1e15 + 3], {}, 4),
        ([[0, 0]], [[3, 4]], {"cost": "euclidean", "power": 1}, 5),
        ([[0, 0]], [[3, 4]], {"cost": lambda x, y: -cdist(x, y, "chebyshev")}, -4),
    ],
)
def test_closed_forms(x, y, options, cost):
    solution = otpipe.solve(Cloud(x), Cloud(y), **options)
    assert solution.converged
    assert (solution.lower_bound, solution.cost) == pytest.approx((cost, cost), rel=1e-13, abs=0)


def test_a_grid_is_a_cloud_of_its_pixels():
    rng = np.random.default_rng(0)
    small, large = rng.random((4, 5)), rng.random((7, 6))
    x, y = np.argwhere(small) * 2.0, np.argwhere(large) + 0.5
    exact = exact_cost(small, large, cdist(x, y, "sqeuclidean"))
    other = Cloud.from_grid(large, origin=0.5)
    assert otpipe.solve(Cloud.from_grid(small, 2), other).cost == pytest.approx(exact)
    mixed = otpipe.solve(small, other, spacing=2)
    assert mixed.cost == pytest.approx(exact)
    assert [each.shape for each in mixed.potentials] == [(4, 5), (42,)]


@pytest.mark.parametrize("cost", ["sqeuclidean torus", "euclidean torus", "euclidean 3"])
def test_grids_take_periods_powers_and_functions(cost):
    a, b = np.random.default_rng(0).random((2, 6, 6))
    (options, formula), pixels = COSTS[cost], np.argwhere(a) / 4
    for given_as in {"cost": cost.split()[0], **options}, {"cost": formula}:
        solution = otpipe.solve(a, b, spacing=0.25, **given_as)
        assert_certified(solution, a, b, formula(pixels, pixels))


@given(st.integers(1, 40), st.integers(1, 40), seeds, st.sampled_from([1, 2, 2.5]))
def test_a_line_is_solved_exactly(n, m, seed, power):
    rng = np.random.default_rng(seed)
    x, y = (rng.normal(size=k).round(seed % 3) for k in (n, m))
    a, b = (np.r_[1, rng.integers(0, 3, k - 1)] for k in (n, m))
    solution = otpipe.solve(Cloud(x, a), Cloud(y, b), "euclidean", power=power, rtol=1e-9)
    assert (solution.converged, solution.solver) == (True, "exact")
    assert_certified(solution, a, b, np.abs(x[:, None] - y) ** power)


def test_many_samples_on_a_line():
    x, y = (np.random.default_rng(k).normal(size=k) for k in (50_000, 171_113))
    solution, exact = otpipe.solve(Cloud(x), Cloud(y), "euclidean"), wasserstein_distance(x, y)
    assert (solution.lower_bound, solution.cost) == pytest.approx((exact, exact), rel=1e-9)


@pytest.mark.parametrize(("cost", "exact"), [("sqeuclidean", 9), ("euclidean", 3)])
def test_a_large_cloud_needs_no_matrix_and_threads_change_nothing(cost, exact, monkeypatch):
    x = np.random.default_rng(0).random((12_000, 3))
    a, b = Cloud(x), Cloud(x[::-1] + np.array([1, 2, 2]))
    monkeypatch.setattr(api, "_threads", lambda: 3)
    threaded = otpipe.solve(a, b, cost)
    monkeypatch.setattr(api, "_threads", lambda: 1)
    tracemalloc.start()
    try:
        solution = otpipe.solve(a, b, cost)
        moved_to, (_, peak) = solution.barycentric_map(), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(x) ** 2 / 4
    assert solution.converged and solution.lower_bound <= exact <= solution.cost * (1 + 1e-12)
    assert (threaded.lower_bound, threaded.cost) == (solution.lower_bound, solution.cost)
    np.testing.assert_allclose((moved_to - x).mean(axis=0), [1, 2, 2])


def test_the_euclidean_cost_on_a_large_image():
    body = np.random.default_rng(0).random((10, 10)).repeat(15, axis=0).repeat(15, axis=1)
    a, b = np.pad(body, [(0, 30), (0, 40)]), np.pad(body, [(30, 0), (40, 0)])
    solution = otpipe.solve(a, b, "euclidean")
    assert solution.converged and solution.lower_bound <= 50 <= solution.cost
    (f, g), plan, pixels = solution.potentials, solution.sparse_plan().tocoo(), np.argwhere(a + 1)
    assert (f * a).sum() / a.sum() + (g * b).sum() / b.sum() == pytest.approx(solution.lower_bound)
    some = np.flatnonzero(a)[::300]
    assert ((f.flat[some][:, None] + g[b > 0]) <= cdist(pixels[some], np.argwhere(b)) + 1e-9).all()
    np.testing.assert_allclose(plan.sum(axis=0), normalised(b), atol=1e-15)
    assert plan.data @ np.hypot(*(pixels[plan.row] - pixels[plan.col]).T) <= solution.cost + 1e-9


def test_the_barycentric_map_is_the_plans_mean():
    a, b, _, costs = drawn("sqeuclidean", "normal", (20, 30), 1)
    plan = ot.emd(normalised(a.weights), normalised(b.weights), costs)
    with np.errstate(invalid="ignore"):
        expected = plan @ b.points / plan.sum(axis=1, keepdims=True)
    assert np.isnan(expected).any()
    np.testing.assert_allclose(otpipe.solve(a, b).barycentric_map(), expected)
    on_matrix = otpipe.solve(a.weights, b.weights, costs)
    np.testing.assert_allclose(on_matrix.barycentric_map(b.points[:, 0]), expected[:, 0])
    with pytest.raises(otpipe.InputError, match="no positions"):
        on_matrix.barycentric_map()


def test_mean_destinations_go_the_short_way_round():
    clock = otpipe.solve(Cloud([0.0]), Cloud([23, 3]), period=24)
    assert clock.barycentric_map().item() == pytest.approx(1)
    globe = otpipe.solve(Cloud([[0, 170]]), Cloud([[0, 175], [0, -179]]), "great-circle")
    np.testing.assert_allclose(globe.barycentric_map(), [[0, 178]], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cloud([[0, np.nan]]), "Point 0"),
        (lambda: Cloud([0, 1], [1]), "needs 2 weights"),
        (lambda: Cloud(np.ones((2, 2, 2))), "a row for each point"),
        (lambda: otpipe.solve(Cloud([]), Cloud([1])), "a has no points"),
        (lambda: otpipe.solve(Cloud([1], [-1]), Cloud([1])), "cannot be negative"),
        (lambda: otpipe.solve(Cloud([[0, 1]]), Cloud([1])), "2 dimensions and b in 1"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), spacing=2), "belongs to grids"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), "cosine"), "no direction"),
        (lambda: otpipe.solve([1, 2], [2, 1], "cosine"), "needs points"),
        (lambda: otpipe.solve(*[Cloud([[120, 5]])] * 2, "great-circle"), "latitude first"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), power=3), "with the cost euclidean"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), "euclidean", power=0.5), "at least 1"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), period=[1, 2]), "one for each axis"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1]), period=-1), "period must be"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1e-200]), "euclidean"), "other units"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1e200])), "other units"),
        (lambda: otpipe.solve(Cloud([0]), Cloud([1, 2]), np.subtract), r"must return \(1, 2\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(otpipe.InputError, match=message):
        call()
