import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import wasserstein_distance
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from otpipe import Cloud, InputError
from otpipe.estimators.distances import DistanceTransformer

# No two share a bin, so only a distance that knows where bins lie can tell the classes.
SPIKES, CLASSES = np.eye(16)[[0, 1, 4, 5, 10, 11, 14, 15]], [0] * 4 + [1] * 4


@pytest.mark.slow
def test_a_pipeline_under_cross_validation(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    nearest = KNeighborsClassifier(1, metric="precomputed")
    pipeline = make_pipeline(DistanceTransformer(shape=(4, 4)), nearest)
    assert cross_val_score(pipeline, SPIKES, CLASSES, cv=2).tolist() == [1, 1]
    assert not list(tmp_path.iterdir())


def test_distances_to_the_fitted_clouds_survive_clone_and_pickle():
    samples = [np.random.default_rng(size).normal(size=size) for size in (3, 8, 5)]
    exact = np.array([[wasserstein_distance(x, y) for y in samples] for x in samples])
    transformer = clone(DistanceTransformer("cityblock", rtol=1e-9))
    assert_allclose(transformer.fit_transform(list(map(Cloud, samples))), exact)
    fitted = pickle.loads(pickle.dumps(transformer))
    assert_allclose(fitted.transform([Cloud(samples[1])]), exact[1:2], atol=1e-12)
    assert len(fitted.get_feature_names_out()) == 3


def test_a_frame_is_matched_by_its_columns_and_may_repeat_rows():
    frame = pd.DataFrame(np.eye(3), columns=["p", "q", "r"])
    found = DistanceTransformer().fit(frame).transform(frame.iloc[[0, 0], ::-1])
    assert_allclose(found, [[0, 1, 2]] * 2)


def test_misuse_is_refused():
    with pytest.raises(NotFittedError):
        DistanceTransformer().transform(SPIKES)
    with pytest.raises(InputError, match="were read as 1 and 1 measures"):
        DistanceTransformer().fit_transform(pd.DataFrame({"x": [1, 2], "y": [3, 4]}))
    with pytest.raises(InputError, match="Leave out skip_invalid"):
        DistanceTransformer(options={"skip_invalid": True}).fit_transform(SPIKES)


def test_new_samples_are_put_in_the_order_of_the_fitted_bins():
    frame = pd.DataFrame(np.eye(3), columns=["p", "q", "r"])
    assert_allclose(
        DistanceTransformer().fit(frame).transform(frame[["q", "p", "r"]])[0], [0, 1, 2]
    )


def test_a_bad_sample_is_not_told_to_be_skipped():
    samples = [[1, 0], [np.nan, 1]]
    with pytest.raises(InputError, match=r"options=\{") as refusal:
        DistanceTransformer().fit_transform(samples)
    assert "skip" not in str(refusal.value)
    transformer = DistanceTransformer(options={"missing_as_zero": True})
    assert_allclose(transformer.fit_transform(np.array(samples)), [[0, 1], [1, 0]])
