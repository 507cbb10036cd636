import numpy as np
import pytest

import otpipe
from otpipe.jobs.study.description import Study


def test_one_value_stands_for_a_list_and_arrays_are_lists():
    study = Study(n=np.array([16, 9]), eps=0.5, solvers="aam")
    assert (study.sizes, study.accuracies, list(study.variants)) == ((16, 9), (0.5,), ["aam"])


def test_accelerated_sinkhorn_runs_once_for_each_step_scale():
    study = Study(n=16, eta=1, solvers=["accelerated-sinkhorn", "sag"], step_scale=[1, 2.5])
    assert list(study.variants) == ["accelerated-sinkhorn", "accelerated-sinkhorn x2.5", "sag"]
    assert study.settings("accelerated-sinkhorn x2.5", 1.0).step_scale == 2.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eps": None}, "either eps or eta"),
        ({"eta": 1}, "either eps or eta"),
        ({"eps": []}, "eps needs one value or more"),
        ({"eps": [0.1, 0.1]}, "each once"),
        ({"eps": [0.1, float("nan")]}, "eps must be a positive"),
        ({"eps": "0.1"}, "eps must be a positive"),
        ({"n": [16, 20]}, "cannot be 20. Take 16 or 25"),
        ({"n": 2}, "Take 4 or 9"),
        ({"n": 16.5}, "n must be a whole"),
        ({"n": 1, "instances": "random-costs"}, "at least 2"),
        ({"solvers": ["sinkorn"]}, "cannot be 'sinkorn'. Choose from auto, sinkhorn"),
        ({"solvers": ["auto"], "eps": None, "eta": 1}, "auto has no fixed eta"),
        ({"solvers": ["sag"], "step_scale": 2}, "step_scale belongs to"),
        ({"tol": 1e-3}, "With eps, leave it out"),
        ({"repeats": 0}, "repeats must be a whole"),
        ({"repeats": 10**6}, "the most is 1,000,000"),
        ({"seed": -1}, "seed must be a whole"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"max_seconds": None}, "max_seconds must be a positive"),
        ({"trace": "no"}, "trace must be true or false"),
        ({"instances": "circles"}, "Choose from squares"),
        ({"instances": "collection"}, "goes with input"),
        ({"instances": "squares", "input": "images"}, "goes with input"),
        ({"instances": "random-costs", "cost": "cityblock"}, "Leave cost out"),
        ({"cost": "l1"}, "cost cannot be 'l1'"),
        ({"invert": True}, "invert applies to a collection"),
        ({"fill": 1e-6}, "fill applies to a collection"),
        ({"input": "images", "shape": "wide"}, "shape must be"),
        ({"repeat": 3}, "Did you mean repeats"),
    ],
)
def test_a_bad_option_is_refused_by_name_before_any_work(options, message, tmp_path):
    with pytest.raises(otpipe.InputError, match=message):
        otpipe.study(**{"n": 16, "eps": 0.1, "out": tmp_path / "s.zarr"} | options)
    assert not any(tmp_path.iterdir())
