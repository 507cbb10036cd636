"""What the figures of a study share: panels, colours and legends."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator

from otpipe.jobs.study.description import solver_of
from otpipe.reports.figures import new_figure
from otpipe.transport.names import PAPER_SOLVERS, SOLVERS

Style: TypeAlias = dict[str, Any]

GUIDE: Style = {"color": "black", "linestyle": "--", "linewidth": 1.0}
_ORDER = list(dict.fromkeys((*PAPER_SOLVERS, *SOLVERS)))
_DASHES = ("-", "--", "-.", ":")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_COLUMNS = 4
_WIDTH, _PANEL_HEIGHT, _LEGEND_HEIGHT = 11.0, 2.9, 0.6


def panels(count: int) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    figure = new_figure(min(_WIDTH, 6.0 * columns), rows * _PANEL_HEIGHT + _LEGEND_HEIGHT)
    axes: list[Axes] = []
    for place in range(1, count + 1):
        first = axes[0] if axes else None
        axes.append(figure.add_subplot(rows, columns, place, xscale="log", sharey=first))
        axes[-1].grid(alpha=0.25)
    return figure, axes


def styles(variants: Iterable[str]) -> dict[str, Style]:
    """A solver has one colour in every report, and its step scales differ in their dashes."""
    chosen: dict[str, Style] = {}
    for variant in variants:
        solver = solver_of(variant)
        earlier = sum(solver_of(other) == solver for other in chosen)
        colour = colormaps["tab10"](_ORDER.index(solver))
        chosen[variant] = {"color": colour, "linestyle": _DASHES[earlier % len(_DASHES)]}
    return chosen


def number(value: float) -> str:
    """A size or an accuracy, as people write it: 4,096 and 0.0125."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def setting(name: str, value: float) -> str:
    return f"{name} = {number(value)}"


def completed(figure: Figure) -> Figure:
    """Tidy the ticks, and put one legend under all the panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        _tick(axes.xaxis)
        _tick(axes.yaxis)
    if entries:
        columns = math.ceil(len(entries) / math.ceil(len(entries) / (figure.get_figwidth() // 2)))
        handles, labels = list(entries.values()), list(entries)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _tick(axis: Axis) -> None:
    """Few, short labels for a log axis. Matplotlib's own overlap, and are slow to lay out."""
    if axis.get_scale() != "log":
        return
    axis.set_minor_locator(NullLocator())
    if not isinstance(axis.get_major_locator(), FixedLocator):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,), numticks=8))
        axis.set_major_formatter(FuncFormatter(_label))


def _label(value: float, position: int) -> str:
    if 0.01 <= value <= 1000:
        return f"{value:g}"
    digit, power = f"{value:.0e}".split("e")
    factor = "" if digit == "1" else f"{digit}\N{MIDDLE DOT}"
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"
