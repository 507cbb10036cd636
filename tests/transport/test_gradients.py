"""Gradients, against finite differences of POT's exact costs."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import otpipe
from otpipe import Cloud
from otpipe.transport import c_transform

STEP = 1e-6


def wrapped(x, y):
    return np.abs((x[:, None] - y + 15) % 30 - 15)


COSTS = [
    ({"cost": "sqeuclidean"}, lambda x, y: cdist(x, y, "sqeuclidean")),
    ({"cost": "euclidean"}, cdist),
    ({"cost": "cityblock"}, lambda x, y: cdist(x, y, "cityblock")),
    ({"cost": "cosine"}, lambda x, y: cdist(x, y, "cosine")),
    ({"cost": "euclidean", "power": 1.5}, lambda x, y: cdist(x, y) ** 1.5),
    ({"cost": "euclidean", "period": 30}, lambda x, y: np.linalg.norm(wrapped(x, y), axis=2)),
    ({"cost": "sqeuclidean", "period": 30}, lambda x, y: (wrapped(x, y) ** 2).sum(axis=2)),
    ({"cost": "great-circle"}, lambda x, y: 6371 * haversine_distances(*map(np.radians, (x, y)))),
]


def exact(a, b, costs, penalty=None):
    if penalty is None:
        return ot.emd2(a / a.sum(), b / b.sum(), costs)
    spare = np.pad(costs, (0, 1), constant_values=penalty)
    spare[-1, -1] = 0
    return ot.emd2(np.r_[a, b.sum()], np.r_[b, a.sum()], spare)


def slopes(function, values):
    """Forwards, since a weight of 0 cannot fall."""
    steps = STEP * np.eye(values.size).reshape(-1, *values.shape)
    return (np.array([function(values + step) for step in steps]) - function(values)).reshape(
        values.shape
    ) / STEP


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("has_penalty", [False, True])
@pytest.mark.parametrize(("options", "between"), COSTS)
def test_both_gradients_of_clouds(options, between, has_penalty):
    random = np.random.default_rng(1)
    x, y = random.uniform(-60, 60, (7, 2)), random.uniform(-60, 60, (5, 2))
    a, b = 3 * random.random(7), random.random(5)
    a[2] = b[4] = 0
    costs = between(x, y)
    penalty = float(np.median(costs)) / 3 if has_penalty else None
    s = otpipe.solve(Cloud(x, a), Cloud(y, b), mass_penalty=penalty, **options)
    (da, db), (dx, dy) = s.gradient("weights"), s.gradient("points")

    assert_near(da, slopes(lambda a: exact(a, b, costs, penalty), a))
    assert_near(db, slopes(lambda b: exact(a, b, costs, penalty), b))
    assert_near(dx, slopes(lambda x: exact(a, b, between(x, y), penalty), x))
    assert_near(dy, slopes(lambda y: exact(a, b, between(x, y), penalty), y))


@pytest.mark.parametrize("penalty", [None, 1.3])
@pytest.mark.parametrize("cost", ["sqeuclidean", "euclidean", "cityblock", "matrix"])
@pytest.mark.parametrize("shape", [(4, 5), (12,)])
def test_the_weights_of_grids_and_matrices_with_empty_bins(shape, cost, penalty):
    random = np.random.default_rng(2)
    a, b = np.maximum(random.random((2, *shape)) - 0.3, 0) * 200
    pixels = np.argwhere(np.ones(shape))
    costs = (
        random.normal(2, 1, (a.size, a.size)) if cost == "matrix" else cdist(pixels, pixels, cost)
    )
    da, db = otpipe.solve(a, b, costs if cost == "matrix" else cost, mass_penalty=penalty).gradient(
        "weights"
    )

    assert_near(da, slopes(lambda a: exact(a.ravel(), b.ravel(), costs, penalty), a))
    assert_near(db, slopes(lambda b: exact(a.ravel(), b.ravel(), costs, penalty), b))


@pytest.mark.parametrize("by_tree", [False, True])
def test_a_loose_bracket_still_gives_a_subgradient(by_tree, monkeypatch):
    monkeypatch.setattr(c_transform, "_FEW_ENTRIES", 0 if by_tree else 10**9)
    a, b, *others = np.maximum(np.random.default_rng(3).random((6, 40, 40)) - 0.2, 0)
    s = otpipe.solve(a, b, rtol=0.05)
    da, _ = s.gradient("weights")
    for other in others:
        near = 0.98 * a + 0.02 * other * a.sum() / other.sum()
        promised, found = (
            s.lower_bound + (da * (near - a)).sum(),
            otpipe.solve(near, b, solver="exact").cost,
        )
        assert promised <= found <= 1.15 * promised


def test_a_matrix_that_changes_gives_the_same_gradient_or_none():
    random = np.random.default_rng(4)
    for n, has_empty_bin in (20, True), (200, False), (200, True):
        (a, b), costs = random.random((2, n)), random.random((n, n))
        a[0] *= not has_empty_bin
        s = otpipe.solve(a, b, costs)
        before = s.gradient("weights")
        costs *= 2
        if n > 20 and has_empty_bin:
            with pytest.raises(otpipe.InputError, match="has changed"):
                s.gradient("weights")
        else:
            np.testing.assert_array_equal(s.gradient("weights"), before)
