"""Clouds in many dimensions, where a float32 product finds the moves and must not bend a bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import otpipe
from otpipe import Cloud
from otpipe.transport.costs import ground_cost
from otpipe.transport.geometry import Points
from otpipe.transport.methods import small
from otpipe.transport.methods.products import pricing
from otpipe.transport.methods.simplex.pricing import COLUMNS, ROWS
from tests.transport import test_penalty
from tests.transport.forcing import solve_by
from tests.transport.oracles import assert_certified


def clusters(rng, x, y):
    centres = 1e4 * rng.normal(size=(3, x.shape[1]))
    return x + centres[np.arange(len(x)) % 3], y + centres[np.arange(len(y)) % 3]


def with_outlier(rng, x, y):
    x[0] *= 1e9
    return x, y


KINDS = {
    "plain": lambda rng, x, y: (x, y),
    "far from the origin": lambda rng, x, y: (x + 1e9, y + 1e9),
    "near copies": lambda rng, x, y: (x, np.resize(x, y.shape) + 1e-7 * y),
    "copies": lambda rng, x, y: (
        x[np.arange(len(x)) % 4],
        x[np.arange(len(y)) % 5 % len(x)] + (y[0] > 1),
    ),
    "tight clusters": clusters,
    "an outlier": with_outlier,
    "tiny": lambda rng, x, y: (1e-100 * x, 1e-100 * y),
    "huge": lambda rng, x, y: (1e100 * x, 1e100 * y),
}


@st.composite
def point_sets(draw):
    rng, dimension = (
        np.random.default_rng(draw(st.integers(0, 10**6))),
        draw(st.sampled_from([16, 50, 400])),
    )
    x, y = (rng.normal(size=(draw(st.integers(4, 70)), dimension)) for _ in range(2))
    return KINDS[draw(st.sampled_from(sorted(KINDS)))](rng, x, y)


@pytest.fixture(params=["small", "kept", "streamed"], scope="module")
def size(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param != "small":
            patch.setattr(small, "MOST_BINS", 0)
        if request.param == "streamed":
            patch.setattr(pricing, "MOST_KEPT", 0)
            patch.setattr(pricing, "_BLOCK_ROWS", 32)
            patch.setattr(pricing, "_BLOCK_COLUMNS", 32)
        yield


@settings(max_examples=60)
@given(point_sets(), st.sampled_from(["sqeuclidean", "euclidean"]), st.sampled_from([0.01, 1e-8]))
def test_the_bracket_holds_and_closes(size, points, cost, rtol):
    a, b = (Cloud(x, 1 + np.arange(len(x)) % 3) for x in points)
    solution = solve_by("products", a, b, cost, rtol=rtol)
    assert solution.converged
    assert_certified(solution, a.weights, b.weights, cdist(*points, cost))


@given(
    point_sets(), st.sampled_from(["sqeuclidean", "euclidean"]), st.sampled_from([ROWS, COLUMNS])
)
def test_a_c_transform_is_never_too_high_and_hardly_too_low(size, points, cost, side):
    costs = cdist(*points, cost) if side == ROWS else cdist(*points, cost).T
    potential = costs[0] * np.random.default_rng(0).choice([0, 1, -1], costs.shape[1])
    priced = pricing.ProductPricing(Points.between(*points, ground_cost(cost)), 1e-6)
    found, expected = (
        priced.cheapest(side, potential, 6, np.inf)[0][0],
        (costs - potential).min(axis=1),
    )
    digits = 1e-13 * (np.abs(expected) + np.abs(potential).max())
    assert (found <= expected + digits).all()
    assert (found >= expected - digits - 1e-6 * costs.max(axis=1)).all()


@pytest.mark.parametrize("penalty", [0.1, 20, 1000])
def test_under_a_mass_penalty(size, penalty):
    x, y = np.random.default_rng(0).normal(size=(2, 40, 20))
    solution = solve_by("products", Cloud(x), Cloud(y[:30]), mass_penalty=penalty)
    costs = cdist(x, y[:30], "sqeuclidean")
    test_penalty.assert_certified(solution, np.ones(40), np.ones(30), costs, penalty)


def test_a_job_gives_what_solve_gives_whatever_its_tiles():
    clouds = list(map(Cloud, np.random.default_rng(0).normal(size=(4, 90, 384))))
    with threadpool_limits(1):  # as in a job
        alone = otpipe.solve(clouds[1], clouds[3], "cosine")
    assert_certified(
        alone, np.ones(90), np.ones(90), cdist(clouds[1].points, clouds[3].points, "cosine")
    )
    for tile in 1, 4:
        results = otpipe.pairwise(clouds, cost="cosine", tile=tile)
        assert (results.cost[1, 3], results.lower_bound[1, 3]) == (alone.cost, alone.lower_bound)
