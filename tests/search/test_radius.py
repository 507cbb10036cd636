"""A radius: in a query, in a job, through an update, and in what is made of its store."""

import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import otpipe
from otpipe import Cloud, Index, InputError
from otpipe.cli import main
from tests.search.exact import exact_matrix
from tests.search.test_api import IMAGES
from tests.support import blobs

PLACES = np.array([0.0, 1, 2, 3, 10, 11, 30])


def on_a_line(places):
    return {f"at {place:g}": Cloud([[place]]) for place in places}


def lists(found):
    return [row[row >= 0].tolist() for row in found["index"].values]


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 8), min_size=1, max_size=12),
    st.integers(1, 14),
    st.integers(0, 4),
    st.sampled_from([{}, {"cost": "euclidean"}, {"cost": "euclidean", "power": 3}]),
)
def test_between_points_it_lists_those_within_it_and_on_it(places, k, radius, options):
    found = Index([Cloud([[place, 0]]) for place in places], **options).query(
        Cloud([[3, 0]]), k, radius
    )
    apart = np.abs(np.array(places) - 3)
    within = [row for row in np.argsort(apart, kind="stable") if apart[row] <= radius]
    assert found.index.tolist() == within[:k]
    assert_allclose(found.distance, apart[within[:k]])
    assert found.is_cut_short == (len(within) > k)


def test_the_job_pads_its_lists_and_counts_those_cut_short():
    distances = np.sqrt(exact_matrix(IMAGES))
    radius = np.nanquantile(distances, 0.12)
    within = (distances <= radius).sum(axis=1)
    assert {0, 3, 4} <= set(within)
    with pytest.warns(RuntimeWarning, match=f"For {(within > 3).sum()} of 24 queries, k = 3 cut"):
        found = otpipe.neighbours(IMAGES, k=3, radius=radius, workers=1).compute()

    nearest = np.argsort(distances, axis=1)
    assert lists(found) == [
        row[: min(n, 3)].tolist() for row, n in zip(nearest, within, strict=True)
    ]
    assert_array_equal(found.others_bound <= radius**2, within > 3)
    vacant = found["index"].values < 0
    assert np.isposinf(found.distance.values[vacant]).all()
    assert set(found.name.values[vacant]) == {""}
    assert (found.status == 1).all()


def test_a_bracket_with_the_radius_inside_it_is_narrowed():
    a, b = blobs(2, side=26) + 1e-3
    index, exact = Index([b], rtol=0.2), exact_matrix([a], [b]).item()
    wide = index.query(a, k=1)
    assert wide.lower_bound < 0.999 * exact or 1.001 * exact < wide.cost
    inside = index.query(a, radius=np.sqrt((exact + wide.cost.item()) / 2))
    assert inside.cost.item() <= (exact + wide.cost.item()) / 2
    assert not index.query(a, radius=np.sqrt((exact + wide.lower_bound.item()) / 2)).index.size


@pytest.mark.parametrize(
    ("places", "changed"),
    [
        ([*PLACES, 29, 0.5], {}),
        (PLACES[::-1], {"update": True}),
        (np.delete(PLACES, 3), {"update": True}),
        ([50, *PLACES[1:], 12], {"update": True}),
        (PLACES, {"update": True, "rtol": 1e-4}),
    ],
    ids=["grown", "reordered", "shrunk", "replaced", "tighter"],
)
@pytest.mark.filterwarnings("ignore:For .* cut the list short")
def test_a_changed_collection_gets_the_lists_of_a_fresh_run(places, changed, out):
    options = {"k": 2, "radius": 3.1, "workers": 1}
    otpipe.neighbours(on_a_line(PLACES), out=out, **options)
    found = otpipe.neighbours(on_a_line(places), out=out, **options, **changed)
    apart = np.abs(np.subtract.outer(places, places)) + np.diag([np.inf] * len(places))
    within = np.sort(np.where(apart <= 3.1, apart, np.inf), axis=1)
    assert_allclose(found.distance, within[:, :2])
    listed = np.take_along_axis(apart, found["index"].values, 1)
    assert_allclose(np.where(found["index"] < 0, np.inf, listed), within[:, :2])
    assert_array_equal(found.others_bound <= 3.1**2, within[:, 2] < np.inf)


def test_another_radius_needs_another_store(out):
    with warnings.catch_warnings(action="error"):
        otpipe.neighbours(on_a_line(PLACES), k=20, radius=1, out=out, workers=1)
    with pytest.raises(InputError, match=r"radius is 1\.0 in the store and not given now"):
        otpipe.neighbours(on_a_line(PLACES), k=20, out=out, workers=1)
    with pytest.raises(InputError, match="radius must be"):
        otpipe.neighbours(on_a_line(PLACES), radius=-1)


def test_the_commands_understand_short_lists(tmp_path, monkeypatch):
    def run(words):
        result = CliRunner().invoke(main, words.split())
        assert result.exit_code == 0, result.output
        return result.output

    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.eye(31)[PLACES.astype(int)])
    np.save("labels.npy", list("aaaabbc"))
    said = run("neighbours in.npy --labels labels.npy -k 2 --radius 2 -o out.zarr")
    assert "For 2 of 7 queries, k = 2 cut the list short" in said
    for name in "table.csv", "index.npy", "graph.npz":
        run(f"export out.zarr -o {name}")
    expected = [[1, 2], [0, 2], [1, 3], [2, 1], [5, -1], [4, -1], [-1, -1]]
    assert np.load("index.npy").tolist() == expected
    table = pd.read_csv("table.csv")
    assert table.target.tolist() == [row for each in expected for row in each if row >= 0]
    assert sparse.load_npz("graph.npz").getnnz(axis=1).tolist() == [3, 3, 3, 3, 2, 2, 1]
    run("report out.zarr -o page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(words in page for words in ("6 of 7", "For 2 of 7", "100.00%", "distance of 2"))

    run("neighbours in.npy --labels labels.npy --radius 0.5 -o none.zarr")
    run("export none.zarr -o none.csv")
    assert pd.read_csv("none.csv").empty
    run("report none.zarr -o none.html")
