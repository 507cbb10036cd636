"""The part of the page for a series: distance against time, and the fields of a few pairs."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from otpipe.errors import RunError
from otpipe.jobs.pairwise.plans.fields import solutions
from otpipe.jobs.pairwise.plans.opening import KeptPlans
from otpipe.reports.field import draw_field
from otpipe.reports.figures import Gallery, new_figure
from otpipe.results.reading import distance_of, read_block
from otpipe.results.store import ResultStore

_MOST_TICKS, _MOST_MARKED, _LONGEST_TICK = 8, 100, 28


def series_sections(store: ResultStore, gallery: Gallery) -> dict[str, Any]:
    """`timeline` is for a list in which each pair follows on from the last; `fields` for images."""
    extra = [name for name in ("transport_cost", "moved_mass") if "unmoved" in store.layout.by_name]
    values = read_block(store, ["distance", "lower_bound", *extra])
    sources, targets = store.coordinate("source_index"), store.coordinate("target_index")
    is_series = np.array_equal(sources[1:], targets[:-1]) and bool((sources < targets).all())
    return {
        "timeline": is_series and gallery.add("timeline", _timeline(store, values)),
        "fields": _fields(store, values["distance"], gallery) if store.layout.ragged_bytes else [],
    }


def _timeline(store: ResultStore, values: dict[str, np.ndarray]) -> Figure:
    has_penalty = "transport_cost" in values
    figure = new_figure(10, 5.4 if has_penalty else 3.8)
    panels = figure.subplots(1 + has_penalty, sharex=True, squeeze=False)[:, 0]
    times = _time_axis(panels[-1], store.coordinate("target").tolist())
    style: dict[str, Any] = {"marker": "o" if len(times) <= _MOST_MARKED else None, "markersize": 4}
    lowest = distance_of(store, values["lower_bound"])
    panels[0].fill_between(times, lowest, values["distance"], alpha=0.3, linewidth=0)
    panels[0].plot(times, values["distance"], **style)
    panels[0].set_ylabel("distance" + ", with the penalty" * has_penalty)
    if has_penalty:
        moved = np.where(values["moved_mass"] > 0, values["moved_mass"], np.nan)
        panels[1].plot(times, distance_of(store, values["transport_cost"] / moved), "C1", **style)
        panels[1].set_ylabel("distance moved")
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.update_datalim([(panel.dataLim.x0, 0)], updatex=False)
        panel.autoscale_view()
    return figure


def _time_axis(panel: Axes, names: list[str]) -> np.ndarray:
    """Where each pair stands: at its later measure's date if that is its name, or else in order."""
    with suppress(ValueError):
        if all(name[4:5] == "-" for name in names):
            dates = np.array(names, "datetime64[ms]")
            panel.xaxis.set_major_locator(locator := AutoDateLocator())
            panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
            return dates
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels = [names[k][-_LONGEST_TICK:] for k in ticks]
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if max(map(len, labels)) > 10 else {}
    panel.set_xticks(ticks, labels, parse_math=False, fontsize=8, **slant)
    return np.arange(len(names))


def _fields(store: ResultStore, distances: np.ndarray, gallery: Gallery) -> list[dict[str, str]]:
    """Of the first and the last solved pair, and of the nearest and the farthest."""
    try:
        kept = KeptPlans(store)
    except RunError:  # Its measures are gone.
        return []
    images, solved = kept.sources, np.flatnonzero(np.isfinite(distances))
    is_image = len(images.shape or ()) == 2 and images.coordinates is None
    if not (is_image and solved.size and images.shape == kept.targets.shape):
        return []
    chosen = {
        int(solved[distances[solved].argmin()]): "The nearest pair",
        int(solved[distances[solved].argmax()]): "The farthest pair",
        int(solved[-1]): "The last pair",
        int(solved[0]): "The first pair",
    }
    spacing, drawn = np.broadcast_to(images.spacing or 1.0, 2), []
    for index, solution in zip(sorted(chosen), solutions(kept, sorted(chosen)), strict=True):
        if solution is not None:
            figure = new_figure(7, 5.6)
            note = draw_field(figure.subplots(), solution, spacing)
            names = " to ".join(str(store.coordinate(role)[index]) for role in ("source", "target"))
            caption = f"{chosen[index]}: {names}, at the distance {distances[index]:.4g}; {note}."
            drawn.append({"image": gallery.add(f"field_{index}", figure), "caption": caption})
    return drawn
