"""`otpipe.NeighboursTransformer`"""

from typing import Any

import numpy as np
from scipy import sparse

from otpipe.errors import InputError
from otpipe.estimators.base import MeasureTransformer
from otpipe.jobs.neighbours.api import neighbours
from otpipe.results.export.graph import sparse_graph
from otpipe.transport.settings import whole_number


class NeighboursTransformer(MeasureTransformer):
    """Turns measures into a sparse graph of their nearest fitted ones, for `metric="precomputed"`.

    It stands where scikit-learn's `KNeighborsTransformer` would, and counts as that does: a fitted
    measure is its own nearest neighbour, so in the mode "distance" each row has one entry more.

    Args:
        n_neighbors: How many the next step needs.
        mode: "distance", or "connectivity" for ones.
        cost: This and the other parameters are those of `DistanceTransformer`.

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

    def transform(self, X: Any) -> sparse.csr_matrix:
        """A row for each of `X`, nearest first, and a column for each fitted measure."""
        with self._job_options() as options:
            mode = options.pop("mode", None)
            queries, count = self._queries(X)
            k = self._row_length(options.pop("n_neighbors", None), mode)
            found = neighbours(queries, self.measures_, k, **options)
            self._check_counts(
                count, found.sizes["source"], found.sizes.get("target", self.n_samples_fit_)
            )
            graph = sparse_graph(found["index"].values, found.distance.values, self.n_samples_fit_)
        if mode == "connectivity":
            graph.data = np.ones_like(graph.data)
        return graph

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
