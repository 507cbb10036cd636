"""The inputs of a job on collections, read and checked, and what its store records of them."""

import itertools
import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.batch.preparation import refuse_inside
from otpipe.batch.watcher import Watcher
from otpipe.errors import InputError, RunError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.jobs.collection.cost_checks import check_points, function_record
from otpipe.jobs.collection.matching import Hashes
from otpipe.jobs.collection.on_workers import COST_MATRIX
from otpipe.jobs.collection.standardising import on_one_scale, sampling_record, scale_arguments
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.ingest import CollectionChanged, open_or_ingest
from otpipe.measures.labelling import bin_labels
from otpipe.measures.matrices import NamedMatrix, read_cost_matrix
from otpipe.measures.options import ReadOptions, format_shape
from otpipe.measures.sources import open_source
from otpipe.measures.store import MeasureStore
from otpipe.measures.store.cautions import cautions_about
from otpipe.measures.store.masses import total_masses
from otpipe.results.compatibility import UPDATE_CURE
from otpipe.results.contents import GEOMETRY, Coordinate
from otpipe.results.store import ROLES, ResultStore, root_attributes
from otpipe.storage.location import Location
from otpipe.transport.problem import Size, fixed_cost
from otpipe.transport.routing import check_fits

_FUNCTION = "cost_function"

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Without `against`, `targets` is `sources`. `out` is the result store being planned."""

    job: Comparison
    out: Location
    sources: MeasureStore
    targets: MeasureStore
    matrix: np.ndarray | None
    geometry: PairGeometry
    function: dict[str, Any] | None  # what tells a cost function from another

    @classmethod
    def read(cls, job: Comparison, group: Location, watcher: Watcher) -> "Inputs":
        """Ingest the collections into `group`, which lies in the result store."""
        out = group.parent
        refuse_inside(out, job.source, job.against, job.cost if job.cost_name == "matrix" else None)
        given = read_cost_matrix(job.cost) if job.cost_name == "matrix" else None
        reading = (
            job.reading if given is None else replace(job.reading, placed_bins=given.all_labels)
        )
        job, reading = on_one_scale(job, reading)
        reading = replace(reading, may_make_clouds=not job.needs_bins)
        try:
            sources = _ingested(job, reading, group, watcher)
            targets = (
                sources if job.against is None else _ingested(job, reading, group, watcher, sources)
            )
            matrix = None if given is None else _cost_matrix(given, sources, targets)
            cost: Any = job.ground or matrix
            geometry = PairGeometry(sources, targets, cost)
        except InputError:
            _refuse_a_lone_measure(job)
            raise
        check_fits(geometry.largest(job.settings))
        for store in dict.fromkeys([sources, targets]):
            check_points(store, geometry.cost)
        function = function_record(geometry, sources, targets, _recorded(group).get(_FUNCTION))
        # The caution about scaled masses is of no use where nothing could keep them.
        keeps_masses = job.settings.mass_penalty is not None or not job.takes_mass_penalty
        for note in cautions_about(
            sources, targets, cost=job.cost_name, period=job.period, keeps_masses=keeps_masses
        ):
            # For one pair it is no warning, as it is none in `solve`.
            is_one_pair = sum(map(len, {sources, targets})) <= 2
            logger.log(logging.INFO if is_one_pair else logging.WARNING, "%s", note)
        return cls(job, out, sources, targets, matrix, geometry, function)

    @property
    def stores(self) -> dict[str, MeasureStore]:
        return {"source": self.sources, "target": self.targets}

    @property
    def supports(self) -> tuple[int, int]:
        """The most non-zero bins of any source, and of any target."""
        return self.sources.largest_support, self.targets.largest_support

    @property
    def largest(self) -> Size:
        """The size of the largest pair."""
        return self.geometry.largest(self.job.settings)

    @property
    def usual_supports(self) -> tuple[int, int]:
        """Their means. The usual pair may be several times quicker than the largest."""
        n, m = (max(1, round(each.supports.mean())) for each in (self.sources, self.targets))
        return n, m

    @property
    def reads(self) -> tuple[Location, ...]:
        return tuple({self.sources.location, self.targets.location})

    @property
    def symmetric(self) -> bool:
        """Whether each pair costs the same both ways, and a measure nothing against itself."""
        if self.job.against is not None or self.function is not None:
            return False
        return self.matrix is None or _is_like_a_distance(self.matrix)

    @property
    def cost_for_workers(self) -> Any:
        """The cost, or the shape of a matrix, which workers find among the `constants`."""
        return self.job.ground if self.matrix is None else self.matrix.shape

    def fixed_costs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Of the pairs at these positions, the part of the cost that no plan can change."""
        if self.job.settings.mass_penalty is None:
            return np.zeros(np.broadcast_shapes(sources.shape, targets.shape))
        ours, theirs = (self._masses[store] for store in (self.sources, self.targets))
        return np.asarray(fixed_cost(self.job.settings, ours[sources] - theirs[targets]))

    @cached_property
    def _masses(self) -> dict[MeasureStore, np.ndarray]:
        return {store: total_masses(store) for store in {self.sources, self.targets}}

    def coordinates(
        self, role: str, dim: str, rows: slice | np.ndarray = slice(None)
    ) -> dict[str, Coordinate]:
        """The names of these measures and any labels, along `dim`."""
        store = self.stores[role]
        texts = {role: store.names, f"{role}_label": store.labels}
        return {
            name: Coordinate(dim, np.array(values, "T")[rows])
            for name, values in texts.items()
            if values is not None
        }

    @cached_property
    def hashes(self) -> Hashes:
        return Hashes.of(self.stores, None, self.symmetric)

    def fingerprints(self) -> dict[str, np.ndarray]:
        return self.hashes.fingerprints

    def digests(self, hashes: Hashes | None = None) -> dict[str, np.ndarray]:
        """To be recorded if a measure store lies outside, where it may be gone by the update."""
        inside = all(str(place).startswith(f"{self.out}/") for place in self.reads)
        return {} if inside else (hashes or self.hashes).digests

    def earlier(self, old: ResultStore, role: str) -> np.ndarray:
        """For each measure, the position in `old` of one with the same values, or -1."""
        return self.hashes.positions_in(old, role)

    def constants(self) -> dict[str, np.ndarray]:
        matrix = {} if self.matrix is None else {COST_MATRIX: self.matrix.ravel()}
        function = {_FUNCTION: np.array([self.function["digest"]])} if self.function else {}
        return {GEOMETRY: self.hashes.geometry, **matrix, **function}

    def attributes(self) -> dict[str, Any]:
        job, stores = self.job, self.stores
        roles = ROLES[: 1 if job.against is None else 2]
        return {
            **({_FUNCTION: self.function} if self.function else {}),
            **sampling_record(self.targets, self.out),
            "distance": _distance_in_words(job, self.geometry.cost.root),
            "limits": {"max_iter": job.settings.max_iter, "max_seconds": job.settings.max_seconds},
            # Relative where they lie inside the store, so that it can be moved.
            "measures": {r: str(stores[r].location).removeprefix(f"{self.out}/") for r in ROLES},
            "skipped": {role: stores[role].skipped for role in roles if stores[role].skipped},
        }


