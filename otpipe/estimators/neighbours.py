"""`otpipe.NeighboursTransformer`"""

from contextlib import suppress
from typing import Any, Self

import numpy as np
from scipy import sparse

from otpipe.batch.options import RunOptions
from otpipe.errors import InputError, OtpipeError
from otpipe.estimators.base import MeasureTransformer
from otpipe.jobs.neighbours.api import neighbours
from otpipe.jobs.neighbours.index import OF_A_STORE, Index, TooLargeToHold
from otpipe.options import options_of
from otpipe.resources import usable_cpus
from otpipe.results.export.graph import sparse_graph
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.settings import whole_number

_NOT_OF_AN_INDEX = ("n_neighbors", "mode", "radius", "workers", "progress", "out")
# After this long here, queries that will take that long in all go to a job with several workers.
_TRIAL_SECONDS, _JOB_SECONDS = 0.5, 15.0


def _are_same(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    return ours.keys() == theirs.keys() and all(ours[name] is theirs[name] for name in ours)


class NeighboursTransformer(MeasureTransformer):
    """Turns measures into a sparse graph of their nearest fitted ones, for `metric="precomputed"`.

    It stands where scikit-learn's `KNeighborsTransformer` would, and counts as that does: a fitted
    measure is its own nearest neighbour, so in the mode "distance" each row has one entry more.

    Args:
        n_neighbors: How many neighbours the next step of the pipeline needs.
        mode: "distance" to fill the graph with distances, or "connectivity" to fill it with ones.
        cost: The ground cost: sqeuclidean, cityblock, euclidean, cosine, great-circle, a matrix, or
            a function that makes one from two arrays of points.
        solver: auto, exact, or one of the paper's solvers, such as sinkhorn.
        rtol: The widest bracket, as a share of the cost. The default is 0.01.
        power: With the cost euclidean, raises the distance to this power, which is at least 1.
        period: The length after which the axes wrap round: one number, or one for each axis.
        mass_penalty: Keep the masses as they are, and pay this for each unit left unmoved.
        shape: Folds each flat row into a grid, as in `(8, 8)`.
        spacing: The distance between pixels: one number, or one for each axis.
        coordinates: A row of coordinates for each bin, such as a word's vector.
        layout: What each sample's array is, where its shape does not tell: colour, volumes, points,
            samples or grids.
        workers: The number of worker processes. By default a small job runs in the calling process,
            and a large one on all CPUs.
        options: A dict of any other keywords of `otpipe.neighbours`, such as `{"invert": True}`.

    Example:
        >>> NeighboursTransformer(1).fit(np.eye(4)).transform([[0, 0, 1, 3]]).indices.tolist()
        [3, 2]
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        mode: str = "distance",
        cost: Any = "sqeuclidean",
        solver: str = "auto",
        rtol: float | None = None,
        power: float | None = None,
        period: Any = None,
        mass_penalty: float | None = None,
        shape: tuple[int, ...] | None = None,
        spacing: Any = None,
        coordinates: Any = None,
        layout: str | None = None,
        workers: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.mode = mode
        self.cost = cost
        self.solver = solver
        self.rtol = rtol
        self.power = power
        self.period = period
        self.mass_penalty = mass_penalty
        self.shape = shape
        self.spacing = spacing
        self.coordinates = coordinates
        self.layout = layout
        self.workers = workers
        self.options = options

    def fit(self, X: Any, y: Any = None) -> Self:
        """Read the collection `X` into an `otpipe.Index`. `y` is ignored.

        Most faults in the collection are raised only by the first transform.
        """
        super().fit(X)
        self._kept: list[tuple[Index | None, dict[str, Any]]] = []
        with suppress(OtpipeError):
            self._index(self._checked_options())
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without the index, which the first transform makes again from the measures."""
        return {name: value for name, value in super().__getstate__().items() if name != "_kept"}

    def transform(self, X: Any) -> sparse.csr_matrix:
        """A row for each of `X`, nearest first, and a column for each fitted measure."""
        with self._job_options() as options:
            mode = options.pop("mode", None)
            queries, count = self._queries(X)
            k = self._row_length(options.pop("n_neighbors", None), mode)
            lists = self._search_here(queries.source, count, k, options)
            if lists is None:
                found = neighbours(queries, self.measures_, k, **options)
                self._check_counts(count, found.sizes["source"], self.n_samples_fit_)
                lists = found["index"].values, found.distance.values
        graph = sparse_graph(*lists, self.n_samples_fit_)
        if mode == "connectivity":
            graph.data = np.ones_like(graph.data)
        return graph

    def _search_here(
        self, X: Any, count: int, k: int, options: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The indices and distances; None if a job is called for, or would be done sooner."""
        if (index := self._index(options)) is None:
            return None
        answers, rows = index._query_each(X, k, options.get("radius"))
        self._check_counts(count, rows, len(index))
        targets, distances = np.full((rows, k), -1), np.full((rows, k), np.inf)
        may_leave = rows > 1 and options.get("workers", usable_cpus()) != 1
        started = solving_clock()
        for row, found in enumerate(answers):
            listed = slice(len(found.index))
            targets[row, listed], distances[row, listed] = found.index, found.distance
            spent = solving_clock() - started
            is_early = spent > _TRIAL_SECONDS and 2 * row < rows
            if may_leave and is_early and spent * rows / (row + 1) > _JOB_SECONDS:
                return None
        return targets, distances

    def _index(self, options: dict[str, Any]) -> Index | None:
        """None if an option says where or how a job is to run, or if it would not fit."""
        wanted = {name: value for name, value in options.items() if name not in _NOT_OF_AN_INDEX}
        if options["progress"] or wanted.keys() & {*options_of(RunOptions), *OF_A_STORE}:
            return None
        kept: list[tuple[Index | None, dict[str, Any]]] = self.__dict__.setdefault("_kept", [])
        for index, made_with in kept:
            if _are_same(made_with, wanted):  # Parameters may be set after the fit.
                return index
        try:
            index = Index(self.measures_, progress=False, **wanted)
        except TooLargeToHold:
            index = None
        kept[:] = [(index, wanted)]
        return index

    def _row_length(self, n_neighbors: Any, mode: Any) -> int:
        if mode not in ("distance", "connectivity"):
            raise InputError(f'mode must be "distance" or "connectivity", not {mode!r}.')
        itself = mode == "distance"
        length = whole_number("n_neighbors", n_neighbors, least=1) + itself
        if length > self.n_samples_fit_:
            raise InputError(
                f"n_neighbors is {n_neighbors}, but the fit had n_samples = {self.n_samples_fit_}. "
                f"Give at most {self.n_samples_fit_ - itself:,}."
            )
        return length
