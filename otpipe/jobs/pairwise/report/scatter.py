"""The embedding as a figure to keep."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from otpipe.jobs.pairwise.report.embedding import Embedding
from otpipe.reports.collection import Palette
from otpipe.reports.figures import new_figure

_LONGEST_LABEL = 24


def scatter(embedding: Embedding, labels: list[str], palette: Palette) -> Figure:
    """`labels` are those of the embedding's rows."""
    figure = new_figure(6.0, 4.8)
    axes = figure.subplots()
    x, y = (embedding.points * [1, -1]).T  # On the page, the second axis runs down.
    area = float(np.clip(8000 / len(x), 2, 40))
    axes.scatter(x, y, area, list(map(palette, labels)), alpha=0.85, linewidths=0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="axis 1", ylabel="axis 2")
    axes.set_title(f"{embedding.explained:.0%} of the variance", loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    if palette.ramp is not None:
        scale = ScalarMappable(palette.ramp.norm, palette.ramp.colours)
        figure.colorbar(scale, ax=axes, label="label").outline.set_visible(False)
    elif palette.legend:
        dots = [Line2D([], [], marker="o", linestyle="", color=each) for _, each in palette.legend]
        names = [_shortened(label) for label, _ in palette.legend]
        legend = figure.legend(dots, names, loc="outside right upper", frameon=False, fontsize=9)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _shortened(label: str) -> str:
    """Some versions of Matplotlib leave out a label that starts with an underscore."""
    return " " + (label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…")
