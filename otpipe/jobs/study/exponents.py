"""Fitting work = c n^p / eps^q to a study, beside the p and q that are proven."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray
from scipy.special import stdtrit

from otpipe.jobs.study.cells import AT_LIMIT, FINISHED, accuracy_of, cell_table
from otpipe.jobs.study.description import solver_of
from otpipe.transport.methods.paper.table import ALGORITHMS

WORKS = ("operations", "seconds")
CONFIDENCE = 0.95
_COLUMNS = [
    "solver",
    "work",
    "variable",
    "exponent",
    "low",
    "high",
    "proven",
    "cells",
    "left_out",
    "misfit",
    "log_power",
    "exponent_without_log",
    "low_without_log",
    "high_without_log",
]
_SLOPE_COLUMNS = [
    "solver",
    "work",
    "variable",
    "start",
    "end",
    "slope",
    "low",
    "high",
    "slope_without_log",
    "pairs",
]


class Bound(NamedTuple):
    """n^in_n log(n)^log_power / eps^in_accuracy, or NaN throughout where nothing is proven."""

    in_n: float = math.nan
    in_accuracy: float = math.nan
    log_power: float = math.nan


class PowerLaw(NamedTuple):
    """Exponents, the half-widths of their intervals, and a cell's usual factor off the law."""

    exponents: np.ndarray
    margins: np.ndarray
    misfit: float

    def interval(self, k: int) -> tuple[float, float, float]:
        """The kth exponent, and the two ends of its interval."""
        exponent, margin = self.exponents[k], self.margins[k]
        return exponent, exponent - margin, exponent + margin


