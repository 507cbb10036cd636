"""The workers' side of a job of barycentres: read a group's measures, and solve it."""

import functools
import itertools
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from otpipe.batch.job import CellSolver
from otpipe.batch.sampling import SAMPLING_SECONDS
from otpipe.errors import OtpipeError
from otpipe.jobs.barycentre import arrays
from otpipe.jobs.barycentre.groups import Groups
from otpipe.jobs.collection.on_workers import worker_geometry
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, Region
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location
from otpipe.transport import solve as transport
from otpipe.transport.barycentre import clouds, method
from otpipe.transport.barycentre.record import Barycentre
from otpipe.transport.jit.warm_up import compile_once, solving_clock
from otpipe.transport.settings import Settings
from otpipe.transport.weights import unit_mass

_FEWEST_SAMPLED = 8  # members


@dataclass(frozen=True)
class BarycentreWork:
    """`points` is the most for a barycentre of clouds, if the user has set that."""

    run: str = field(default_factory=lambda: uuid.uuid4().hex, kw_only=True)
    out: Location
    sources: MeasureStore = field(compare=False)
    cost: Any = field(compare=False)
    settings: Settings
    points: int | None

    def open(self, region: Region) -> CellSolver:
        geometry, groups, room = _loaded(self)
        ends = region[0].start, region[0].stop
        rows = np.unique(groups.source[slice(*np.searchsorted(groups.group, ends))])
        held = dict(zip(rows.tolist(), self.sources.each(rows), strict=True))

        def solve(group: int) -> dict[str, Any]:
            sources, weights = groups.members(group)
            found = self.solve(geometry, [held[row] for row in sources.tolist()], weights)
            return _record(found, self.sources.shape, room)

        return solve

    def solve(
        self, geometry: PairGeometry, measures: list[Measure], weights: np.ndarray
    ) -> Barycentre:
        shares = unit_mass(weights)
        # Beside the largest weight, another may be too small for float64.
        measures, shares = [*itertools.compress(measures, shares)], shares[shares > 0]
        if self.sources.shape is None:
            members = as_clouds(measures)
            most = self.points or clouds.usual_points(members)
            return clouds.solve(members, shares, most, self.settings)
        masses = np.empty((len(measures), measures[0].weights.size))
        for row, measure in zip(masses, measures, strict=True):
            row[:] = unit_mass(measure.weights)
        return method.solve(masses, shares, geometry.example(), self.settings)


def as_clouds(measures: Iterable[Measure]) -> list[clouds.Member]:
    return [clouds.Member.of(each.weights, np.asarray(each.points)) for each in measures]


def _record(found: Barycentre, shape: tuple[int, ...] | None, room: int) -> dict[str, Any]:
    values: dict[str, Any] = {
        "status": CONVERGED if found.converged else NOT_CONVERGED,
        "cost": found.cost,
        "lower_bound": found.lower_bound,
        "iterations": found.iterations,
    }
    for end, sign in zip(arrays.ENDS, (1, -1), strict=True):
        places = np.argsort(sign * found.costs, kind="stable")[: arrays.RANKS]
        values[end] = np.pad(places, (0, arrays.RANKS - places.size), constant_values=-1)
        values[f"{end}_cost"] = found.costs[places]
    if found.points is None:
        return values | {"barycentre": found.masses.reshape(shape or -1)}
    return values | arrays.with_room_for(room, found.masses, found.points)


def warm_up(
    geometry: PairGeometry, work: BarycentreWork, announce: Callable[[str], None] | None
) -> None:
    transport.warm_up(geometry.largest(work.settings), announce)
    are_clouds = work.sources.shape is None
    compile_once(functools.partial(method.warm_up, geometry.example(), are_clouds), announce)


def forecast(
    geometry: PairGeometry, work: BarycentreWork, groups: Groups, expected: np.ndarray
) -> tuple[int, float]:
    """The mean seconds of a group, from part of a middling one: time is linear in the members.

    A sample that outlasts its time has shown only a floor, so the model's figure may stand.
    """
    middling = int(np.argsort(expected)[len(groups) // 2])
    rows, weights = groups.members(middling)
    affordable = int(len(rows) * SAMPLING_SECONDS / 3 / expected[middling])
    count = min(max(affordable, _FEWEST_SAMPLED), len(rows))
    some = np.linspace(0, len(rows) - 1, count).astype(np.int64)
    limit = work.settings.max_seconds or np.inf
    hurried = replace(work.settings, max_seconds=min(limit, 2 * SAMPLING_SECONDS))
    measures, started = work.sources.read(rows[some]), solving_clock()
    try:
        found = replace(work, settings=hurried).solve(geometry, measures, weights[some])
        is_whole = found.converged
    except OtpipeError:  # which the run will record for the group
        is_whole = False
    seconds = (solving_clock() - started) * groups.sizes.mean() / count
    return 1, min(seconds if is_whole else max(seconds, expected.mean()), limit)


def release_memory() -> None:
    """Forget the groups and any cost matrix, if this process has solved some."""
    _loaded.cache_clear()


@functools.lru_cache(maxsize=1)
def _loaded(work: BarycentreWork) -> tuple[PairGeometry, Groups, int]:
    """The last is the room that the store has for a cloud's points."""
    geometry = worker_geometry(work.out, work.sources, work.sources, work.cost, work.settings)
    warm_up(geometry, work, None)
    store = ResultStore.open(work.out)
    weights = store.layout.by_name.get("weights")
    return geometry, Groups.stored_in(store), weights.axes["point"] if weights else 0
