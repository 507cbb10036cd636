"""The distance matrix, with like measures put side by side."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from otpipe.reports.figures import new_figure

_MISSING = "#d0d4d9"
_PIXELS = 600  # along a side of the map, on the page
_MOST_NAMES = 30
_LONGEST_NAME = 18


@dataclass(frozen=True)
class Side:
    """The names of the rows or of the columns, and the colours of any labels."""

    names: list[str]
    colours: list[str] | None


def cluster(distances: np.ndarray, symmetric: bool) -> np.ndarray | None:
    """Average linkage of the rows: by their distances if `symmetric`, else by their profiles."""
    if len(distances) < 2:
        return None
    # For the order alone, a pair without a result counts as far apart.
    filled = np.nan_to_num(distances, nan=np.nanmax(distances))
    condensed = squareform(filled, checks=False) if symmetric else pdist(filled)
    return hierarchy.linkage(np.maximum(condensed, 0), "average", optimal_ordering=True)


def heat_map(distances: np.ndarray, symmetric: bool, rows: Side, columns: Side) -> Figure:
    row_tree = cluster(distances, symmetric)
    column_tree = row_tree if symmetric else cluster(distances.T, symmetric)
    down, across = ([0] if t is None else hierarchy.leaves_list(t) for t in (row_tree, column_tree))
    figure = new_figure(6.0, 5.7)
    axes = figure.subplot_mosaic(
        [[".", "tree", "."], [".", "top", "."], ["left", "map", "scale"]],
        width_ratios=[1, 36, 1],
        height_ratios=[4, 1, 36],
    )
    figure.get_layout_engine().set(w_pad=0.015, h_pad=0.015, wspace=0, hspace=0)  # type: ignore
    # The zero diagonal would take up much of the scale.
    shown = distances[~np.eye(len(distances), dtype=bool)] if symmetric else distances
    image = axes["map"].imshow(
        distances[np.ix_(down, across)],
        cmap=colormaps["magma_r"].with_extremes(bad=_MISSING),
        vmin=np.nanmin(shown) if np.nanmin(shown) < np.nanmax(shown) else None,
        aspect="auto",
        # With fewer pixels than rows, "nearest" would leave some rows out.
        interpolation="nearest" if max(distances.shape) <= _PIXELS else "antialiased",
    )
    scale = figure.colorbar(
        image, axes["scale"], label="distance", extend="min" if symmetric else None
    )
    scale.outline.set_visible(False)
    _draw_names(axes["map"], [rows.names[i] for i in down], [columns.names[i] for i in across])
    _draw_tree(axes["tree"], column_tree)
    for name, side, order in (("left", rows, down), ("top", columns, across)):
        axes[name].set_axis_off()
        if side.colours:
            strip = np.expand_dims(to_rgba_array(side.colours)[order], int(name == "left"))
            axes[name].imshow(strip, aspect="auto", interpolation="nearest")
    return figure


def _draw_names(axes: Axes, down: list[str], across: list[str]) -> None:
    axes.set_frame_on(False)
    axes.tick_params(length=0, labelsize=7)
    axes.tick_params("y", pad=14)
    for axis, names, rotation in ((axes.yaxis, down, 0), (axes.xaxis, across, 90)):
        texts = list(map(_shortened, names)) if len(names) <= _MOST_NAMES else []
        axis.set_ticks(range(len(texts)), texts, rotation=rotation, parse_math=False)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _draw_tree(axes: Axes, tree: np.ndarray | None) -> None:
    """SciPy's `dendrogram` recurses, which a deep tree does not survive."""
    axes.set_axis_off()
    if tree is None:
        return
    places = np.argsort(hierarchy.leaves_list(tree)).tolist()
    heights = [0.0] * len(places)
    links = []
    for left, right, height, _ in tree:
        (x0, y0), (x1, y1) = ((places[int(i)], heights[int(i)]) for i in (left, right))
        links.append([(x0, y0), (x0, height), (x1, height), (x1, y1)])
        places.append((x0 + x1) / 2)
        heights.append(height)
    axes.add_collection(LineCollection(links, colors="#5b6773", linewidths=0.6))
    axes.set(xlim=(-0.5, len(tree) + 0.5), ylim=(0.9 * tree[0, 2], 1.02 * tree[-1, 2] or 1))