def exponents(results: xarray.Dataset | pd.DataFrame) -> pd.DataFrame:
    """A row for each solver, measure of work and variable (n, and 1/eps or 1/eta) of a study.

    `low` and `high` are the ends of a 95% interval. An exponent is NaN if the cells that can be
    fitted do not determine it. `misfit` is the factor by which a cell usually misses the law.
    The columns `*_without_log` fit the work divided by the theorem's log(n)^`log_power`.
    """
    cells = cell_table(results) if isinstance(results, xarray.Dataset) else results
    rows = [row for _, own in cells.groupby("solver", sort=False) for row in _rows(own)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def local_slopes(cells: pd.DataFrame) -> pd.DataFrame:
    """Like `exponents`, but from each n or accuracy to the next, at `start` and `end`.

    A slope is the mean over the `pairs` of cells that differ in nothing else. Its interval treats
    each repeat as one observation.
    """
    rows = [row for _, own in cells.groupby("solver", sort=False) for row in _slope_rows(own)]
    return pd.DataFrame(rows, columns=_SLOPE_COLUMNS)


def fittable(cells: pd.DataFrame) -> pd.Series:
    """A mask of the converged cells, less those where another repeat hit a limit or failed.

    The repeats that finish within a limit are the easy ones, so alone they would understate the
    work.
    """
    cut_short = cells["status"].isin([AT_LIMIT, "failed"])
    siblings = [cells[name] for name in ("solver", "n", accuracy_of(cells))]
    return (cells["status"] == FINISHED) & ~cut_short.groupby(siblings).transform("any")


def proven(variant: str, accuracy: str, work: str = "operations") -> Bound:
    """The theorems bound operations at a given eps, with the printed step."""
    facts = ALGORITHMS.get(variant)
    if facts and facts.exponents and (accuracy, work) == ("eps", "operations"):
        return Bound(*facts.exponents)
    return Bound()


def fit_power_law(variables: np.ndarray, work: np.ndarray, repeats: np.ndarray) -> PowerLaw:
    """Least squares on the logarithms, with a column of `variables` for each exponent.

    Cells of one repeat share their instances, so their errors are not independent. The intervals
    therefore come from a jackknife that leaves out whole repeats, or cells if there is only one.
    """
    unknown = np.full(variables.shape[1], math.nan)
    varied = np.array([len(np.unique(column)) > 1 for column in variables.T])
    logs = np.log(variables[:, varied])
    if not varied.any():
        return PowerLaw(unknown, unknown, math.nan)
    x, y = np.column_stack((np.ones(len(work)), logs - logs.mean(axis=0))), np.log(work)
    if np.linalg.matrix_rank(x.T @ x) < x.shape[1]:
        return PowerLaw(unknown, unknown, math.nan)
    coefficients = np.linalg.lstsq(x, y)[0]
    groups = np.unique(repeats, return_inverse=True)[1]
    slopes, margins = unknown.copy(), unknown.copy()
    slopes[varied] = coefficients[1:]
    margins[varied] = _margins(x, y, groups if groups.any() else np.arange(len(y)))[1:]
    return PowerLaw(slopes, margins, math.exp(np.std(y - x @ coefficients)))


def _margins(x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> np.ndarray:
    count, width = groups.max() + 1, x.shape[1]
    grams, moments = np.zeros((count, width, width)), np.zeros((count, width))
    np.add.at(grams, groups, x[:, :, None] * x[:, None, :])
    np.add.at(moments, groups, x * y[:, None])
    grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
    if (np.linalg.matrix_rank(grams, tol=1e-9) < width).any():
        return np.full(width, math.nan)
    without_each = np.linalg.solve(grams, moments[:, :, None])[:, :, 0]
    errors = np.sqrt((count - 1) * without_each.var(axis=0))
    return stdtrit(count - 1, (1 + CONFIDENCE) / 2) * errors


def _rows(cells: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    variant, accuracy = cells["solver"].iloc[0], accuracy_of(cells)
    used = cells[fittable(cells)]
    variables, repeats = np.column_stack((used["n"], 1 / used[accuracy])), used["repeat"].to_numpy()
    for work in _works_of(variant):
        bound, amounts = proven(variant, accuracy, work), used[work].to_numpy(float)
        law, bare = fit_power_law(variables, amounts, repeats), None
        if not math.isnan(bound.log_power):
            bare = fit_power_law(
                variables, amounts / np.log(variables[:, 0]) ** bound.log_power, repeats
            )
        for k, column in enumerate(("n", accuracy)):
            if cells[column].nunique() > 1:
                fit = *law.interval(k), bound[k], len(used), len(cells) - len(used), law.misfit
                without_log = bare.interval(k) if bare else (math.nan,) * 3
                yield variant, work, _variable(column), *fit, bound.log_power, *without_log


def _slope_rows(cells: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    variant, accuracy = cells["solver"].iloc[0], accuracy_of(cells)
    used = cells[fittable(cells)]
    for work, (along, other) in product(_works_of(variant), [("n", accuracy), (accuracy, "n")]):
        levels = sorted(cells[along].unique(), reverse=along != "n")
        logs = used.assign(log_work=np.log(used[work].to_numpy(float)))
        by_level = logs.pivot(index=[other, "repeat"], columns=along, values="log_work")
        by_level = by_level.reindex(columns=levels)
        for start, end in pairwise(levels):
            span = abs(math.log(end / start))
            slopes = (by_level[end] - by_level[start]).dropna() / span
            slope, margin = _mean_and_margin(slopes.groupby(level="repeat").mean())
            slope_of_log = math.log(math.log(end) / math.log(start)) / span if along == "n" else 0
            without_log = slope - proven(variant, accuracy, work).log_power * slope_of_log
            fit = slope, slope - margin, slope + margin, without_log, len(slopes)
            yield variant, work, _variable(along), start, end, *fit


def _mean_and_margin(values: pd.Series) -> tuple[float, float]:
    return values.mean(), stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.sem()


def _works_of(variant: str) -> tuple[str, ...]:
    return WORKS if solver_of(variant) in ALGORITHMS else ("seconds",)


def _variable(column: str) -> str:
    return "n" if column == "n" else f"1/{column}"
