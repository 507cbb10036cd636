"""Putting the page for a store of barycentres together."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otpipe.jobs.barycentre.arrays import ENDS, measure_in, own_names
from otpipe.jobs.barycentre.groups import Groups
from otpipe.jobs.barycentre.pictures import at_full_size, averaged_measures, sheet, stand_in
from otpipe.measures.measure import Measure
from otpipe.measures.names import as_text
from otpipe.measures.store import MeasureStore
from otpipe.reports import overview
from otpipe.reports.figures import Gallery, new_figure
from otpipe.reports.page import write_page
from otpipe.reports.thumbnails import thumbnails
from otpipe.results.export.bands import checked_survey
from otpipe.results.layout import CONVERGED, Arrays
from otpipe.results.reading import distance_of, read_block
from otpipe.results.store import ResultStore
from otpipe.transport.weights import unit_mass

_MOST_GROUPS = 50
_PICTURE_SIDE = 128


@dataclass(frozen=True)
class _Member:
    name: str
    distance: float
    picture: str | None


@dataclass(frozen=True)
class _Row:
    """One group. `gap` is a share of the cost."""

    key: str
    members: int
    cost: float
    lower_bound: float
    gap: float
    converged: bool
    barycentre: str
    mean: str | None
    ends: dict[str, list[_Member]]


def write_barycentre_report(store: ResultStore, output: Path, gallery: Gallery) -> None:
    """Groups without a result are left out and counted. Damage raises a RunError."""
    survey, groups = checked_survey(store), Groups.stored_in(store)
    measures, names = averaged_measures(store, groups), store.coordinate("source")
    solved = np.flatnonzero(~np.isnan(read_block(store, ["cost"])["cost"]))
    wanted = [*own_names(store.layout), "cost", "lower_bound", *ENDS, *(f"{e}_cost" for e in ENDS)]
    blocks = {g: read_block(store, wanted, (slice(g, g + 1),)) for g in solved[:_MOST_GROUPS]}
    form = overview.form_of(store, measures)
    count, noun = np.unique(groups.source).size, "group" + "s" * (len(groups) != 1)
    opening = f"{count:,} measure{'s' * (count != 1)}{form}, in {len(groups):,} {noun}."
    write_page(
        Path(__file__).with_suffix(".html"),
        output,
        title=store.location.name,
        description=f"{opening} {overview.cost_and_accuracy(store)}",
        facts=overview.facts(store, survey.summary),
        warnings=overview.warnings(store, survey.summary),
        problems=overview.problems(store, survey),
        rows=[_row(store, groups, measures, names, *each) for each in blocks.items()],
        solved=solved.size,
        are_clouds="points" in store.layout.by_name,
        brackets=store.attrs.get("brackets"),
    )
    if gallery.folder is not None and blocks:
        figure = new_figure(8, 4)
        pictures = at_full_size(store, [measure_in(each, 0) for each in blocks.values()])
        axes = figure.subplots()
        axes.imshow(np.asarray(sheet(pictures)), "gray", interpolation="nearest")
        axes.set_axis_off()
        gallery.add("barycentres", figure)


def _row(
    store: ResultStore,
    groups: Groups,
    measures: MeasureStore | None,
    names: np.ndarray,
    group: int,
    block: Arrays,
) -> _Row:
    barycentre, (sources, weights) = measure_in(block, 0), groups.members(group)
    # A small group shows each member once.
    counts = {"nearest": (len(sources) + 1) // 2, "farthest": len(sources) // 2}
    shown = {end: sources[block[end][0, :count]].tolist() for end, count in counts.items()}
    drawn: list[int | Measure] = [barycentre]
    if measures is not None:
        drawn += [_plain_mean(measures, sources, weights), *shown["nearest"], *shown["farthest"]]
    like = stand_in(store, barycentre) if measures is None else measures
    pictures = iter(thumbnails([(like, e) for e in drawn], store.attrs["settings"], _PICTURE_SIDE))
    first, mean, ends = next(pictures), next(pictures, None), {}
    for end, rows in shown.items():
        members = zip(rows, distance_of(store, block[f"{end}_cost"][0]), strict=False)
        ends[end] = [_Member(names[row], far, next(pictures, None)) for row, far in members]
    cost, lower_bound = float(block["cost"][0]), float(block["lower_bound"][0])
    gap = (cost - lower_bound) / (max(abs(cost), abs(lower_bound)) or 1)
    key, converged = as_text(groups.keys.tolist()[group]), block["status"][0] == CONVERGED
    return _Row(key, len(sources), cost, lower_bound, gap, converged, first, mean, ends)


def _plain_mean(measures: MeasureStore, sources: np.ndarray, weights: np.ndarray) -> Measure:
    """The weighted mean of each bin's mass. For clouds, that is all their points together."""
    members = zip(unit_mass(weights), measures.each(sources), strict=True)
    scaled = (Measure(share * unit_mass(each.weights), each.points) for share, each in members)
    if measures.shape is not None:
        return Measure(np.reshape(sum(each.weights for each in scaled), measures.shape))
    clouds = list(scaled)
    points = [each.points for each in clouds if each.points is not None]
    return Measure(np.concatenate([each.weights for each in clouds]), np.concatenate(points))
