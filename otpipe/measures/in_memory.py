"""A collection that is read without a store, and more measures that are read to match it."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.positions import lie_alike
from otpipe.measures.checking import Progress, check_input, check_one, reread, silently
from otpipe.measures.containers import is_instance
from otpipe.measures.ingest import with_stored_geometry
from otpipe.measures.labelling import Labelling, bin_labels
from otpipe.measures.measure import Form, Measure
from otpipe.measures.options import ReadOptions
from otpipe.measures.placing import MATRIX, LieApart, Placement
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.samples.cautions import Clouds, cautions
from otpipe.measures.sources import is_path, open_source
from otpipe.measures.store.masses import note_on_masses

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Bins:
    """Where the bins of some measures lie, once `reconciler` has read them."""

    form: Form
    reconciler: Reconciler
    largest_support: int
    is_anonymous: bool = False  # whether they go by their order, whatever names were read

    @property
    def size(self) -> int:
        """How many there are; 0 for clouds, which have their own."""
        return math.prod(self.shape or [0])

    @property
    def shape(self) -> tuple[int, ...] | None:
        return self.form.shape

    @property
    def spacing(self) -> list[float] | None:
        return self._placement.spacing

    @property
    def coordinates(self) -> np.ndarray | None:
        return self._placement.coordinates

    @property
    def labelling(self) -> Labelling:
        return self.reconciler.labelling_of(self.form)

    @property
    def labels(self) -> tuple[str, ...] | None:
        return None if self.is_anonymous else bin_labels(self.labelling.axes, self.size)

    @cached_property
    def _placement(self) -> Placement:
        return self.reconciler.placement(self.form)


@dataclass(eq=False)
class Collection:
    """What a measure store would record. It holds no measures, and nothing of its input."""

    bins: Bins
    names: list[str]
    labels: list[str] | None
    digests: list[str]
    supports: np.ndarray
    masses: list[float]
    later_options: ReadOptions  # without those that were for this input alone
    columns: Any = None  # of a DataFrame whose columns are just the bins, in their order

    @classmethod
    def read(
        cls,
        given: Any,
        options: ReadOptions,
        cost: str,
        allow_empty: bool,
        progress: Progress = silently,
    ) -> tuple["Collection", Iterator[Measure]]:
        """Check an input. Its measures follow one by one, since dense ones may not all fit."""
        source = open_source(given, with_stored_geometry(given, options))
        reconciler = Reconciler(source.options, cost, allow_empty, is_kept=True)
        found = check_input(source, reconciler, progress=progress)
        for warning in source.warnings(reconciler.doubts):
            log.warning("%s", warning)
        records = found.valid
        labels, supports = [r.label for r in records], np.array([r.support for r in records])
        collection = cls(
            Bins(found.form, reconciler, int(supports.max())),
            [record.name for record in records],
            labels if any(labels) else None,
            [record.digest for record in records],
            supports,
            [record.mass for record in records],
            replace(reconciler.options, labels=None, limit=None, may_make_clouds=False),
        )
        if is_instance(given, "pandas", "DataFrame") and _are_bins(given.columns, collection.bins):
            collection.columns = given.columns
        return collection, reread(source, reconciler, records, found.form)

    def cautions(
        self, read: Callable[[int], Measure], cost: str, period: Any, keeps_masses: bool
    ) -> list[str]:
        """The warnings that a job would give. `read` gives the measure at a position."""
        masses = None if keeps_masses else note_on_masses(self.masses)
        bins, options = self.bins, self.later_options
        if bins.shape or options.use_positions or options.as_clouds:
            return [masses] if masses else []
        clouds = Clouds.of(
            lambda rows: map(read, rows),
            self.supports,
            bins.form,
            bins.labelling,
            options.subsample,
        )
        return cautions([clouds], cost, period, keeps_masses, masses)

    def read_one(self, item: Any, name: str) -> tuple[Measure, Bins]:
        """One more measure, in this collection's order and unit. Threads may call it at once."""
        reconciler = self._follower(item)
        if isinstance(item, np.ndarray):  # before its negative coordinates are refused as masses
            self._refuse_bare_points(item.shape, name)
        measure = check_one(item, reconciler, None, name)
        self._take_note(reconciler)
        shape, dimension = measure.form.shape or (), self.bins.form.dimension
        if not is_path(item):
            self._refuse_bare_points(shape, name)
        support = int(np.count_nonzero(measure.weights))
        if not (support or shape) and dimension:  # An empty cloud lies in any dimension.
            measure = Measure(np.zeros(1), np.ones((1, dimension)))
        return measure, self._bins(measure.form, reconciler, support)

    def read_more(self, given: Any) -> tuple[Iterator[Measure], int, Bins]:
        """As `read_one`, for a whole input: its measures, their number and their bins."""
        reconciler = self._follower(None)
        source = open_source(self._bare_if_alike(given), reconciler.options)
        known = set(reconciler.doubts)
        found = check_input(source, reconciler, self.bins.form)
        for warning in source.warnings(
            {k: v for k, v in reconciler.doubts.items() if k not in known}
        ):
            log.warning("%s", warning)
        self._take_note(reconciler)
        bins = self._bins(found.form, reconciler, max(record.support for record in found.valid))
        return reread(source, reconciler, found.valid, found.form), len(found.valid), bins

    def _bare_if_alike(self, given: Any) -> Any:
        """A frame with the same `columns`, as an array, since inferring their roles is slow."""
        is_frame = self.columns is not None and is_instance(given, "pandas", "DataFrame")
        if not (is_frame and given.columns.equals(self.columns)):
            return given
        return values if (values := given.to_numpy()).dtype.kind in "iuf" else given

    def _refuse_bare_points(self, shape: tuple[int, ...], name: str) -> None:
        """A grid may be compared with clouds, but one of this shape is unlikely to be meant so."""
        options, dimension = self.later_options, self.bins.form.dimension
        could_be_points = 0 < len(shape) <= 2 and math.prod(shape[1:]) == dimension
        if could_be_points and not (options.layout or options.as_clouds):
            raise InputError(
                f"{name} is an array, and so is read as a grid, but the collection holds clouds. "
                'If its rows are points, give otpipe.Cloud(x), or read all with layout="points".'
            )

    def _follower(self, item: Any) -> Reconciler:
        reconciler, options = self.bins.reconciler, self.later_options
        is_bare = isinstance(item, np.ndarray | list) or is_instance(item, "pandas", "Series")
        if is_bare and (options.columns or options.weight_column):  # which chose from a table
            options = replace(options, columns=None, weight_column=None)
        # A cost matrix that names its bins may have others for its rows than for its columns.
        named = options.placed_bins if reconciler.cost == MATRIX else None
        keeps_order = not named or named.isdisjoint(self.bins.labels or ())
        return reconciler.follower(options, self.bins.form, keeps_order)

    def _take_note(self, follower: Reconciler) -> None:
        """So that each doubt is told once."""
        reconciler = self.bins.reconciler
        if follower.doubts.keys() - reconciler.doubts.keys():
            reconciler.doubts = reconciler.doubts | follower.doubts

    def _bins(self, form: Form, reconciler: Reconciler, support: int) -> Bins:
        """The collection's own, unless these measures have another form or name other bins."""
        own, theirs = self.bins, Bins(form, reconciler, support)
        if reconciler.options.use_positions and (form.shape or own.shape):
            axes = own.labelling.axes
            if form != own.form or not lie_alike(axes, theirs.labelling.axes):
                raise LieApart
        is_placed_by_name = bool(reconciler.options.placed_bins) and theirs.labels is not None
        if form == own.form and not (is_placed_by_name and theirs.labels != own.labels):
            return own
        return theirs


def _are_bins(columns: Any, bins: Bins) -> bool:
    options = bins.reconciler.options
    if options.use_positions or options.transpose or options.columns or options.resize:
        return False
    is_in_order = bins.labels in (None, tuple(map(str, columns)))
    return len(columns) == bins.size and is_in_order and not getattr(columns, "ordered", False)
