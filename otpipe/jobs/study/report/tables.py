"""The tables of a study's page, as a header and rows."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.colors import to_hex

from otpipe.jobs.study.cells import AT_LIMIT, FINISHED, accuracy_of
from otpipe.jobs.study.description import solver_of
from otpipe.jobs.study.exponents import exponents, local_slopes, proven
from otpipe.jobs.study.report.panels import number, setting, styles
from otpipe.jobs.study.winners import winners
from otpipe.transport.names import PAPER_SOLVERS

_ABSENT = "\N{EN DASH}"


class PrintedTable(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


class Winner(NamedTuple):
    name: str
    colour: str
    details: list[str]


def outcomes(cells: pd.DataFrame) -> PrintedTable:
    """For each solver: how its cells ended, and how near they came to what is promised."""
    header = ["Solver", "Converged", "At a limit", "Seconds", "Most iterations / bound"]
    has_eps = accuracy_of(cells) == "eps"
    rows = []
    for solver, own in cells.groupby("solver", sort=False):
        done = own[own["status"] == FINISHED]
        used = (own["iterations"].astype(float) / own["iteration_bound"]).max()
        counts = f"{len(done):,} of {len(own):,}", f"{(own['status'] == AT_LIMIT).sum():,}"
        rows.append([solver, *counts, _number(own["seconds"].sum(), ",.2f"), _number(used, ".2g")])
        if has_eps:
            rows[-1].append(_number((done["error"] / done["eps"]).max(), ".2g"))
    return PrintedTable(header + ["Largest error / eps"] * has_eps, rows)


def winner_tables(cells: pd.DataFrame) -> dict[str, PrintedTable]:
    """By measure of work: a row for each n, and a column for each accuracy."""
    if sum(solver_of(name) in PAPER_SOLVERS for name in cells["solver"].unique()) < 2:
        return {}
    accuracy, tables = accuracy_of(cells), {}
    levels = sorted(cells[accuracy].unique(), reverse=True)
    for work, own in winners(cells).groupby("work", sort=False):
        found = {(row.n, getattr(row, accuracy)): _winner(row) for row in own.itertuples()}
        rows = [
            [number(n), *(found.get((n, level)) for level in levels)]
            for n in sorted(cells["n"].unique())
        ]
        tables[work] = PrintedTable(["n", *(setting(accuracy, level) for level in levels)], rows)
    return tables


def _winner(row: Any) -> Winner:
    amount = (
        _time(row.mean)
        if row.work == "seconds"
        else f"{row.mean / row.n**2:,.0f} n\N{SUPERSCRIPT TWO}"
    )
    details = [amount]
    if row.lead >= 1:
        details += [f"{row.runner_up} takes {row.lead:,.1f} \N{MULTIPLICATION SIGN}"]
    details += [f"won {row.won} of {row.repeats}"] if not math.isnan(row.lead) else []
    colour = to_hex(styles([row.solver])[row.solver]["color"])
    return Winner(row.solver + "?" * (not row.certain), colour, details)


def _time(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1000 * seconds)} ms"


def exponent_table(cells: pd.DataFrame, work: str) -> PrintedTable:
    fits = exponents(cells)
    fits = fits[fits["work"] == work]
    proofs = bool(fits["proven"].notna().any())
    header = ["Solver"]
    for variable in fits["variable"].unique():
        header += [f"In {variable}"]
        header += ["Without the log"] * (proofs and variable == "n") + ["Proven"] * proofs
    rows = []
    for solver, own in fits.groupby("solver", sort=False):
        row = [solver]
        for fit in own.itertuples():
            row += [_estimate(fit.exponent, fit.low, fit.high)]
            if proofs and fit.variable == "n":
                row += [
                    _estimate(fit.exponent_without_log, fit.low_without_log, fit.high_without_log)
                ]
                row += [_number(fit.proven, ".2f") + _logarithm(fit.log_power)]
            elif proofs:
                row += [_number(fit.proven, ".2f")]
        rows.append([*row, _number(fit.misfit, ".2f"), f"{fit.cells:,}", f"{fit.left_out:,}"])
    return PrintedTable([*header, "Misfit", "Fitted", "Left out"], rows)


def slope_table(cells: pd.DataFrame) -> PrintedTable:
    """Of operations in n: as measured, and then without the theorem's logarithm."""
    slopes = local_slopes(cells).query("work == 'operations' and variable == 'n'")
    if slopes["slope"].isna().all():
        return PrintedTable([], [])
    spans = slopes[["start", "end"]].drop_duplicates().to_numpy()
    rows = []
    for solver, own in slopes.groupby("solver", sort=False):
        bound = proven(solver, accuracy_of(cells)).in_n
        rows.append([solver, *map(_slope, own.itertuples()), _number(bound, ".2f")])
    return PrintedTable(
        ["Solver", *(f"{number(a)} to {number(b)}" for a, b in spans), "Proven"], rows
    )


def _slope(row: Any) -> str:
    bare = row.slope_without_log
    return _number(row.slope, ".2f") + ("" if math.isnan(bare) else f" / {bare:.2f}")


def _logarithm(power: float) -> str:
    if math.isnan(power):
        return ""
    return ", log n" if power == 1 else f", log^({Fraction(power).limit_denominator(12)}) n"


def _estimate(value: float, low: float, high: float) -> str:
    return _number(value, ".2f") + ("" if math.isnan(low) else f" ({low:.2f} to {high:.2f})")


def _number(value: float, form: str) -> str:
    return _ABSENT if math.isnan(value) else format(value, form)
