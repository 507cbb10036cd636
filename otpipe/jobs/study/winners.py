"""Which of the paper's solvers needs the least work, at each n and accuracy of a study."""

import math
from typing import Any

import numpy as np
import pandas as pd

from otpipe.jobs.study.cells import AT_LIMIT, FINISHED, accuracy_of
from otpipe.jobs.study.description import solver_of
from otpipe.jobs.study.exponents import WORKS
from otpipe.transport.names import PAPER_SOLVERS

_COLUMNS = ["solver", "mean", "runner_up", "lead", "repeats", "won", "certain"]


def winners(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure of work, n and accuracy at which some solver finished.

    Solvers are compared by the geometric `mean` over the `repeats` that all of them have run.
    `lead` is the runner-up's mean over the winner's, and `won` counts repeats. A solver that hit a
    limit cannot win, but its work so far can rule it out. If it does not, or if a solver has no
    results here, the winner is not `certain`.
    """
    accuracy = accuracy_of(cells)
    named = cells[cells["solver"].map(solver_of).isin(PAPER_SOLVERS)]
    rows = [
        (work, *place, *verdict)
        for work in WORKS
        for place, group in named.groupby(["n", accuracy], sort=False)
        if (verdict := _verdict(group, work))
    ]
    return pd.DataFrame(rows, columns=["work", "n", accuracy, *_COLUMNS])


def _verdict(cells: pd.DataFrame, work: str) -> tuple[Any, ...] | None:
    ran = cells[cells["status"].isin([FINISHED, AT_LIMIT])]
    amounts = ran.pivot(index="repeat", columns="solver", values=work).dropna().astype(float)
    shared = ran[ran["repeat"].isin(amounts.index)]
    finished = (shared["status"] == FINISHED).groupby(shared["solver"]).all()
    if not finished.any():
        return None
    means = np.exp(np.log(amounts).mean())
    winner = means[finished].idxmin()
    others = means.drop(winner)
    runner_up, lead = (
        (others.idxmin(), others.min() / means[winner]) if len(others) else (None, math.nan)
    )
    won = int((amounts[winner] <= amounts.min(axis=1)).sum())
    certain = not lead < 1 and len(means) == cells["solver"].nunique()
    return winner, means[winner], runner_up, lead, len(amounts), won, certain
