"""The fit, on made-up work whose exponents are known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

from otpipe.jobs.study.exponents import exponents, fit_power_law, local_slopes

SIZES, ACCURACIES = (16, 64, 256, 1024), (0.4, 0.1, 0.025)


def made_up(p, q, noise=0.0, repeats=6, seed=0, solver="apdamd", sizes=SIZES):
    """Most of the noise belongs to the instance, so it is the same at every eps."""
    random = np.random.default_rng(seed)
    n, eps, repeat = map(
        np.array, zip(*itertools.product(sizes, ACCURACIES, range(repeats)), strict=True)
    )
    by_instance = random.standard_normal((max(sizes) + 1, repeats))[n, repeat]
    work = 7 * n**p / eps**q * np.exp(noise * (by_instance + 0.3 * random.standard_normal(n.size)))
    columns = {"solver": solver, "n": n, "eps": eps, "repeat": repeat, "status": "converged"}
    return pd.DataFrame(columns | {"operations": work, "seconds": 1e-9 * work / n})


def fitted(cells, work="operations"):
    return exponents(cells).query("work == @work").set_index("variable")


@pytest.mark.parametrize(("p", "q"), [(2, 2), (2.5, 1), (7 / 3, 4 / 3), (0.5, 0)])
def test_exact_power_laws_are_recovered(p, q):
    cells = made_up(float(p), q)
    for end in "exponent", "low", "high":
        assert fitted(cells)[end].to_dict() == pytest.approx({"n": p, "1/eps": q}, abs=1e-9)
    assert fitted(cells, "seconds")["exponent"]["n"] == pytest.approx(p - 1)
    assert fitted(cells)["misfit"]["n"] == pytest.approx(1)


@pytest.mark.parametrize("repeats", [3, 10])
@pytest.mark.slow
def test_the_intervals_hold_the_truth_19_times_in_20(repeats):
    held = []
    for seed in range(400):
        cells = made_up(2.5, 1.0, noise=0.5, repeats=repeats, seed=seed)
        variables = np.column_stack((cells["n"], 1 / cells["eps"]))
        law = fit_power_law(variables, cells["operations"].to_numpy(), cells["repeat"].to_numpy())
        held.append(np.abs(law.exponents - (2.5, 1.0)) <= law.margins)
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.035)


def test_cells_at_a_limit_are_left_out_with_their_lucky_siblings():
    cells = made_up(2.0, 2.0, noise=0.5)
    dearest = (cells["n"] == 1024) & (cells["eps"] == 0.025)
    limit = cells["operations"][dearest].median()
    stopped = cells["operations"] > limit
    censored = cells.assign(
        operations=cells["operations"].clip(upper=limit),
        status=np.where(stopped, "not_converged", "converged"),
    )
    assert 0 < stopped.sum() < dearest.sum()
    fit = fitted(censored)
    assert fit["left_out"]["n"] == dearest.sum()
    assert fit["exponent"].tolist() == pytest.approx(fitted(cells[~dearest])["exponent"].tolist())


@pytest.mark.parametrize("status", ["pending", "failed", "not_converged"])
def test_without_a_finished_cell_there_is_no_exponent(status):
    fit = fitted(made_up(2.0, 2.0).assign(status=status))
    assert fit[["exponent", "low", "high"]].isna().all(axis=None)
    assert fit["cells"].tolist() == [0, 0]


def test_only_a_variable_that_varies_is_fitted():
    fit = fitted(made_up(2.0, 1.5, sizes=[64], repeats=1))
    assert fit["exponent"].to_dict() == pytest.approx({"1/eps": 1.5})


def test_variables_that_move_together_cannot_be_told_apart():
    cells = made_up(2.0, 1.0)
    fit = fitted(cells[np.isclose(cells["n"] * cells["eps"], 6.4)])
    assert fit["exponent"].isna().all()


def test_two_points_give_a_slope_and_no_interval():
    cells = made_up(2.0, 1.0, sizes=[16, 64], repeats=1).query("eps == 0.1")
    assert fitted(cells).loc["n", ["exponent", "low"]].tolist() == pytest.approx(
        [2, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("solver", "proven"),
    [
        ("sinkhorn", [2, 2]),
        ("greenkhorn", [2, 2]),
        ("apdagd", [2.5, 1]),
        ("apdamd", [2.5, 1]),
        ("aam", [2.5, 1]),
        ("accelerated-sinkhorn", [7 / 3, 4 / 3]),
        ("accelerated-sinkhorn x10", [np.nan, np.nan]),
        ("sag", [np.nan, np.nan]),
    ],
)
def test_the_proven_exponents_stand_beside_those_of_operations_at_eps(solver, proven):
    cells = made_up(2.0, 1.0, solver=solver)
    assert fitted(cells)["proven"].tolist() == pytest.approx(proven, nan_ok=True)
    assert fitted(cells, "seconds")["proven"].isna().all()
    assert fitted(cells.rename(columns={"eps": "eta"}))["proven"].isna().all()


@pytest.mark.parametrize(
    ("solver", "power"),
    [
        ("sinkhorn", 1),
        ("greenkhorn", 1),
        ("apdagd", 1 / 2),
        ("apdamd", 1),
        ("accelerated-sinkhorn", 1 / 3),
    ],
)
def test_the_logarithm_of_the_theorem_is_divided_out(solver, power):
    cells = made_up(2.2, 1.0, solver=solver)
    cells["operations"] *= np.log(cells["n"]) ** power
    fit = fitted(cells)
    assert fit["exponent"]["n"] > 2.25
    for end in "exponent", "low", "high":
        assert fit[f"{end}_without_log"].tolist() == pytest.approx([2.2, 1.0])
    assert fitted(cells, "seconds")["exponent_without_log"].isna().all()
    slopes = local_slopes(cells).query("work == 'operations'")
    assert slopes["slope_without_log"].tolist() == pytest.approx([2.2] * 3 + [1.0] * 2)


def test_local_slopes_follow_a_bend_and_compare_like_with_like():
    cells = made_up(2.0, 1.5, sizes=(256, 16, 1024, 64))
    cells["operations"] *= np.maximum(cells["n"] / 64, 1)
    cells.loc[(cells["n"] == 1024) & (cells["eps"] == 0.025), "status"] = "not_converged"
    cells.loc[(cells["n"] == 16) & (cells["eps"] == 0.4) & (cells["repeat"] > 0), "status"] = (
        "pending"
    )
    slopes = local_slopes(cells).query("work == 'operations'")
    assert slopes[["start", "end", "pairs"]].to_numpy().tolist() == [
        [16, 64, 13], [64, 256, 18], [256, 1024, 12], [0.4, 0.1, 19], [0.1, 0.025, 18]
    ]  # fmt: skip
    assert slopes["slope"].tolist() == pytest.approx([2, 3, 3, 1.5, 1.5])


def test_the_interval_of_a_local_slope_is_students_over_the_repeats():
    cells = made_up(2.0, 1.0, noise=0.5, sizes=(16, 64))
    logs = np.log(cells["operations"].to_numpy()).reshape(2, len(ACCURACIES), -1).mean(axis=1)
    expected = ttest_1samp((logs[1] - logs[0]) / np.log(4), 0).confidence_interval()
    assert local_slopes(cells).loc[0, ["low", "high"]].tolist() == pytest.approx(list(expected))
