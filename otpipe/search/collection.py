"""What a search knows of its collection before any query."""

import copy
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import numpy as np

from otpipe.errors import OtpipeError
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.measure import Measure
from otpipe.search.candidates import Candidates
from otpipe.transport.arrays import Floats
from otpipe.transport.bounds.slices import Frames, Summaries, Summariser, can_slice
from otpipe.transport.bounds.vocabulary import Vocabulary
from otpipe.transport.methods import products
from otpipe.transport.settings import Settings

_SAMPLE_MEASURES, _SAMPLE_POINTS = 64, 256  # plenty to find a centre and principal axes


class Searchable:
    """Making it loads the `candidates` from their `measures`.

    If they all fit in memory, no query changes it, and so threads may share it.
    """

    def __init__(
        self,
        candidates: Candidates,
        measures: Iterable[Measure],
        geometry: PairGeometry,
        settings: Settings,
    ) -> None:
        self.candidates, self.geometry, self.settings = candidates, geometry, settings
        self.root = geometry.cost.root
        self.usual_support = math.ceil(candidates.supports.mean())
        self.summaries: Summaries | None = None
        loading = candidates.load(measures)
        # Shadows say nothing of a plan that may leave mass out.
        if settings.mass_penalty is None and can_slice(geometry.cost):
            self._summarise_all(loading)
        for row, measure in loading:
            if measure.points is not None and measure.weights.any():
                self._embedded(row, measure)
        self.vocabulary = self._vocabulary()

    def for_queries(self, geometry: PairGeometry) -> "Searchable":
        """The same collection, for queries whose bins lie as this geometry's sources do."""
        other = copy.copy(self)
        other.geometry = geometry
        if self.summaries is not None:
            other.summarise = Summariser(self.summaries.frames, geometry.places[0])
        return other

    @contextmanager
    def naming(self, row: int) -> Iterator[None]:
        """Say which candidate an error is about."""
        try:
            yield
        except OtpipeError as error:
            raise type(error)(f"With '{self.candidates.names[row]}': {error}") from error

    def _summarise_all(self, loading: Iterator[tuple[int, Measure]]) -> None:
        count, copies = len(self.candidates), self.candidates.copies
        sample, firsts = [], list(islice(loading, _SAMPLE_MEASURES))
        for each in firsts:
            points = self._embedded(*each)
            sample.append(points[:: -(-len(points) // _SAMPLE_POINTS)].copy())
        frames = Frames(self.geometry.cost, sample, count)
        self.summaries = summaries = Summaries(frames, count)
        self.summarise, of_target = (Summariser(frames, each) for each in self.geometry.places)
        for row, measure in chain(firsts, loading):
            with self.naming(row):
                summaries[row] = of_target(measure.weights, measure.points)
        originals = copies.first[copies.later]
        summaries.means[:, copies.later] = summaries.means[:, originals]
        summaries.errors[copies.later] = summaries.errors[originals]

    def _vocabulary(self) -> Vocabulary | None:
        """For points of many dimensions, if all are in memory."""
        held, places = self.candidates.in_memory, self.geometry.places[1]
        if not (products.suits(self.geometry.example()) and self.candidates.are_all_held):
            return None
        if places is None:
            return Vocabulary(held.points, self.geometry.cost)
        return Vocabulary(places, self.geometry.cost, held.bins)

    def _embedded(self, row: int, measure: Measure) -> Floats:
        """Its points with mass. A point where the cost is undefined is refused."""
        points = self.geometry.places[1] if measure.points is None else measure.points
        assert points is not None
        with self.naming(row):
            return self.geometry.cost.embed(points[np.flatnonzero(measure.weights)])
