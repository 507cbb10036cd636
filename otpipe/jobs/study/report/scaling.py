"""Figures of a study's cells: work against n and accuracy, and error against eps."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from otpipe.jobs.study.cells import AT_LIMIT, FINISHED, accuracy_of
from otpipe.jobs.study.exponents import fittable, local_slopes, proven
from otpipe.jobs.study.report.panels import GUIDE, Style, completed, number, panels, setting, styles

_MOST_TICKS = 4  # As many labels like 16,384 as fit under a panel.


def work_by_solver(cells: pd.DataFrame, along: str) -> Figure:
    """A panel for each solver, with a line for each value of the variable that is not `along`."""
    accuracy = accuracy_of(cells)
    other = accuracy if along == "n" else "n"
    levels = sorted(cells[other].unique(), reverse=other != "n")
    colours = colormaps["viridis"](np.linspace(0.9, 0, len(levels)))
    solvers = cells.groupby("solver", sort=False)
    figure, axes = panels(solvers.ngroups)
    for panel, (solver, own) in zip(axes, solvers, strict=True):
        longest = pd.Series(dtype=float)
        for level, colour in zip(levels, colours, strict=True):
            style = {"color": colour, "label": setting(other, level)}
            line = _draw_work(panel, own[own[other] == level], along, "operations", style)
            longest = line if len(line) >= len(longest) else longest
        slope = proven(solver, accuracy)[along != "n"]
        panel.set_title(solver if math.isnan(slope) else f"{solver}: {slope:.3g}", size=10)
        if len(longest) > 1 and not math.isnan(slope):
            x = longest.index.to_numpy(float)
            panel.plot(x, 2 * longest.iloc[0] * (x / x[0]) ** slope, **GUIDE, label="proven slope")
        _name_axes(panel, cells, along)
    figure.supylabel("operations", size=10)
    return completed(figure)


def slopes_by_solver(cells: pd.DataFrame) -> Figure:
    """A panel for each solver: the slope of operations from each n to the next."""
    slopes = local_slopes(cells).query("work == 'operations' and variable == 'n'")
    solvers = slopes.groupby("solver", sort=False)
    figure, axes = panels(solvers.ngroups)
    for panel, (solver, own) in zip(axes, solvers, strict=True):
        middles, margins = np.sqrt(own["start"] * own["end"]), own["high"] - own["slope"]
        panel.plot(middles, own["slope"], "o:", color="grey", markersize=3, label="as measured")
        bound, judged = proven(solver, accuracy_of(cells)).in_n, own["slope"]
        if not math.isnan(bound):
            judged = own["slope_without_log"]
            panel.plot(middles, judged, "o-", markersize=4, label="without the logarithm")
            panel.axhline(bound, **GUIDE, label="proven")
        panel.vlines(middles, judged - margins, judged + margins, alpha=0.5, linewidth=1)
        panel.set_title(solver, size=10)
        _name_x_axis(panel, cells, "n")
    figure.supylabel("local slope in n", size=10)
    return completed(figure)


def solvers_together(cells: pd.DataFrame, variables: list[str], work: str) -> Figure:
    """A panel for each variable, with a line for each solver, at the largest n or least eps."""
    accuracy = accuracy_of(cells)
    figure, axes = panels(len(variables))
    for panel, along in zip(axes, variables, strict=True):
        other, level = (
            (accuracy, cells[accuracy].min()) if along == "n" else ("n", cells["n"].max())
        )
        for solver, style in styles(cells["solver"].unique()).items():
            chosen = cells[(cells["solver"] == solver) & (cells[other] == level)]
            _draw_work(panel, chosen, along, work, style | {"label": solver})
        panel.set_title(setting(other, level), size=10)
        _name_axes(panel, cells, along)
    axes[0].set_ylabel(work)
    return completed(figure)


def errors(cells: pd.DataFrame) -> Figure:
    """The largest error among the converged cells, as it is and as the bracket proves it."""
    done = cells[cells["status"] == FINISHED]
    kinds = {
        "cost - exact": done["error"],
        "cost - lower bound": done["cost"] - done["lower_bound"],
    }
    kinds = {name: values for name, values in kinds.items() if values.notna().any()}
    asked = np.sort(cells["eps"].unique())
    figure, axes = panels(len(kinds))
    for panel, (name, values) in zip(axes, kinds.items(), strict=True):
        for solver, style in styles(cells["solver"].unique()).items():
            largest = values[done["solver"] == solver].groupby(done["eps"]).max()
            visible = largest[largest > 1e-9 * largest.index]
            panel.plot(visible, marker="o", markersize=3, label=solver, **style)
        panel.plot(asked, asked, **GUIDE, marker="_", label="error = eps")
        panel.set(yscale="log", xlabel="eps, the error asked for")
        panel.set_title(name, size=10)
    axes[0].set_ylabel("largest error")
    return completed(figure)


def _draw_work(panel: Axes, cells: pd.DataFrame, along: str, work: str, style: Style) -> pd.Series:
    """Draw the geometric means, with the range of the repeats, and return them."""
    x = cells["n"] if along == "n" else 1 / cells[along]
    y = cells[work].astype(float)
    used, at_limit = fittable(cells), cells["status"] == AT_LIMIT
    groups = np.log(y[used]).groupby(x[used])
    means, least, most = (np.exp(groups.agg(name)) for name in ("mean", "min", "max"))
    panel.plot(means, marker="o", markersize=3, **style)
    panel.vlines(means.index, least, most, color=style["color"], alpha=0.5, linewidth=1)
    if at_limit.any():
        marks: Style = {"marker": "^", "linestyle": "", "markerfacecolor": "none"}
        panel.plot(x[at_limit], y[at_limit], color=style["color"], **marks)
        panel.plot([], [], color="black", label="stopped at a limit", **marks)
    return means


def _name_axes(panel: Axes, cells: pd.DataFrame, along: str) -> None:
    _name_x_axis(panel, cells, along)
    if panel.dataLim.y1 > 0:
        panel.set_yscale("log")


def _name_x_axis(panel: Axes, cells: pd.DataFrame, along: str) -> None:
    values = np.sort(cells[along].unique() if along == "n" else 1 / cells[along].unique())
    ticks = values[:: math.ceil(len(values) / _MOST_TICKS)]
    panel.set_xticks(ticks, [number(tick) for tick in ticks])
    panel.set(xlabel="n" if along == "n" else f"1/{along}")
