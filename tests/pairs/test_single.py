"""`otpipe.solve` on what is not a plain array."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from scipy.stats import wasserstein_distance

from otpipe import Cloud, InputError
from otpipe.single.api import solve

U, W = np.array([1.0, 2, 3]), np.ones(3)
GRID = xr.DataArray([[1.0, 0, 0], [0, 2, 0]], {"y": [0, 1], "x": [0, 1, 2]})
WORDS = pd.DataFrame(1 - np.eye(3), list("pqr"), list("pqr")) * [1, 2, 3]


def points(weights):
    return pd.DataFrame({"x": [0, 4], "y": [0, 0], "weight": weights})


def tally(values):
    return pd.Series(list(values)).value_counts()


@pytest.mark.parametrize(
    ("a", "b", "cost", "expected"),
    [
        ((U, W), (U + 10, W), "cityblock", 10),
        (points([9, 1]), points([1, 9])[["weight", "y", "x"]], "euclidean", 3.2),
        (tally([0, 0, 0, 10]), tally([10, 10, 10, 0]), "cityblock", 5),
        (tally("ppq"), tally("rrr"), WORDS, 3),
        (pd.Series([1, 0, 0], [2, 0, 1]), pd.Series([1, 0, 0]), "sqeuclidean", 4),
        (pd.Series(U, list("pqr")), pd.Series(U, list("pqr"))[::-1], "sqeuclidean", 0),
        (GRID, GRID.T[::-1], "sqeuclidean", 0),
        (GRID.to_pandas(), GRID.to_pandas().iloc[::-1, ::-1], "sqeuclidean", 0),
        (*scipy.sparse.csr_matrix([[1, 0, 0], [0, 0, 1]]), "sqeuclidean", 4),
        (np.histogram([0.5], [0, 1, 2]), np.histogram([7], [4, 10]), "cityblock", 6.5),
        (
            xr.DataArray(np.eye(27)[0].reshape(3, 3, 3)),
            np.eye(27)[26].reshape(3, 3, 3),
            "cityblock",
            6,
        ),
    ],
)
def test_the_right_cost(a, b, cost, expected):
    assert solve(a, b, cost, "exact").cost == pytest.approx(expected)


def test_value_counts_agree_with_scipy():
    x, y = np.random.default_rng(0).integers(0, 30, (2, 40)) ** 2
    assert solve(tally(x), tally(y), "cityblock").cost == pytest.approx(wasserstein_distance(x, y))


@pytest.mark.parametrize(
    ("a", "b", "cost", "refusal"),
    [
        (tally("ppq"), tally("qqp"), "sqeuclidean", "by their frequency"),
        (tally("ppq"), tally("qqp"), 1 - np.eye(2), "a DataFrame whose index and columns"),
        (pd.Series(U), pd.Series(U, [1, 2, 3]), "sqeuclidean", "^b has the bins 1, 2, 3"),
        (GRID, GRID.T, 1 - np.eye(6), "different orders"),
        (np.ma.masked_less(U, 2), U, "sqeuclidean", "^a holds NaN or masked"),
    ],
)
def test_what_cannot_be_matched_is_refused(a, b, cost, refusal):
    with pytest.raises(InputError, match=refusal):
        solve(a, b, cost)


def test_the_options_that_errors_name_are_taken():
    moved = GRID.assign_coords(x=GRID.x + 5)
    assert solve(GRID, moved, "cityblock", use_positions=True).cost == pytest.approx(5, rel=0.01)
    assert solve(GRID, moved, layout="grids").cost == 0
    assert solve(U, U[:1], "cityblock", layout="points").cost == pytest.approx(1)
    with pytest.raises(TypeError, match="'rtoll'"):
        solve(U, U, rtoll=1)


def test_it_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(solve)) is solve


BINS, PLACES = pd.Series(W, list("pqr")), pd.DataFrame({"x": [0.0, 4], "y": [1.0, 2]})
GLOBE = PLACES.set_axis(["lat", "lon"], axis=1)
RANKS = pd.DataFrame({"count": U}, pd.CategoricalIndex(list("pqr"), ordered=True))


@pytest.mark.parametrize(
    ("in_order", "reordered", "cost"),
    [
        ((BINS, BINS), (BINS, BINS[::-1]), "sqeuclidean"),
        ((pd.Series(U, [1, 2, 3]), U), (pd.Series(U, [3, 1, 2]), U), "sqeuclidean"),
        ((RANKS, RANKS), (RANKS[::-1], RANKS[::-1]), "sqeuclidean"),
        ((GRID, GRID), (GRID, GRID.T), "sqeuclidean"),
        ((GRID, GRID), (GRID, GRID[::-1]), "sqeuclidean"),
        ((PLACES, PLACES), (PLACES[["y", "x"]],) * 2, "sqeuclidean"),
        ((Cloud(PLACES),) * 2, (Cloud(PLACES), Cloud(PLACES[["y", "x"]])), "sqeuclidean"),
        ((Cloud(GLOBE),) * 2, (Cloud(GLOBE[["lon", "lat"]]),) * 2, "great-circle"),
    ],
)
def test_results_for_each_bin_warn_if_reading_changed_the_order(in_order, reordered, cost):
    for ask in (
        lambda s: s.gradient("points"),
        lambda s: s.barycentric_map(np.zeros(s.plan().shape[1])),
        lambda s: s.displacement(),
        lambda s: s.unmoved,
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            ask(solve(*in_order, cost))
            solution = solve(*reordered, cost)
        with pytest.warns(RuntimeWarning, match="another order") as caught:
            ask(solution)
        assert caught[0].filename == __file__
