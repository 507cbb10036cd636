"""Traces of several repeats on one axis, and the paper's competitive ratios between solvers."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from otpipe.jobs.study.description import ACCELERATED, solver_of

# In the paper's order: the baseline, then the solver that it proposes.
PAIRINGS = (("sinkhorn", "greenkhorn"), ("apdagd", "apdamd"), ("sinkhorn", ACCELERATED))
_POINTS = 80
_ROUND_OFF = 1e-16


def pairings(variants: Sequence[str]) -> Iterator[tuple[str, str]]:
    for baseline, proposed in PAIRINGS:
        if baseline in variants:
            yield from ((baseline, each) for each in variants if solver_of(each) == proposed)


def aligned(traces: pd.DataFrame, x: str, y: str, finished: set[int]) -> pd.DataFrame:
    """`y` at log-spaced `x`, with a column for each repeat of one solver, n and accuracy.

    A repeat in `finished` keeps its last value, which is its answer for any larger budget.
    The table ends where the first of the others was cut short.
    """
    traces = traces.dropna(subset=y)  # A checkpoint may lack a cost.
    spans = traces.groupby("repeat")[x].agg(["min", "max"])
    cut_short = spans["max"][~spans.index.isin(finished)]
    end = cut_short.min() if len(cut_short) else spans["max"].max()
    return _interpolated(traces, x, y, _log_spaced(spans["min"].max(), end))


def competitive_ratios(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """log(d_first / d_second) at equal updates, where d is the distance to the polytope.

    The columns are its min, median and max over the repeats that both have, for as long as all
    of those runs go on. Above 0, the second solver is ahead.
    """
    shared = set(first["repeat"]) & set(second["repeat"])
    both = [traces[traces["repeat"].isin(shared)] for traces in (first, second)]
    spans = pd.concat(traces.groupby("repeat")["updates"].agg(["min", "max"]) for traces in both)
    budgets = _log_spaced(spans["min"].max(), spans["max"].min())
    d_first, d_second = (_interpolated(t, "updates", "marginal_error", budgets) for t in both)
    ratios = np.log(d_first / d_second)
    return pd.DataFrame({name: getattr(ratios, name)(axis=1) for name in ("min", "median", "max")})


def _log_spaced(start: float, end: float) -> np.ndarray:
    return np.unique(np.geomspace(start, end, _POINTS)) if start <= end else np.empty(0)


def _interpolated(traces: pd.DataFrame, x: str, y: str, places: np.ndarray) -> pd.DataFrame:
    """Straight between checkpoints on a plot with a log x axis, and a log y axis for errors."""

    def one(trace: pd.DataFrame) -> np.ndarray:
        if y != "marginal_error":
            return np.interp(np.log(places), np.log(trace[x]), trace[y])
        logs = np.log(trace[y].clip(lower=_ROUND_OFF))
        return np.exp(np.interp(np.log(places), np.log(trace[x]), logs))

    return pd.DataFrame({repeat: one(t) for repeat, t in traces.groupby("repeat")}, index=places)
