"""`solve`, the jobs and the transformers read a measure alike, and warn of the same things."""

import logging
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import otpipe
from otpipe import Cloud, InputError
from otpipe.measures.checking import check_input, check_one
from otpipe.measures.options import ReadOptions
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.sources import open_source

WORDS = ["low", "middle", "high", "top"]
PLACES = pd.DataFrame({"u": [0, 1, 5, 9], "v": [0, 2, 1, 1]}, WORDS)
COSTS = pd.DataFrame(np.abs(np.subtract.outer([0, 1, 5, 9], [0, 1, 5, 9])), WORDS, WORDS)


def shuffled(random, frame, axis=0):
    return frame.take(random.permutation(frame.shape[axis]), axis)


def points(random, columns):
    frame = pd.DataFrame(random.uniform(0, 80, (5, len(columns))), columns=columns)
    return shuffled(random, frame, 1)


def raster(random, shift=0):
    coords = {"lat": [60, 50], "lon": np.arange(3) + shift}
    grid = xr.DataArray(random.random((2, 3)), coords)
    return grid.T[::-1] if random.random() < 0.5 else grid


def tally(random, ordered):
    words = pd.Series(random.choice(WORDS, 6))
    return (words.astype(pd.CategoricalDtype(WORDS, True)) if ordered else words).value_counts()


def palette(random):
    image = Image.fromarray(random.integers(1, 4, (3, 4), np.uint8))
    image.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255])
    return image


GLOBE = {"cost": "great-circle"}
# Each makes one measure from a generator, and has its options and a word of its warning.
FORMS = {
    "histogram": (lambda r: r.random(5) * r.choice([1, 100]), {}, None),
    "nested lists": (lambda r: r.random((2, 3)).tolist(), {}, None),
    "tall array": (lambda r: r.random((1000, 3)), {}, "--layout points"),
    "tall lists": (lambda r: r.random((20, 2)).tolist(), {}, "--layout points"),
    "wide array": (lambda r: r.random((3, 40)), {}, "each column is a point"),
    "few points": (lambda r: r.random((3, 40)), {"layout": "points"}, "3 points in 40"),
    "zipped peaks": (lambda r: tuple(zip(*r.random((4, 2)).tolist(), strict=True)), {}, "two rows"),
    "two arrays": (lambda r: list(r.random((2, 4))), {}, "two rows"),
    "points and weights": (lambda r: (r.random((4, 2)), r.random(4)), {}, None),
    "counts and edges": (lambda r: np.histogram(r.normal(size=30)), {}, None),
    "counter": (lambda r: Counter(r.integers(9, size=9).tolist()), {}, None),
    "masked": (lambda r: np.ma.masked_greater(r.random(9), 0.8), {"missing_as_zero": True}, None),
    "sparse": (lambda r: scipy.sparse.csr_matrix(r.random((1, 5))), {}, None),
    "palette": (palette, {}, "--palette-index"),
    "frame": (lambda r: points(r, ["lon", "lat"]), GLOBE, None),
    "cloud of a frame": (lambda r: Cloud(points(r, ["lon", "lat"])), GLOBE, None),
    "cloud of features": (lambda r: Cloud(points(r, ["p", "q", "r"])), {}, None),
    "series": (lambda r: shuffled(r, pd.Series(r.random(5))), {}, None),
    "uneven series": (lambda r: pd.Series(r.random(3), [1, 2, 9]), {}, "uneven positions"),
    "tally of numbers": (lambda r: pd.Series(r.integers(9, size=9)).value_counts(), {}, None),
    "ordered tally": (lambda r: tally(r, True), {}, None),
    "tally and costs": (lambda r: tally(r, False), {"cost": COSTS}, None),
    "tally and places": (lambda r: tally(r, False), {"coordinates": PLACES}, None),
    "raster": (raster, {"use_positions": True, **GLOBE}, None),
    "rasters apart": (lambda r: raster(r, r.random()), {"use_positions": True}, "as clouds"),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=2, suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 2**32))
