import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline

from otpipe import Cloud, InputError, NeighboursTransformer, neighbours


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_between_single_points_it_is_the_transformer_of_scikit_learn(mode):
    fitted, new = np.random.default_rng(0).normal(size=(2, 12, 3))
    ours = clone(NeighboursTransformer(3, mode=mode))
    theirs = KNeighborsTransformer(n_neighbors=3, mode=mode)
    for method, points in (("fit_transform", fitted), ("transform", new[:5])):
        graph = getattr(ours, method)([Cloud([point]) for point in points])
        expected = getattr(theirs, method)(points)
        assert graph.shape == expected.shape
        assert_array_equal(graph.indices, expected.indices)
        assert_allclose(graph.data, expected.data)


@pytest.mark.slow
def test_a_pipeline_tells_classes_that_share_no_bin():
    spikes, classes = np.eye(16)[[0, 1, 4, 5, 10, 11, 14, 15]], [0] * 4 + [1] * 4
    nearest = KNeighborsClassifier(1, metric="precomputed")
    pipeline = make_pipeline(NeighboursTransformer(1, shape=(4, 4)), nearest)
    assert cross_val_score(pipeline, spikes, classes, cv=2).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_neighbors": 4}, "at most 3"),
        ({"n_neighbors": 0}, "whole"),
        ({"mode": "x"}, "mode must"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(InputError, match=message):
        NeighboursTransformer(**options).fit_transform(np.eye(4))


def test_a_few_rows_need_no_job_and_many_get_the_same_graph_from_one(monkeypatch):
    fitted, new = np.random.default_rng(0).random((2, 9, 5))
    model = NeighboursTransformer(2, workers=2).fit(fitted)
    with monkeypatch.context() as patch:
        patch.setattr("otpipe.estimators.neighbours.neighbours", None)
        here = model.transform(new)
        doubled = pickle.loads(pickle.dumps(model)).set_params(spacing=2).transform(new[:1])
        assert_allclose(doubled.data, 2 * here[0].data)
        assert_allclose(model.set_params(spacing=2).transform(new[:1]).data, doubled.data)
    jobs = []
    monkeypatch.setattr(
        "otpipe.estimators.neighbours.neighbours",
        lambda *given, **options: jobs.append(1) or neighbours(*given, **options | {"workers": 1}),
    )
    asked = NeighboursTransformer(2, options={"tile": 4}).fit(fitted).transform(new)
    for name in "_TRIAL_SECONDS", "_JOB_SECONDS":
        monkeypatch.setattr(f"otpipe.estimators.neighbours.{name}", 0)
    for graph in asked, model.set_params(spacing=None).transform(new):
        assert_array_equal(graph.indices, here.indices)
        assert_array_equal(graph.data, here.data)
    assert len(jobs) == 2


def test_a_frames_columns_are_matched_by_name():
    table = pd.DataFrame(np.eye(3), columns=list("abc"))
    model = NeighboursTransformer(2, coordinates={"c": [0], "a": [5], "b": [1]}).fit(table)
    for row in table[:1], table[:1][list("cab")], table.values[:1]:
        assert_allclose(model.transform(row).toarray(), [[0, 4, 5]])
    pixels = pd.DataFrame(np.eye(6), columns=[f"pixel{i}" for i in range(6)])
    graph = NeighboursTransformer(5, shape=(2, 3)).fit(pixels).transform(pixels[2:3])
    assert_allclose(graph.toarray() ** 2, [[4, 1, 0, 5, 2, 1]])
