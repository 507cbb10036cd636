"""The choice of a solver, on made-up work."""

import math

import pandas as pd
import pytest

from otpipe.jobs.study.winners import winners


def verdicts(**by_solver):
    """An amount is that of a repeat: negative if it hit a limit, and None if it is pending."""
    rows = [
        (solver, repeat, *outcome(amount))
        for solver, amounts in by_solver.items()
        for repeat, amount in enumerate(amounts)
    ]
    cells = pd.DataFrame(rows, columns=["solver", "repeat", "status", "operations"])
    return winners(cells.assign(n=16, eps=0.1, seconds=1 / cells["operations"])).set_index("work")


def outcome(amount):
    if amount is None:
        return "pending", math.nan
    return "converged" if amount > 0 else "not_converged", abs(amount)


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        ({"aam": [1, 16], "sag": [8, 8], "apdagd": [9, 9]}, ("aam", 4, "sag", 2, 2, 1, True)),
        ({"aam": [4, 4], "sag": [8, 8], "auto": [1, 1]}, ("aam", 4, "sag", 2, 2, 2, True)),
        ({"aam": [4, 900], "sag": [8, None]}, ("aam", 4, "sag", 2, 1, 1, True)),
        ({"aam": [4, 4], "sag": [8, -8]}, ("aam", 4, "sag", 2, 2, 2, True)),
        ({"aam": [4, 4], "sag": [2, -2]}, ("aam", 4, "sag", 0.5, 2, 0, False)),
        ({"aam": [4], "sag": [8], "apdagd": [None]}, ("aam", 4, "sag", 2, 1, 1, False)),
    ],
)
def test_the_winner_has_the_least_geometric_mean_on_shared_repeats(work, expected):
    assert tuple(verdicts(**work).loc["operations", "solver":]) == pytest.approx(expected)


def test_time_has_its_own_winner():
    assert verdicts(aam=[4], sag=[8])["solver"].to_dict() == {"operations": "aam", "seconds": "sag"}


@pytest.mark.parametrize(("aam", "sag"), [([-1], [-2]), ([None], [None]), ([1, None], [None, 2])])
def test_without_a_finished_solver_on_a_shared_repeat_there_is_no_winner(aam, sag):
    assert verdicts(aam=aam, sag=sag).empty
