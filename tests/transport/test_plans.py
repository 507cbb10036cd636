"""What a solution makes of its plan: fields, interpolations, labels and the penalty's parts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.distance import cdist

import otpipe
from otpipe import Cloud, InputError


def spot(side, centre, width):
    squares = sum(
        (axis - at) ** 2 for axis, at in zip(np.indices((side, side)), centre, strict=True)
    )
    image = np.exp(-squares / (2 * width**2))
    return image / image.sum()


def test_a_shifted_image_moves_by_its_shift_in_the_grids_units():
    a = np.zeros((12, 14))
    a[1:5, 2:7] = np.random.default_rng(0).random((4, 5)) + 0.1
    s = otpipe.solve(a, 3 * np.roll(a, (4, 6), (0, 1)), spacing=(0.5, 2.0))

    np.testing.assert_allclose(s.displacement()[a > 0], [[2, 12]] * 20)
    assert np.isnan(s.displacement()[a == 0]).all()
    np.testing.assert_allclose(s.interpolate(0.5), np.roll(a, (2, 3), (0, 1)) / a.sum(), atol=1e-15)


def test_moves_go_the_short_way_round():
    a, b = np.eye(24)[[22, 2]]
    hours = otpipe.solve(a, b, period=24)
    assert hours.displacement()[22] == 4
    np.testing.assert_array_equal(
        [hours.interpolate(t) for t in (0.25, 0.5, 0.75)], np.eye(24)[[23, 0, 1]]
    )

    clouds = otpipe.solve(Cloud([22.0]), Cloud([2.0]), period=24)
    assert clouds.displacement() == 4 and clouds.interpolate(0.25).points % 24 == 23

    flight = otpipe.solve(Cloud([[60.0, 170]]), Cloud([[60.0, -150]]), "great-circle")
    np.testing.assert_allclose(flight.displacement(), [[0, 40]], atol=1e-9)
    summit = np.degrees(np.arctan(np.tan(np.radians(60)) / np.cos(np.radians(20))))
    np.testing.assert_allclose(flight.interpolate(0.5).points, [[summit, -170]])


@pytest.mark.parametrize(("t", "rtol"), [(0.5, 0.01), (0.3, 0.01), (0.5, 1e-6)])
def test_a_spot_that_grows_stays_a_smooth_spot(t, rtol):
    """Between two Gaussians, the centre and the width change linearly."""
    found = otpipe.solve(spot(48, (14, 14), 2.5), spot(48, (27, 28), 5), rtol=rtol).interpolate(t)
    right = spot(48, (14 + 13 * t, 14 + 14 * t), 2.5 + 2.5 * t)

    assert np.abs(found - right).sum() < 0.06
    assert np.abs(found - ndimage.uniform_filter(found, 3)).sum() < 0.08


def test_a_stretched_block_stays_flat():
    a, b = np.zeros((2, 24, 24))
    a[:8, :8], b[:16, :16] = 1, 1
    np.testing.assert_allclose(otpipe.solve(a, b).interpolate(0.5)[:12, :12], 1 / 144)


@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.sampled_from([(9,), (5, 6), (1, 7), (3, 4, 3)]),
    cost=st.sampled_from(["sqeuclidean", "cityblock", "euclidean", cdist]),
    period=st.sampled_from([None, 4, 6, 11.5]),
    penalty=st.sampled_from([None, 0.4, 3.0]),
    t=st.floats(0, 1),
)
def test_an_interpolation_meets_both_ends_with_the_right_mass(
    seed, shape, cost, period, penalty, t
):
    a, b = np.maximum(np.random.default_rng(seed).random((2, *shape)) - 0.3, 0)
    a.flat[0] = b.flat[-1] = 1
    s = otpipe.solve(a, b, cost, period=None if callable(cost) else period, mass_penalty=penalty)
    a, b = (a, b) if penalty else (a / a.sum(), b / b.sum())

    np.testing.assert_allclose([s.interpolate(0), s.interpolate(1)], [a, b], atol=1e-12)
    assert s.interpolate(t).min() >= 0
    assert s.interpolate(t).sum() == pytest.approx((1 - t) * a.sum() + t * b.sum())


def test_clouds_interpolate_along_a_geodesic():
    random = np.random.default_rng(0)
    a, b = Cloud(random.random((30, 3)), random.random(30)), Cloud(random.random((20, 3)) + 1)
    s = otpipe.solve(a, b)
    assert otpipe.solve(a, s.interpolate(0.3)).distance == pytest.approx(0.3 * s.distance)
    assert otpipe.solve(s.interpolate(0.3), b).distance == pytest.approx(0.7 * s.distance)


def test_unmoved_mass_fades_from_one_side_into_the_other():
    a, b = np.zeros((2, 20))
    a[[0, 8]], b[[2, 19]] = (1, 4), (1, 8)
    s = otpipe.solve(a, b, mass_penalty=5)

    assert (s.cost, s.transport_cost, s.moved_mass) == pytest.approx((64, 4, 1))
    np.testing.assert_array_equal(s.unmoved, [4 * np.eye(20)[8], 8 * np.eye(20)[19]])
    np.testing.assert_allclose(s.interpolate(0.5), np.array([1, 2, 4]) @ np.eye(20)[[1, 8, 19]])

    alone = otpipe.solve(Cloud(np.empty((0, 2))), Cloud([[1.0, 2]], [4]), mass_penalty=1)
    assert alone.interpolate(0.25).weights.tolist() == [1] and alone.transport_cost == 0
    assert alone.displacement().shape == alone.gradient("points")[0].shape == (0, 2)


@pytest.mark.parametrize(("n", "as_matrix"), [(40, False), (700, False), (700, True)])
@pytest.mark.parametrize("surplus", [1, 1000])
def test_the_parts_of_a_penalised_cost_are_those_of_both_plans(n, as_matrix, surplus):
    random = np.random.default_rng(n)
    (x, y), (a, b) = random.random((2, n, 2)), random.random((2, n)) * [[1], [surplus]]
    costs = cdist(x, y + 0.2, "sqeuclidean")
    measures = (a, b, costs) if as_matrix else (Cloud(x, a), Cloud(y + 0.2, b))
    s, exact = (otpipe.solve(*measures, mass_penalty=0.01, solver=way) for way in ("auto", "exact"))

    for plan in s.plan(), s.sparse_plan().toarray():
        np.testing.assert_allclose(s.unmoved, [a - plan.sum(1), b - plan.sum(0)], atol=1e-9)
        assert (s.moved_mass, s.transport_cost) == pytest.approx((plan.sum(), (plan * costs).sum()))
    assert s.cost - exact.cost <= 0.01 * (exact.cost - 0.01 * abs(a.sum() - b.sum()))


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 40}, {"max_seconds": 1e-6}])
def test_a_penalised_matrix_that_is_stopped_still_has_a_plan(limit):
    random = np.random.default_rng(0)
    (a, b), costs = random.random((2, 700)), random.random((700, 700))
    s = otpipe.solve(a, b, costs, mass_penalty=0.01, **limit)
    assert s.transport_cost == pytest.approx((s.plan() * costs).sum())


def test_without_a_penalty_nothing_is_unmoved():
    s = otpipe.solve(*np.random.default_rng(0).random((2, 4, 5)))
    assert s.transport_cost == s.cost
    np.testing.assert_array_equal(s.unmoved, np.zeros((2, 4, 5)))


@pytest.mark.parametrize(
    ("labels", "shares"),
    [
        (["b", "a", "b", "b"], [[0.5, 0.5], [0, 1]]),
        (pd.Series(["10", "2", "10", "10"]), [[0.5, 0.5], [1, 0]]),
        (["b", np.nan, "b", "a"], [[0, 0.5], [0.5, 0.5]]),
        (pd.Categorical([7, 3, 7, 7], categories=[7, 5, 3]), [[0.5, 0, 0.5], [1, 0, 0]]),
        (pd.Series([7, 3, 7, 7], dtype="category"), [[0.5, 0.5], [0, 1]]),
        ([7, 3, 7, 7], [5, 7]),
    ],
)
def test_labels_get_shares_where_numbers_are_averaged(labels, shares):
    found = otpipe.solve(Cloud([0.0, 10, 50], [1, 1, 0]), Cloud([0.0, 1, 9, 10])).barycentric_map(
        labels
    )
    np.testing.assert_allclose(found[:2], shares)
    assert np.isnan(found[2]).all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.interpolate(1.5), "from 0 to 1"),
        (lambda s: s.interpolate(np.nan), "from 0 to 1"),
        (lambda s: s.interpolate(0.5), "needs the positions"),
        (lambda s: s.displacement(), "no positions"),
        (lambda s: s.gradient("points"), "needs a named cost"),
        (lambda s: s.gradient("mass"), '"weights" or of "points"'),
        (lambda s: s.barycentric_map(["a", "b", "c"]), "one for each bin of b"),
    ],
)
def test_what_cannot_be_given_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(otpipe.solve([1, 2], [2, 1], 1 - np.eye(2)))
