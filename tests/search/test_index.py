"""`otpipe.Index`. test_api.py holds it to the job's lists under every cost."""

import multiprocessing.process
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import otpipe
from otpipe import Cloud, Index, InputError
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from tests.search.exact import exact_matrix
from tests.search.test_api import IMAGES, clouds
from tests.support import blobs

QUERIES = blobs(6, side=6, seed=1)


def test_an_answer_has_the_jobs_arrays():
    named, labels = {f"im{i}": image for i, image in enumerate(IMAGES)}, list("abc" * 8)
    job = otpipe.neighbours(QUERIES, named, against_labels=labels, workers=1).compute()
    index = Index(named, labels=labels)
    assert len(index) == 24
    for row, query in enumerate(QUERIES):
        found = index.query(query)
        for name in "index", "distance", "cost", "lower_bound", "others_bound", "name", "label":
            assert_array_equal(getattr(found, name), job[name][row])
        assert found.converged and found.solves == job.solves[row]


def test_a_query_needs_neither_the_input_nor_the_disk_nor_a_process(tmp_path, monkeypatch):
    for row, image in enumerate(IMAGES[:8]):
        Image.fromarray((255 * image / image.max()).astype("u1")).save(tmp_path / f"{row}.png")
    index = Index(tmp_path, resize=(3, 3))
    assert index.query(tmp_path / "5.png", k=1).name == ["5.png"]
    for file in tmp_path.iterdir():
        file.unlink()
    with monkeypatch.context() as patch:
        for name in "builtins.open", "io.open", "os.open", "os.mkdir":
            patch.setattr(name, None)
        patch.setattr(multiprocessing.process.BaseProcess, "start", None)
        found = index.query(IMAGES[2], k=1)
    assert found.name == ["2.png"]


@pytest.mark.parametrize(
    ("measures", "options"),
    [
        (IMAGES, {}),
        (clouds(dimension=20), {}),
        (clouds(), {"cost": lambda x, y: np.abs(x[:, None] - y).max(axis=2)}),
    ],
    ids=["images", "words", "a lambda"],
)
def test_threads_and_pickles_give_the_same_answers(measures, options):
    index = Index(measures, **options)
    alone = [index.query(each, k=5).cost for each in measures]
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(index))))
    with ThreadPoolExecutor(4) as threads:
        for each in index, copy:
            answers = threads.map(each.query, measures, [5] * len(measures))
            assert_array_equal([found.cost for found in answers], alone)


def test_clouds_are_standardised_and_subsampled_as_a_job_does_it(tmp_path, caplog):
    random = np.random.default_rng(0)
    queries, collection = (
        [Cloud(each * [1, 900]) for each in random.random((n, 9, 2))] for n in (3, 8)
    )
    options = {"standardise": True, "subsample": 5}
    job = otpipe.neighbours(queries, collection, 2, workers=1, **options)
    ingest(collection, tmp_path / "measures.zarr", ReadOptions(**options))
    for index in Index(collection, **options), Index(tmp_path / "measures.zarr"):
        assert_allclose([index.query(each, 2).cost for each in queries], job.cost)
        with pytest.raises(InputError, match="3-D"):
            index.query(Cloud(np.eye(3)), 2)
    model = otpipe.NeighboursTransformer(1, options=options).fit(collection)
    assert_allclose(model.transform(queries).data, job.distance.values.ravel())
    assert "spread" not in caplog.text
    Index(collection)
    assert "nearly all the spread" in caplog.text


def test_a_collection_that_does_not_fit_is_left_to_a_job(monkeypatch):
    monkeypatch.setattr("otpipe.jobs.neighbours.index.bytes_to_hold", lambda *_: 2**60)
    with pytest.raises(InputError, match=r"GB of memory.*otpipe\.neighbours"):
        Index(IMAGES)
    graph = otpipe.NeighboursTransformer(1).fit(IMAGES).transform(IMAGES[5:6])
    assert graph.indices[0] == 5


def test_a_measure_store_keeps_its_spacing(tmp_path):
    ingest(IMAGES, tmp_path / "measures.zarr", ReadOptions(spacing=(2, 0.5)))
    found = Index(tmp_path / "measures.zarr").query(QUERIES[0], k=3)
    exact = exact_matrix(QUERIES[:1], IMAGES, spacing=np.array([2, 0.5]))
    assert_allclose(found.cost, np.sort(exact[0])[:3])


