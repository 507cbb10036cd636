"""Jobs of small pairs, solved in compiled code, against POT and against `solve`."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import otpipe
from otpipe.jobs.pairwise import work

pytestmark = pytest.mark.slow
COUNT = 5


def optimum(a, b, costs, penalty=None):
    costs = np.where(np.isinf(costs), 1e4, costs)
    if penalty is None:
        return ot.emd2(a / a.sum(), b / b.sum(), costs)
    # Each side gains a bin that can take all of the other's mass.
    extended = np.pad(costs, (0, 1), constant_values=penalty)
    extended[-1, -1] = 0
    return ot.emd2(np.r_[a, b.sum()], np.r_[b, a.sum()], extended, check_marginals=False)


def great_circle(x, y):
    (north, east), (up, right) = np.radians(x).T[:, :, None], np.radians(y).T
    haversine = np.sin((north - up) / 2) ** 2
    haversine += np.cos(north) * np.cos(up) * np.sin((east - right) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(haversine))


def periodic(x, y):
    apart = np.abs(x[:, None] - y) % 7
    return np.minimum(apart, 7 - apart).sum(axis=2)


COSTS = {
    "sqeuclidean": ({}, lambda x, y: cdist(x, y, "sqeuclidean")),
    "cityblock": ({"cost": "cityblock"}, lambda x, y: cdist(x, y, "cityblock")),
    "euclidean": ({"cost": "euclidean"}, cdist),
    "cosine": ({"cost": "cosine"}, lambda x, y: cdist(x, y, "cosine")),
    "great-circle": ({"cost": "great-circle"}, great_circle),
    "power": ({"cost": "euclidean", "power": 1.5}, lambda x, y: cdist(x, y) ** 1.5),
    "period": ({"cost": "cityblock", "period": 7}, periodic),
}


@pytest.fixture
def singly(monkeypatch):
    """The pairs that compiled code left to Python."""
    calls, solve_pair = [], work.solve_pair
    monkeypatch.setattr(work, "solve_pair", lambda *given: calls.append(1) or solve_pair(*given))
    return calls


def clouds(dimension, sizes=(1, 7, 16, 33, 70)):
    rng = np.random.default_rng(0)
    return [otpipe.Cloud(rng.uniform(-9, 9, (k, dimension)), rng.random(k) / k**0.5) for k in sizes]


def histograms(shape):
    rng = np.random.default_rng(1)
    return rng.random((COUNT, *shape)) * (rng.random((COUNT, *shape)) < 0.7)


def assert_solved(found, weights, costs_between, penalty=None):
    found, exact = found[["status", "cost", "lower_bound"]].compute(), np.zeros((COUNT, COUNT))
    for i, j in np.ndindex(COUNT, COUNT):
        exact[i, j] = optimum(weights[i].ravel(), weights[j].ravel(), costs_between(i, j), penalty)
    assert (found.status == 1).all() and (found.lower_bound <= found.cost).all()
    np.testing.assert_allclose(found.cost, exact, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(found.lower_bound, exact, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "dimension", "penalty"),
    [
        *((name, 2, None) for name in COSTS),
        *((name, 1, None) for name in ("sqeuclidean", "power", "period")),
        ("euclidean", 40, None),
        ("euclidean", 2, 3.0),
        ("sqeuclidean", 1, 3.0),
    ],
)
def test_clouds(name, dimension, penalty, singly, tmp_path):
    given, (options, costs) = clouds(dimension), COSTS[name]
    found = otpipe.pairwise(given, out=tmp_path / "out.zarr", mass_penalty=penalty, **options)
    weights = [each.weights for each in given]
    assert_solved(found, weights, lambda i, j: costs(given[i].points, given[j].points), penalty)
    assert not singly
    alone = otpipe.solve(given[3], given[4], mass_penalty=penalty, **options)
    assert alone.cost == pytest.approx(found.cost.values[3, 4], rel=1e-12)
    if penalty:
        assert alone.moved_mass == pytest.approx(found.moved_mass.values[3, 4])


@pytest.mark.parametrize(
    ("name", "shape", "penalty"),
    [
        ("sqeuclidean", (9, 8), None),
        ("cityblock", (2, 5, 6), None),
        ("euclidean", (9, 8), None),
        ("euclidean", (9, 8), 0.9),
        ("sqeuclidean", (40,), None),
        ("cityblock", (1, 30), None),
        ("cityblock", (1, 30), 1.2),
    ],
)
def test_grids(name, shape, penalty, singly, tmp_path):
    given, (options, costs) = histograms(shape), COSTS[name]
    pixels = np.indices(shape).reshape(len(shape), -1).T
    found = otpipe.pairwise(given, out=tmp_path / "out.zarr", mass_penalty=penalty, **options)
    matrix = costs(pixels, pixels)
    assert_solved(found, given, lambda i, j: matrix, penalty)
    assert not singly
    if penalty:
        alone = otpipe.solve(given[0], given[1], mass_penalty=penalty, **options)
        assert alone.moved_mass == pytest.approx(found.moved_mass.values[0, 1])


@pytest.mark.parametrize(
    ("name", "dimension"), [("euclidean", 10), ("cosine", 3), ("sqeuclidean", 1)]
)
def test_shared_coordinates(name, dimension, singly, tmp_path):
    given, (options, costs) = histograms((60,)), COSTS[name]
    points = np.random.default_rng(2).normal(size=(60, dimension))
    found = otpipe.pairwise(given, out=tmp_path / "out.zarr", coordinates=points, **options)
    assert_solved(found, given, lambda i, j: costs(points, points))
    assert not singly


@pytest.mark.parametrize(("offset", "penalty"), [(0, None), (-5, None), (0, 0.1)])
def test_a_matrix_with_forbidden_moves(offset, penalty, singly, tmp_path):
    given, rng = histograms((40,)), np.random.default_rng(3)
    matrix = np.where(rng.random((40, 40)) < 0.3, np.inf, rng.random((40, 40)) + offset)
    found = otpipe.pairwise(given, out=tmp_path / "out.zarr", cost=matrix, mass_penalty=penalty)
    assert_solved(found, given, lambda i, j: matrix, penalty)
    assert not singly


def test_a_pair_with_no_plan_fails_alone(tmp_path):
    matrix = np.array([[0, 1, np.inf], [2, 0, 1], [np.inf, 1, 0]])
    given = np.array([[1.0, 0, 0], [1, 3, 0], [0, 1, 1]])
    with pytest.warns(RuntimeWarning, match="2 failed"):
        found = otpipe.pairwise(given, out=tmp_path / "out.zarr", cost=matrix)
    np.testing.assert_allclose(found.cost, [[0, 0.75, np.nan], [1.5, 0, 0.75], [np.nan, 1, 0]])


def test_a_list_of_pairs_leaves_only_the_large_one_to_python(singly, tmp_path):
    given, pairs = clouds(2, (5, 20, 40, 1300)), [(2, 0), (1, 2), (3, 0), (0, 1)]
    found = otpipe.pairwise(given, out=tmp_path / "out.zarr", pairs=pairs)
    for (i, j), cost in zip(pairs, found.cost.values, strict=True):
        costs = cdist(given[i].points, given[j].points, "sqeuclidean")
        exact = optimum(given[i].weights, given[j].weights, costs)
        assert cost == pytest.approx(exact, rel=0.01 if i == 3 else 1e-9)
    assert len(singly) == 1
