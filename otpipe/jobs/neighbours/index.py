"""`otpipe.Index`: the search of the job, on a collection in memory and one query at a time."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from otpipe.batch.interactive import watching
from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.jobs.neighbours.job import DEFAULT_K
from otpipe.keywords import checked_keywords, with_keywords
from otpipe.measures.checking import cure_for_unlike
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.in_memory import Bins, Collection
from otpipe.measures.labelling import is_counting
from otpipe.measures.matrices import read_cost_matrix
from otpipe.measures.measure import Form, Measure
from otpipe.options import build
from otpipe.search import engine
from otpipe.search.candidates import Candidates, bytes_to_hold
from otpipe.search.collection import Searchable
from otpipe.search.limits import check_k, checked_radius, reach_of
from otpipe.transport import solve as transport
from otpipe.transport.bounds.slices import summary_bytes
from otpipe.transport.jit.interrupts import interruptible
from otpipe.transport.memory import require_memory
from otpipe.transport.routing import check_fits
from otpipe.transport.settings import whole_number

log = logging.getLogger(__name__)

OF_A_STORE = ("tile", "against_labels")
_NOT_CONVERGED = (
    "The query did not converge. Its bounds are true, but wider than was asked. Give the index a "
    "higher max_iter or max_seconds, or a larger rtol."
)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The answer to one query. Each array has an entry for each neighbour, nearest first.

    Attributes:
        index: Its position in the collection, from 0.
        distance: The square root of `cost` for sqeuclidean, its p-th root for `power=p`, or `cost`.
        cost: The upper end of its bracket.
        lower_bound: The lower end of its bracket.
        name: Its name in the collection.
        label: Its label. This is None, and no array, if the collection has no labels.
        others_bound: A proven lower bound on the cost to every measure that is not listed.
        is_cut_short: Whether more than `k` lie within the radius.
        converged: Whether the list has the accuracy that was asked for.
        solves: The pairs on which any iteration was spent, and the copies that shared a result.
    """

    index: np.ndarray
    distance: np.ndarray
    cost: np.ndarray
    lower_bound: np.ndarray
    name: np.ndarray
    label: np.ndarray | None
    others_bound: np.float64
    is_cut_short: bool
    converged: bool
    solves: int