def _ingested(
    job: Comparison,
    reading: ReadOptions,
    group: Location,
    watcher: Watcher,
    sources: MeasureStore | None = None,
) -> MeasureStore:
    """The sources or, given those, the targets."""
    role, given = "source", job.source
    if sources is not None:
        role, given, reading = "target", job.against, replace(reading, labels=job.against_labels)
    place = _place(group, role)
    try:
        store = open_or_ingest(
            given,
            place,
            reading,
            progress=watcher.progress,
            allow_empty=job.settings.mass_penalty is not None,
            cost=job.cost_name,
            like=None if job.cost_name == "matrix" else sources,
            elsewhere=_vacant_place(group, role, place) if job.update else None,
            **(scale_arguments(job, reading, group) if sources is None else {}),
        )
    except CollectionChanged as error:
        raise InputError(error.changes + UPDATE_CURE) from None
    watcher.note(f"{'Read' if sources is None else 'Against'} {store.summary()}")
    return store


def _distance_in_words(job: Comparison, root: float) -> str:
    if root == 1:
        return f"the {job.cost_name} cost itself"
    how = "the square root of cost" if root == 2 else f"cost to the power 1/{root:g}"
    return f"W{root:g}: {how}" if job.settings.mass_penalty is None else how


def _recorded(group: Location) -> dict[str, Any]:
    """The attributes of the store that this run carries on in, if there is one."""
    attributes = root_attributes(group.parent)
    return attributes if attributes.get("inputs") == group.name else {}


def _place(group: Location, role: str) -> Location:
    """Where the result store has this collection, or will have it."""
    recorded = _recorded(group).get("measures", {}).get(role, "")
    return group.parent / recorded if recorded.startswith(f"{group.name}/{role}") else group / role


def _vacant_place(group: Location, role: str, in_use: Location) -> Location:
    """For a changed collection: the old result needs its own measures until the update is in."""
    for name in set(group.children()) - {in_use.name}:
        if name.startswith(role):
            with suppress(RunError):  # a bucket may refuse to delete
                (group / name).delete()
    taken = {in_use.name, *group.children()}
    names = itertools.chain([role], (f"{role}-{number}" for number in itertools.count(2)))
    return group / next(name for name in names if name not in taken)


def _cost_matrix(given: NamedMatrix, sources: MeasureStore, targets: MeasureStore) -> np.ndarray:
    sizes = [math.prod(store.shape or [0]) for store in (sources, targets)]
    first, second = sources.labelling, targets.labelling
    labels = [bin_labels(first.axes, sizes[0]), bin_labels(second.axes, sizes[1])]
    matrix = given.costs(sizes, labels, one_side=sources is targets)
    if first.is_permuted(second) and not given.names(1, labels[1]):
        logger.warning(
            "The two collections list their bins in different orders. The cost matrix does not "
            "name them, so its rows are taken in the order of the first, and its columns in that "
            "of the second."
        )
    return matrix


def _refuse_a_lone_measure(job: Comparison) -> None:
    """One image in place of a collection is read as its rows, and so fails in misleading ways."""
    reading = job.reading
    if (
        job.against is None
        or job.cost_name == "matrix"
        or reading.shape
        or reading.coordinates is not None
    ):
        return
    try:
        both = [open_source(each, reading).candidates() for each in (job.source, job.against)]
        raws = [next(candidates).load() for candidates in both]
    except Exception:  # The error that brought us here tells of it.
        return
    grids = [raw.values.shape[: raw.values.ndim - raw.colour] for raw in raws if raw.points is None]
    shapes = grids or [raw.points.shape for raw in raws if raw.points is not None]
    few, many = min(shapes, key=len), max(shapes, key=len)
    if len(few) == len(many) or not (grids or few == many[1:] != (1,)):
        return
    cure = "If it is one measure x, give [x], or put its file in a folder"
    if few == (math.prod(many),):
        cure = f"If its rows are flattened grids, give --shape {format_shape(many)}"
    raise InputError(
        f"The {('first', 'second')[shapes.index(few)]} collection is read as measures of the shape "
        f"{few}, and the other's have the shape {many}. {cure}."
    ) from None


def _is_like_a_distance(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, matrix.T) and not (matrix.diagonal().any() or matrix.min() < 0)
