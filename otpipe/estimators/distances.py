"""`otpipe.DistanceTransformer`"""

from typing import Any

import numpy as np

from otpipe.estimators.base import MeasureTransformer
from otpipe.jobs.pairwise.api import pairwise


class DistanceTransformer(MeasureTransformer):
    """Turns measures into their distances to the fitted ones, for `metric="precomputed"`.

    `X` is an array, a DataFrame or a sparse matrix with a measure in each row, or a list of
    images, clouds or files.

    Args:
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
        options: A dict of any other keywords of `otpipe.pairwise`, such as `{"invert": True}`.

    Example:
        >>> DistanceTransformer().fit([[1, 0, 0], [0, 1, 0]]).transform([[0, 0, 1]])
        array([[2., 1.]])
    """

    def __init__(
        self,
        cost: Any = "sqeuclidean",
        *,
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

    def transform(self, X: Any) -> np.ndarray:
        """A row for each of `X`, and a column for each fitted measure."""
        with self._job_options() as options:
            queries, count = self._queries(X)
            distances = pairwise(queries, self.measures_, **options).distance.values
        self._check_counts(count, *distances.shape)
        return distances

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """The distances among the measures of `X`. `y` is ignored.

        Where the cost is symmetric each pair is solved once, so the result is symmetric too.
        """
        with self.fit(X)._job_options() as options:
            distances = pairwise(self.measures_, **options).distance.values
        self._check_counts(self.n_samples_fit_, *distances.shape)
        return distances
