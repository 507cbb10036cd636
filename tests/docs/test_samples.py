"""The recipes on samples, against answers found in other ways."""

import numpy as np
import pytest
from scipy.stats import f_oneway

from tests.docs.test_examples import client, run, small_clone  # noqa: F401


def test_the_recipes_find_what_was_put_into_their_study():
    made = run("docs/samples.md")
    cost, medoids = made["ds"].cost, made["medoids"]

    assert made["p_value"] == 0.001
    values, groups = np.random.default_rng(0).normal(size=20), np.arange(20) % 3
    classic = f_oneway(*(values[groups == each] for each in range(3))).statistic
    squared = np.subtract.outer(values, values) ** 2
    assert made["f_statistic"](squared, groups) == pytest.approx(classic)
    controls = made["ds"].distance[:12, :12].sum("target").to_series()
    assert medoids["control"] == controls.idxmin() and medoids["case"] not in controls
    assert sorted(made["agreement"].values.ravel()) == [0, 0, 12, 12]
    between = cost.sel(source=medoids["case"], target=medoids["control"])
    assert made["parts"].sum() == pytest.approx(float(between), rel=1e-9)
    assert made["parts"]["roundness"] > 0.7 * made["parts"].sum()
