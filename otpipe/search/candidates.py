"""The collection that is searched, as a worker holds it: only the bins with mass, end to end."""

import math
from collections.abc import Iterator

import numpy as np

from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.transport.arrays import Indices
from otpipe.transport.bounds.collection import MeasuresInMemory
from otpipe.transport.settings import Settings
from otpipe.transport.weights import weights_for

_VALUES_AT_ONCE = 2**20  # few enough to read without raising the peak memory
_MOST_FETCHED = 15  # each may take a read of its own, and only the nearest are likely to matter


def bytes_to_hold(store: MeasureStore) -> int:
    return int(store.supports.sum()) * _entry_bytes(store)


def prepared(measure: Measure, settings: Settings) -> Measure:
    """As the solver takes it."""
    return Measure(weights_for(measure.weights, settings), measure.points)


class Candidates:
    """If `room` bytes cannot hold every measure, the others are read when they are needed.

    Attributes:
        contents: For each measure, a number that its copies share.
    """

    def __init__(self, store: MeasureStore, settings: Settings, room: int) -> None:
        self.store, self._settings, self._used = store, settings, 0
        fitting = max(room // _entry_bytes(store), store.largest_support)
        capacity = min(int(store.supports.sum()), fitting)
        self.in_memory = MeasuresInMemory(
            np.full(len(store), -1),
            np.full(len(store), -1),
            np.empty(capacity),
            np.empty(capacity if store.shape else 0, np.uint32),
            np.empty((0 if store.shape else capacity, store.form.dimension or 0)),
            store.largest_support,
        )
        self.masses = np.empty(len(store))
        self.contents = np.unique(np.array(store.digests, "S"), return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.store)

    def __getitem__(self, row: int) -> Measure:
        """A copy, which stays as it is when others are read."""
        measures = self.in_memory
        if measures.starts[row] < 0:
            self.fetch(np.array([row]))
        span = slice(measures.starts[row], measures.stops[row])
        if self.store.shape is not None:
            weights = np.zeros(math.prod(self.store.shape))
            weights[measures.bins[span]] = measures.weights[span]
            return Measure(weights)
        if span.start == span.stop:  # a point without mass stands in for an empty cloud
            return Measure(np.zeros(1), np.ones((1, measures.points.shape[1])))
        return Measure(measures.weights[span].copy(), measures.points[span].copy())

    def load(self) -> Iterator[Measure]:
        """Read and yield every measure, and keep those that fit."""
        measures, supports = self.in_memory, self.store.supports
        size = math.prod(self.store.shape or (measures.longest, measures.points.shape[1]))
        step = max(1, _VALUES_AT_ONCE // max(size, 1))
        for start in range(0, len(self), step):
            for row, stored in enumerate(self.store.read(slice(start, start + step)), start):
                measure = prepared(stored, self._settings)
                self.masses[row] = measure.weights.sum()
                if self._used + supports[row] <= len(measures.weights):
                    self._keep(row, measure)
                yield measure

    def fetch(self, rows: Indices) -> None:
        """Read the first of `rows` and a few of the next, if need be in place of all others."""
        starts, supports, capacity = (
            self.in_memory.starts,
            self.store.supports,
            len(self.in_memory.weights),
        )
        rows = rows[:_MOST_FETCHED]
        rows = rows[np.cumsum(supports[rows]) <= capacity]
        if self._used + supports[rows[starts[rows] < 0]].sum() > capacity:
            starts[:], self._used = -1, 0
        missing = rows[starts[rows] < 0]
        for row, stored in zip(missing, self.store.read(missing), strict=True):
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


def _entry_bytes(store: MeasureStore) -> int:
    """A weight, and its bin's number or its point."""
    return 8 + (4 if store.shape else 8 * (store.form.dimension or 0))
