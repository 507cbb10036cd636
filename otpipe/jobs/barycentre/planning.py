"""Laying out a store of barycentres, and refusing what cannot be done before any work."""

import functools
import math
from dataclasses import replace

import numpy as np

from otpipe.batch.job import JobPlan
from otpipe.batch.watcher import Watcher
from otpipe.errors import InputError
from otpipe.jobs.barycentre import arrays
from otpipe.jobs.barycentre.groups import Groups
from otpipe.jobs.barycentre.updating import carry_groups
from otpipe.jobs.barycentre.work import BarycentreWork, as_clouds, forecast, warm_up
from otpipe.jobs.collection.comparison import Comparison
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.tiling import Workload
from otpipe.measures.formats.in_memory import rereadable
from otpipe.measures.sources import is_path
from otpipe.results.contents import Contents
from otpipe.results.layout import Layout, Tile
from otpipe.results.store import root_attributes
from otpipe.storage.location import Location
from otpipe.transport.barycentre import clouds, method
from otpipe.transport.memory import require_memory
from otpipe.transport.names import SQUARES
from otpipe.transport.problem import Estimate, Size
from otpipe.transport.routing import route

_NO_SET_WIDTH = "true, but of no set width: for these clouds, converged means the descent settled"
_MOST_TIGHTNESS_SWEPT = 4.0
_READING_SECONDS = 5e-3  # a group's measures, however few


def plan(
    job: Comparison,
    by: object,
    weights: object,
    points: int | None,
    place: Location,
    watcher: Watcher,
) -> JobPlan:
    if not (is_path(job.source) or (weights is None and isinstance(by, str | None))):
        job = replace(job, source=rereadable(job.source))  # Its order may have to be read again.
    inputs = Inputs.read(job, place, watcher)
    sources, are_clouds = inputs.sources, inputs.sources.shape is None
    _refuse_misfits(inputs, points)
    groups = Groups.asked_for(job, by, weights, sources)
    room = (points or _most_points(inputs, groups)) if are_clouds else 0
    estimates = [_estimate(inputs, groups, each, room) for each in range(len(groups))]
    seconds = np.array([each.seconds for each in estimates]) + _READING_SECONDS
    variables = arrays.variables(sources.form, room)
    result_bytes = sum(each.cell_bytes for each in variables)
    memory = _checked_memory(groups, [each.memory + 4 * result_bytes for each in estimates])
    each_read = 8 * math.prod(
        sources.shape or (sources.largest_support, sources.form.dimension or 1)
    )
    held = result_bytes + each_read * int(groups.sizes.max())
    tile = Workload(float(seconds.mean()), held).list_tile(len(groups), job.tile)
    tile = tile if job.tile else (min(tile[0], len(groups)),)  # A tile is held whole, used or not.
    layout = Layout(("group",), (len(groups),), tile, variables)
    has_no_set_width = are_clouds and (sources.form.dimension != 1 or points is not None)
    caveat = {"brackets": _NO_SET_WIDTH if has_no_set_width else None}
    if not (has_no_set_width or root_attributes(inputs.out).get("brackets")):
        caveat = {}  # None is only for taking back what the store said before an update.
    digests = groups.digests(sources)
    contents = Contents(
        layout,
        groups.coordinates() | inputs.coordinates("source", "source"),
        inputs.attributes() | caveat,
        {"source": inputs.fingerprints()["source"] ^ groups.parts_played(len(sources))},
        inputs.constants(),
        {"group": digests},
        functools.partial(carry_groups, inputs, digests, layout),
        carry_reshapes=True,
    )
    work = BarycentreWork(inputs.out, sources, inputs.cost_for_workers, job.settings, points)

    pair = inputs.largest

    def priority(tile: Tile) -> float:
        return float(seconds[tile[0] * layout.tile[0] :][: layout.tile[0]].sum())

    return JobPlan(
        contents=contents,
        work=work,
        warm_up=functools.partial(warm_up, inputs.geometry, work),
        reads=inputs.reads,
        priority=priority,
        pair_bytes=memory,
        cell_seconds=float(seconds.mean()),
        # A tight accuracy ends in the linear programme, which is one long call.
        step_seconds=route(pair).seconds if pair.tightness <= _MOST_TIGHTNESS_SWEPT else None,
        forecast=functools.partial(forecast, inputs.geometry, work, groups, seconds),
    )


def _refuse_misfits(inputs: Inputs, points: int | None) -> None:
    cost = inputs.geometry.cost
    if inputs.sources.shape is not None:
        if points is not None:
            raise InputError(
                "points is for clouds. These measures share their bins, and the barycentre lies on "
                "those. Leave it out, or read them as clouds with --as-clouds."
            )
    elif cost.form != SQUARES or not cost.is_separable:
        raise InputError(
            "A barycentre of clouds needs the cost sqeuclidean with no period: its points move to "
            "means, and its lower bound is a variance. For another cost, put the measures on "
            "shared bins, as a grid or as histograms with --coordinates."
        )


def _most_points(inputs: Inputs, groups: Groups) -> int:
    """That any group's barycentre has by default."""
    sources = inputs.sources
    if sources.form.dimension != 1:
        return int(sources.supports[groups.source].max())
    _checked_memory(groups, [_estimate(inputs, groups, g, 1).memory for g in range(len(groups))])
    members = (as_clouds(sources.each(groups.members(g)[0])) for g in range(len(groups)))
    return max(map(clouds.usual_points, members))


def _estimate(inputs: Inputs, groups: Groups, group: int, room: int) -> Estimate:
    supports = inputs.sources.supports[groups.members(group)[0]]
    largest, held = int(supports.max()), int(supports.sum())
    pair = Size(inputs.geometry.example(), inputs.job.settings, min(room, held) or largest, largest)
    estimate = method.estimate_clouds if room else method.estimate
    return estimate(pair, supports.size, held)


def _checked_memory(groups: Groups, memory: list[int]) -> int:
    worst = int(np.argmax(memory))
    require_memory(
        memory[worst],
        f"The barycentre of the group {groups.keys[worst]}, of {groups.sizes[worst]:,} measures,",
        "Split the group, shrink the measures (--resize, or for clouds --points), or give each "
        "worker more memory. On a grid, sqeuclidean and cityblock need no n x n matrix.",
    )
    return memory[worst]