@pytest.mark.parametrize("by", ["order", "other names", "coordinates", "cost"])
def test_a_querys_bins_are_matched_by_name(by):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.random((8, 4)), columns=list("abcd"))
    places = pd.Series([7.0, 0, 9, 3, 1], list("daecb"))
    costs = pd.DataFrame(np.subtract.outer(places.values, places.values) ** 2, *[places.index] * 2)
    options = {
        "order": {},
        "other names": {
            "cost": costs.iloc[:4, :4].set_axis(list("pqrs")).set_axis(list("pqrs"), axis=1)
        },
        "coordinates": {by: places.to_frame()},
        "cost": {by: costs},
    }[by]
    lines = {"order": np.arange(4.0), "other names": places.values[:4]}
    line = lines.get(by, places[list("abcd")].values)
    exact = exact_matrix(table.values[:1], table.values[1:], coordinates=line[:, None])[0]
    index = Index(table[1:], **options)
    for query in table.iloc[0], table.iloc[0][list("cadb")], table.values[0]:
        assert_allclose(index.query(query, k=3).cost, np.sort(exact)[:3])
    if by not in lines:
        other = index.query(pd.Series({"e": 1.0, "a": 0.0}), k=1)
        assert_allclose(other.cost, ((9 - line) ** 2 @ (table[1:].T / table[1:].sum(axis=1))).min())


@pytest.mark.parametrize(
    ("collection", "options", "query", "message"),
    [
        (IMAGES, {}, np.ones((5, 6)), "query is 5x6, but each measure of the index is 6x6"),
        (IMAGES, {}, IMAGES[:2], "one measure at a time"),
        (IMAGES, {}, -IMAGES[0], "query has negative values"),
        (IMAGES, {}, 0 * IMAGES[0], "query is all zero"),
        (IMAGES, {}, "no-such.png", "does not exist"),
        (IMAGES, {}, None, "The query"),
        (IMAGES, {}, Cloud(np.eye(3)), "query is a cloud in 3-D"),
        (clouds(), {}, Cloud(np.eye(3)), "cloud in 3-D, but .* cloud in 2-D"),
        (clouds(), {}, np.ones((5, 2)), "otpipe.Cloud"),
        (clouds(), {"cost": "cosine"}, Cloud([[0, 0]]), "query.*origin"),
        (np.eye(3), {"cost": 1 - np.eye(3)}, np.ones(4), "query, which is 4 bins"),
        (np.eye(3), {"coordinates": np.eye(3)}, np.ones(4), "query.* 4 bins"),
    ],
)
def test_a_query_that_does_not_match_is_refused(collection, options, query, message):
    index = Index(collection, **options)
    with pytest.raises(InputError, match=message):
        index.query(query, k=1)
    assert index.query(collection[1], k=1).index == [1]


def test_bad_options():
    for options, message in (
        ({"workers": 2}, "no option 'workers'"),
        ({"tile": 2}, "no option 'tile'"),
        ({"k": 2}, "belongs to a query"),
        ({"solver": "sinkhorn", "trace": True}, "no trace"),
    ):
        with pytest.raises(InputError, match=message):
            Index(IMAGES, **options)
    index = Index(IMAGES[:4])
    for options, message in ({}, "at most 4"), ({"k": 0}, "whole"), ({"radius": np.nan}, "radius"):
        with pytest.raises(InputError, match=message):
            index.query(IMAGES[0], **options)


def test_a_query_that_stops_short_says_so():
    index = Index(blobs(6, side=12), solver="sinkhorn", max_iter=2)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not index.query(blobs(1, side=12, seed=1)[0], k=2).converged


def test_copies_are_searched_once_and_near_copies_are_all_counted():
    random = np.random.default_rng(0)
    points, query = random.random((6, 2)), Cloud(random.random((6, 2)))
    found = Index([Cloud(points)] * 200).query(query, k=3)
    assert found.index.tolist() == [0, 1, 2] and found.solves == 3
    assert found.others_bound == found.lower_bound[-1]

    near = [Cloud(points + 1e-9 * random.random((6, 2))) for _ in range(200)]
    found, row = Index(near).query(query, k=3), otpipe.pairwise([query], near).cost.values[0]
    assert_array_equal(found.index, np.argsort(row)[:3])
    assert_array_equal(found.cost, np.sort(row)[:3])
    assert found.solves == 200


def test_under_a_penalty_the_part_that_a_plan_can_change_decides():
    """The penalty on the query's extra mass is a thousand times the cost of any plan."""
    images = blobs(7, side=26) + 1e-3
    images /= images.sum(axis=(1, 2), keepdims=True)
    options = {"mass_penalty": 1e4, "cost": "sqeuclidean"}
    query, images = 1.5 * images[:1], images[1:]
    found = Index(images, **options).query(query[0], k=2)
    row = otpipe.pairwise(query, images, workers=1, **options).cost.values[0]
    assert_array_equal(found.cost, np.sort(row)[:2])
    assert (found.cost - 5e3 <= 1.01 * (found.lower_bound - 5e3)).all()
    assert found.cost[-1] - 5e3 <= 1.01 * (found.others_bound - 5e3)