class Index:
    """A collection that is read once and kept in memory, to find the nearest to one measure.

    It gives the lists that `otpipe.neighbours(queries, X)` gives. A query starts no process and
    writes nothing. Threads may share an index, and it can be pickled.

    Example:
        >>> Index(np.eye(4)).query([0, 0, 1, 3], k=2).index.tolist()
        [3, 2]
    """

    @with_keywords(Comparison, without=(*OF_A_STORE, "trace"))
    @interruptible
    def __init__(self, X: Any, *, progress: bool | None = None, **options: Any) -> None:
        """Read and check the collection, and make its bounds.

        Args:
            X: The collection: a path, or an array or list whose first axis counts measures.
            progress: Whether to show progress. By default it shows on a terminal or in a notebook.

        Raises:
            InputError: The input or an option is bad.
        """
        job = _checked_options(X, options)
        self._settings, self._cost = job.settings, job.ground
        self._matrix = read_cost_matrix(job.cost) if self._cost is None else None
        reading = replace(job.reading, may_make_clouds=True)
        keeps_mass = job.settings.mass_penalty is not None
        if self._matrix is not None:
            self._matrix = replace(self._matrix, values=np.array(self._matrix.values))  # our own
            reading = replace(reading, placed_bins=self._matrix.all_labels)
        with watching(progress) as watcher:
            self._collection, measures = Collection.read(
                X, reading, job.cost_name, keeps_mass, watcher.progress
            )
            collection = self._collection
            collection.later_options.check_cost(job.cost_name, job.period)
            _check_room(collection)
            candidates = Candidates(collection.bins.form, collection, job.settings)
            self._searchable = Searchable(candidates, measures, self._own_geometry(), job.settings)
        read = candidates.__getitem__
        for note in collection.cautions(read, job.cost_name, job.period, keeps_mass):
            log.warning("%s", note)
        self._last_other: tuple[Any, Searchable] | None = None
        self._warm_up()

    def __len__(self) -> int:
        return len(self._collection.names)

    def __repr__(self) -> str:
        cost = self._searchable.geometry.cost.name
        return f"<otpipe.Index of {len(self):,}, each {self._collection.bins.form}, by {cost}>"

    def __getstate__(self) -> bytes:
        """With a cost function by value, as a job sends it to its workers."""
        return bytes(cloudpickle.dumps(vars(self) | {"_last_other": None}))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
        self._warm_up()

    @interruptible
    def query(self, x: Any, k: int = DEFAULT_K, radius: float | None = None) -> Neighbours:
        """Find the `k` nearest to one measure, and prove that nothing nearer was missed.

        Args:
            x: The measure, in any form that `otpipe.solve` takes. It is read with the options of
                the collection. If it is in the collection, it finds itself.
            k: How many to list, or with a radius, how many at most.
            radius: List only those within this `distance`.

        Raises:
            InputError: `x` is no measure or does not match the collection, or there are fewer than
                `k` to choose from.
        """
        k, radius = whole_number("k", k, least=1), checked_radius(radius)
        if radius is None:
            check_k(k, len(self))
        measure, bins = self._collection.read_one(x, "The query")
        return self._answer(self._searchable_by(bins), measure, k, radius)

    def _query_each(self, X: Any, k: int, radius: Any) -> tuple[Iterator[Neighbours], int]:
        """The answers for a whole input, as they are found, and how many there will be."""
        measures, count, bins = self._collection.read_more(X)
        searchable, radius = self._searchable_by(bins), checked_radius(radius)
        return (self._answer(searchable, each, k, radius) for each in measures), count

    def _answer(
        self, searchable: Searchable, measure: Measure, k: int, radius: float | None
    ) -> Neighbours:
        cost, collection = searchable.geometry.cost, self._collection
        if measure.points is not None and measure.weights.any():
            try:
                cost.embed(measure.points)
            except InputError as error:
                raise InputError(f"In the query: {error}") from None
        found = engine.answer(searchable, measure, k, radius)
        if not found.converged:
            warnings.warn(_NOT_CONVERGED, RuntimeWarning, stacklevel=4)
        costs, labels = np.array(found.costs, float), collection.labels
        return Neighbours(
            np.array(found.rows, np.int64),
            np.array(cost.distance(costs)),
            costs,
            np.array(found.lower_bounds, float),
            np.array([collection.names[row] for row in found.rows], object),
            None if labels is None else np.array([labels[row] for row in found.rows], object),
            np.float64(found.others_bound),
            radius is not None and found.others_bound <= reach_of(radius, cost.root),
            found.converged,
            found.solves,
        )

    def _own_geometry(self) -> PairGeometry:
        """For queries like the collection, or if the cost matrix has other rows, like those."""
        self._usual = own = self._collection.bins
        if (matrix := self._matrix) is not None and own.shape and not matrix.names(0, own.labels):
            is_named = matrix.names(1, own.labels) and not is_counting(matrix.rows or ())
            if is_named or len(matrix) != matrix.values.shape[1]:
                self._usual = replace(own, form=Form((len(matrix),), None), is_anonymous=True)
        geometry = self._geometry(self._usual)
        check_fits(geometry.largest(self._settings))
        return geometry

    def _geometry(self, queries: Bins) -> PairGeometry:
        own = self._collection.bins
        if self._matrix is None:
            assert self._cost is not None
            return PairGeometry(queries, own, self._cost)
        sizes, labels = [each.size for each in (queries, own)], [queries.labels, own.labels]
        return PairGeometry(queries, own, self._matrix.costs(sizes, labels, queries is own))

    def _searchable_by(self, queries: Bins) -> Searchable:
        """Queries of one kind tend to come in a row, so the last other geometry is kept."""
        if queries is self._usual:
            return self._searchable
        key, last = (queries.form, queries.labels), self._last_other
        if last is None or last[0] != key:
            try:
                geometry = self._geometry(queries)
            except InputError as error:
                raise self._mismatch(queries, error) from None
            self._last_other = last = key, self._searchable.for_queries(geometry)
        return last[1]

    def _mismatch(self, queries: Bins, error: InputError) -> InputError:
        theirs, own = queries.form, self._collection.bins.form
        if self._matrix is not None or theirs == own:
            return InputError(f"The query, which is {theirs}, does not suit the index. {error}")
        cure = cure_for_unlike(theirs, own)
        if theirs.shape and own.shape and len(theirs.shape) != len(own.shape):
            cure = "give one measure at a time, in that shape"
        elif self._collection.bins.coordinates is not None:
            cure = "give a weight for each row of the coordinates"
        return InputError(
            f"The query is {theirs}, but each measure of the index is {own} ({cure})."
        )

    def _warm_up(self) -> None:
        """So that the first query does not wait for its kernels."""
        searchable = self._searchable
        largest = searchable.geometry.largest(self._settings)
        for size in largest, largest._replace(n=0, m=0):  # The second is a measure and itself.
            transport.warm_up(size)
        if searchable.vocabulary is not None:
            transport.warm_up(largest, in_batches=True)
        example = searchable.candidates[0]
        if self._usual is not self._collection.bins:
            example = Measure(np.ones(self._usual.size))
        engine.warm_up(lambda: searchable, example, None)


class TooLargeToHold(InputError):
    """A job can still search it, since that reads measures again when it needs them."""


def _check_room(collection: Collection) -> None:
    needed = bytes_to_hold(collection.bins.form, collection) + summary_bytes(len(collection.names))
    try:
        require_memory(needed, "An index of this collection", "Search it with otpipe.neighbours.")
    except InputError as error:
        raise TooLargeToHold(str(error)) from None


def _checked_options(source: Any, options: dict[str, Any]) -> Comparison:
    for name in options.keys() & {"k", "radius"}:
        raise InputError(f"{name} belongs to a query: index.query(x, {name}=...).")
    for name in options.keys() & set(OF_A_STORE):
        raise InputError(f"Index has no option {name!r}.")
    job = build(Comparison, checked_keywords("Index", options, Comparison), source=source)
    if job.settings.trace:
        raise InputError("A search records no trace. Leave it out, or use pairwise.")
    return job
