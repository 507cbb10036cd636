"""The collection that is searched, as it is held: only the bins with mass, end to end."""

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from otpipe.measures.measure import Form, Measure
from otpipe.measures.store import MeasureStore
from otpipe.search.query import Copies
from otpipe.transport.arrays import Indices
from otpipe.transport.bounds.collection import MeasuresInMemory
from otpipe.transport.settings import Settings
from otpipe.transport.weights import weights_for

_MOST_FETCHED = 15  # each may take a read of its own, and only the nearest are likely to matter


class Listing(Protocol):
    """What is known of each measure before it is read, as a measure store tells it."""

    @property
    def names(self) -> list[str]: ...
    @property
    def digests(self) -> list[str]: ...
    @property
    def supports(self) -> np.ndarray: ...


def bytes_to_hold(form: Form, listing: Listing) -> int:
    return int(listing.supports.sum()) * _entry_bytes(form)


def prepared(measure: Measure, settings: Settings) -> Measure:
    """As the solver takes it."""
    return Measure(weights_for(measure.weights, settings), measure.points)


class Candidates:
    """Of a measure and its copies, only the first is held.

    With a `store`, they take up at most `room` bytes, and the others are read when they are needed.
    """

    def __init__(
        self,
        form: Form,
        listing: Listing,
        settings: Settings,
        store: MeasureStore | None = None,
        room: int = 0,
    ) -> None:
        self.form, self.names, self.supports = form, listing.names, listing.supports
        self.copies = Copies(listing.digests)
        self._store, self._settings, self._used = store, settings, 0
        count, longest = len(self.names), int(self.supports.max())
        capacity = int(self.supports.sum() - self.supports[self.copies.later].sum())
        fitting = capacity if store is None else max(room // _entry_bytes(form), longest)
        self.are_all_held, capacity = 0 < capacity <= fitting, min(capacity, fitting)
        self.in_memory = MeasuresInMemory(
            np.full(count, -1),
            np.full(count, -1),
            np.empty(capacity),
            np.empty(capacity if form.shape else 0, np.uint32),
            np.empty((0 if form.shape else capacity, form.dimension or 0)),
            longest,
        )
        self.masses = np.empty(count)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, row: int) -> Measure:
        """A copy, which stays as it is when others are read."""
        measures, row = self.in_memory, self.copies.first[row]
        if measures.starts[row] < 0:
            self.fetch(np.array([row]))
        span = slice(measures.starts[row], measures.stops[row])
        if self.form.shape is not None:
            weights = np.zeros(math.prod(self.form.shape))
            weights[measures.bins[span]] = measures.weights[span]
            return Measure(weights)
        if span.start == span.stop:  # a point without mass stands in for an empty cloud
            return Measure(np.zeros(1), np.ones((1, measures.points.shape[1])))
        return Measure(measures.weights[span].copy(), measures.points[span].copy())

    def load(self, measures: Iterable[Measure]) -> Iterator[tuple[int, Measure]]:
        """Keep those that fit. Yields each that is no copy, prepared, with its row."""
        for row, (first, read) in enumerate(zip(self.copies.first.tolist(), measures, strict=True)):
            if first != row:
                self.masses[row] = self.masses[first]
                continue
            measure = prepared(read, self._settings)
            self.masses[row] = measure.weights.sum()
            if self._used + self.supports[row] <= len(self.in_memory.weights):
                self._keep(row, measure)
            yield row, measure

    def fetch(self, rows: Indices) -> None:
        """Read the first of `rows` and a few of the next, if need be in place of all others."""
        assert self._store is not None
        starts, supports, capacity = (
            self.in_memory.starts,
            self.supports,
            len(self.in_memory.weights),
        )
        rows = rows[:_MOST_FETCHED]
        rows = rows[np.cumsum(supports[rows]) <= capacity]
        if self._used + supports[rows[starts[rows] < 0]].sum() > capacity:
            starts[:], self._used = -1, 0
        missing = rows[starts[rows] < 0]
        for row, stored in zip(missing, self._store.read(missing), strict=True):
            self._keep(row, prepared(stored, self._settings))

    def _keep(self, row: int, measure: Measure) -> None:
        measures, bins = self.in_memory, measure.weights.nonzero()[0]
        span = slice(self._used, self._used + len(bins))
        measures.weights[span] = measure.weights[bins]
        if measure.points is None:
            measures.bins[span] = bins
        else:
            measures.points[span] = measure.points[bins]
        measures.starts[row], measures.stops[row], self._used = span.start, span.stop, span.stop


def _entry_bytes(form: Form) -> int:
    """A weight, and its bin's number or its point."""
    return 8 + (4 if form.shape else 8 * (form.dimension or 0))
