import numpy as np
import pandas as pd
import pytest

from otpipe.jobs.study.curves import aligned, competitive_ratios, pairings


def traces(*runs):
    """A run (start, end, factor, power) has the error factor / updates^power."""
    tables = []
    for repeat, (start, end, factor, power) in enumerate(runs):
        updates = np.geomspace(start, end, 7)
        columns = {"updates": updates, "marginal_error": factor / updates**power}
        tables.append(pd.DataFrame({"repeat": repeat} | columns))
    return pd.concat(tables)


def test_ratios_compare_each_pair_at_equal_updates_while_all_runs_last():
    first = traces((10, 5000, 1, 1), (10, 900, 2, 1), (10, 2000, 8, 1), (10, 20, 99, 1))
    second = traces((1, 1000, 1, 2), (1, 3000, 1, 2), (1, 4000, 1, 2))
    ratios = competitive_ratios(first, second)
    assert (ratios.index[0], ratios.index[-1]) == pytest.approx((10, 900))
    for name, factor in {"min": 1, "median": 2, "max": 8}.items():
        np.testing.assert_allclose(ratios[name], np.log(factor * ratios.index))


def test_runs_that_do_not_overlap_have_no_ratios():
    assert competitive_ratios(traces((1, 5, 1, 1)), traces((10, 20, 1, 1))).empty
    assert competitive_ratios(traces((1, 5, 1, 1)), traces((10, 20, 1, 1))[:0]).empty


def test_a_finished_run_keeps_its_answer_but_a_stopped_one_ends_the_curve():
    runs = traces((1, 100, 1, 1), (1, 1000, 1, 1))
    whole = aligned(runs, "updates", "marginal_error", finished={0, 1})
    assert whole.iloc[-1].tolist() == pytest.approx([0.01, 0.001])
    assert aligned(runs, "updates", "marginal_error", finished={1}).index[-1] == pytest.approx(100)


def test_the_pairings_are_the_papers_with_every_step_scale():
    variants = ["apdamd", "sinkhorn", "accelerated-sinkhorn x8", "greenkhorn", "sag"]
    expected = [("sinkhorn", "greenkhorn"), ("sinkhorn", "accelerated-sinkhorn x8")]
    assert list(pairings(variants)) == expected
