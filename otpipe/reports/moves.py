"""A picture of one pair: the two measures, and where the mass goes."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from otpipe.errors import InputError
from otpipe.measures.pair import Pair
from otpipe.reports import field
from otpipe.reports.figures import new_figure
from otpipe.results.export.files import replacing
from otpipe.transport.cloud import Cloud
from otpipe.transport.solution import Solution

# More arrows or dots than these hide each other.
_MOST_ARROWS = 300
_MOST_DOTS = 5000
# In a larger image single moves are too short to see.
_MOST_PIXELS = 48**2
_MOST_BARS = 200
_COLOURS = ("tab:blue", "tab:orange")
_SHADES = ("Blues", "Oranges")


@dataclass(frozen=True)
class _View:
    """A measure on the page: a place for each bin, and for an image, its pixels too."""

    places: np.ndarray
    weights: np.ndarray
    image: np.ndarray | None = None


def check_path(path: Path) -> None:
    """Before the solve, which may be long."""
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path} does not end in a picture's extension. Give .png, .svg or .pdf.")


def draw(pair: Pair, solution: Solution, titles: tuple[str, str], path: Path) -> None:
    figure = figure_of(pair, solution, titles)
    with warnings.catch_warnings(), replacing(path) as partial:
        warnings.filterwarnings("ignore", "Glyph")  # Names come in any script.
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=150)


def figure_of(pair: Pair, solution: Solution, titles: tuple[str, str]) -> Figure:
    views, note = _views(pair)
    figure = new_figure(12, 4.8)
    figure.suptitle(f"cost {solution.cost:.6g}, lower bound {solution.lower_bound:.6g}{note}")
    images = [view.image for view in views if view.image is not None]
    if len(images) == 2 and images[0].shape == images[1].shape and images[0].size > _MOST_PIXELS:
        _draw_large(figure, images, np.broadcast_to(pair.spacing or 1.0, 2), solution, titles)
        return figure
    on_a_line = views[0].places.shape[1] == 1
    *panels, both = figure.subplots(1, 3, sharex=True, sharey=not on_a_line)
    for side, (panel, view) in enumerate(zip(panels, views, strict=True)):
        _show(panel, view, side, alpha=1)
        panel.set_title(titles[side], parse_math=False)
    plan = solution.sparse_plan().tocoo()
    chosen = _by_mass(plan.data, _MOST_ARROWS)
    starts, ends = views[0].places[plan.row[chosen]], views[1].places[plan.col[chosen]]
    if on_a_line:
        starts, ends = (np.c_[x, np.full(len(x), y)] for x, y in ((starts, 1), (ends, 0)))
        both.set(ylim=(-0.05, 1.05))
        both.set_yticks([1, 0], ["from", "to"])
    else:
        for side, view in enumerate(views):
            _show(both, view, side, alpha=0.45)
        _frame(both, views, upside_down=not isinstance(pair.a, Cloud))
    if len(chosen):
        strength = 0.05 + 0.75 * plan.data[chosen] / plan.data[chosen].max()
        arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.003}
        both.quiver(*starts.T, *(ends - starts).T, alpha=strength, minlength=0, **arrows)
    both.set_title("Where the mass goes" + " (a sample)" * (len(chosen) < plan.nnz))
    return figure


def _draw_large(
    figure: Figure,
    images: list[np.ndarray],
    spacing: np.ndarray,
    solution: Solution,
    titles: tuple[str, str],
) -> None:
    figure.set_size_inches(12, 7.5)
    panels = figure.subplot_mosaic("ac;bc", width_ratios=(1, 2.2))
    box = field.box_of(np.add(*(image / (image.sum() or 1) for image in images)))
    for side, name in enumerate("ab"):
        field.show_image(panels[name], images[side], spacing, _SHADES[side], alpha=1)
        field.frame(panels[name], box, spacing)
        panels[name].set_title(titles[side], parse_math=False)
    panels["c"].set_title(
        f"Where the mass goes ({field.draw_field(panels['c'], solution, spacing)})"
    )


def _views(pair: Pair) -> tuple[list[_View], str]:
    """In one or two dimensions, and a note if that takes a projection."""
    views = [_view(measure, pair.spacing) for measure in (pair.a, pair.b)]
    dimensions = {view.places.shape[1] for view in views}
    if len(dimensions) > 1:  # Only a cost matrix relates them.
        return [_View(np.arange(len(v.weights))[:, None], v.weights) for v in views], " (by bin)"
    if max(dimensions) <= 2:
        return views, ""
    spread = np.concatenate([view.places[_by_mass(view.weights, _MOST_DOTS)] for view in views])
    plane = np.linalg.eigh(np.cov(spread.T, bias=True))[1][:, :-3:-1]
    return [_View(v.places @ plane, v.weights) for v in views], " (on two principal components)"


def _view(measure: np.ndarray | Cloud, spacing: Any) -> _View:
    if isinstance(measure, Cloud):
        return _View(measure.points, measure.weights)
    places = np.indices(measure.shape).reshape(measure.ndim, -1).T * np.asarray(spacing or 1.0)
    if measure.ndim != 2:
        return _View(places, measure.ravel())
    if min(measure.shape) == 1:
        return _View(places.sum(axis=1, keepdims=True), measure.ravel())
    return _View(places[:, ::-1], measure.ravel(), measure)


def _by_mass(masses: np.ndarray, most: int) -> np.ndarray:
    """All that have mass, or a sample in which each is as likely as it is heavy."""
    held = np.flatnonzero(masses)
    if len(held) <= most:
        return held
    return np.random.default_rng(0).choice(len(masses), most, False, masses / masses.sum())


def _show(panel: Axes, view: _View, side: int, alpha: float) -> None:
    places, weights = view.places, view.weights
    if view.image is not None:
        half = (places[view.image.shape[1] + 1] - places[0]) / 2
        (left, top), (right, bottom) = places[0] - half, places[-1] + half
        panel.imshow(
            view.image, _SHADES[side], vmin=0, alpha=alpha, extent=(left, right, bottom, top)
        )
    elif places.shape[1] == 2:
        shown = _by_mass(weights, _MOST_DOTS)
        area = (
            min(40, 4000 / max(1, len(shown)) + 1) * weights[shown] / (weights.max(initial=0) or 1)
        )
        x, y = places[shown].T
        panel.scatter(x, y, area, _COLOURS[side], alpha=alpha, linewidths=0)
    elif len(weights) <= _MOST_BARS:
        panel.vlines(places[:, 0], 0, weights, _COLOURS[side], linewidth=2)
    else:
        panel.hist(places[:, 0], _MOST_BARS, weights=weights, color=_COLOURS[side])


def _frame(panel: Axes, views: list[_View], upside_down: bool) -> None:
    """Equal scales, so that an arrow's length is its move's. An image's rows run down the page."""
    places = np.concatenate([view.places for view in views])
    margin = 0.04 * (np.ptp(places, axis=0).max() or 1)
    (left, low), (right, high) = places.min(axis=0) - margin, places.max(axis=0) + margin
    panel.set(xlim=(left, right), ylim=(high, low) if upside_down else (low, high))
    for each in panel.figure.axes:
        each.set_aspect("equal", "box")