def test_solve_and_pairwise_agree(caplog, form, seed):
    make, options, warning = FORMS[form]
    random = np.random.default_rng(seed)
    a, b = make(random), make(random)

    def warnings_of(call):
        caplog.clear()
        result = call()
        of_reading = (r for r in caplog.records if r.name != "otpipe")  # and not of compiling
        return result, [r.getMessage() for r in of_reading if r.levelno >= logging.WARNING]

    one, said = warnings_of(lambda: otpipe.solve(a, b, **options))
    job, also_said = warnings_of(lambda: otpipe.pairwise([a, b], **options))
    bracket = job.lower_bound.values[0, 1], job.cost.values[0, 1]
    assert (one.lower_bound, one.cost) == pytest.approx(bracket, rel=0.01, abs=1e-12)
    assert max(one.lower_bound, bracket[0]) <= min(one.cost, bracket[1]) * (1 + 1e-12)
    assert said == also_said
    assert any(warning in each for each in said) if warning else not said


def test_an_ordered_tally_is_in_the_order_of_its_categories(read):
    kind = pd.CategoricalDtype(WORDS[:3], ordered=True)
    a, b = (pd.Series(each, dtype=kind).value_counts() for each in (["high"], ["middle"]))
    for source, options in [
        ([a, b], {}),
        (pd.DataFrame([a, b], ["a", "b"]), {}),
        (pd.DataFrame({"a": a, "b": b.reindex(a.index)}), {"transpose": True}),
        ([a.to_frame(), b.to_frame()], {}),
        ([a.reset_index(), b.reset_index()], {}),
    ]:
        assert np.squeeze(read(source, **options).weights).tolist() == [[0, 0, 1], [0, 1, 0]]
    with pytest.raises(InputError, match="by their frequency"):
        read([pd.Series(list("qqp")).value_counts()] * 2)


def test_a_cloud_keeps_the_headings_of_its_frame():
    west, east = (pd.DataFrame({"lon": [lon], "lat": [60.0]}) for lon in (10.0, 20.0))
    for a, b in [(Cloud(west), Cloud(east)), (Cloud(west), east), (Cloud(west), Cloud([[60, 20]]))]:
        assert otpipe.solve(a, b, "great-circle").cost == pytest.approx(555.4, abs=0.05)
    # Under other costs a program's own order of columns stands, as its results rely on it.
    moved = otpipe.solve(Cloud(west), Cloud(east[["lat", "lon"]]))
    with pytest.warns(RuntimeWarning, match="another order"):
        assert moved.barycentric_map().tolist() == [[20, 60]]
    frame = pd.DataFrame({"x": [0.0, 4], "w": [1.0, 3]})
    assert Cloud(frame[["x"]], frame.w[::-1]).weights.tolist() == [1, 3]


def test_one_more_measure_is_reconciled_with_a_collection_in_memory(caplog):
    frames = [pd.DataFrame({"x (mm)": [k], "y (mm)": [2.0]}) for k in (0.0, 1.0)]
    reconciler = Reconciler(options := ReadOptions())
    found = check_input(open_source(frames, options), reconciler, keep=True)
    assert [record.measure.points.tolist() for record in found.valid] == [[[0, 2]], [[1, 2]]]
    query = Cloud(pd.DataFrame({"y (cm)": [3.0], "x (cm)": [4.0]}))
    assert check_one(query, reconciler, found.form).points.tolist() == [[40, 30]]
    with pytest.raises(InputError, match=r"^The measure is a cloud in 1-D, unlike"):
        check_one(Cloud([1.0]), reconciler, found.form)
    check_one(Cloud(query.points), reconciler, found.form)
    assert not caplog.text
    check_one(Cloud(pd.DataFrame({"p": [3.0], "q": [4.0]})), reconciler, found.form)
    assert "other coordinates than the first measure's x, y" in caplog.text


def test_solve_still_takes_a_volume_but_says_that_it_could_be_colour(caplog):
    a, b = np.zeros((2, 8, 8, 3))
    a[0, 0, 0] = b[0, 0, 2] = 1
    for wrap in (np.asarray, xr.DataArray):
        caplog.clear()
        assert otpipe.solve(wrap(a), wrap(b)).cost == pytest.approx(4)
        assert caplog.text.count("--layout colour") == 1
    assert otpipe.solve(a, b, layout="colour").cost == 0
