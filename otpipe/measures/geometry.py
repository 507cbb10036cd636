"""The ground cost between the measures of two collections."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.measure import Form, Measure
from otpipe.measures.options import format_shape
from otpipe.transport.batches import Packed
from otpipe.transport.costs import Cost, Given, ground_cost
from otpipe.transport.geometry import Geometry, Grid, Matrix, Points, geometry_between
from otpipe.transport.problem import Size
from otpipe.transport.settings import Settings


class Placed(Protocol):
    """Where a collection's bins lie, as a measure store tells it."""

    @property
    def form(self) -> Form: ...
    @property
    def shape(self) -> tuple[int, ...] | None: ...
    @property
    def spacing(self) -> list[float] | None: ...
    @property
    def coordinates(self) -> np.ndarray | None: ...
    @property
    def largest_support(self) -> int: ...


class PairGeometry:
    """Gives each pair its geometry: one for all, unless there are point clouds.

    Raises `InputError` if the stores and the cost do not go together.

    Attributes:
        places: For the sources and the targets, where their bins are, `(n, d)`. None for point
            clouds, and for a matrix.
    """

    def __init__(self, sources: Placed, targets: Placed, cost: str | Cost | np.ndarray):
        self._stores = sources, targets
        self._shared: Geometry | None = None
        self.places: tuple[np.ndarray | None, np.ndarray | None] = None, None
        if isinstance(cost, np.ndarray):
            self.cost: Cost = Given()
            self._shared = _given_matrix(sources, targets, cost)
            return
        self.cost = ground_cost(cost)
        self.places = x, y = _shared_points(sources), _shared_points(targets)
        if all(store.shape and store.coordinates is None for store in self._stores):
            grid = _common_grid(sources, targets, self.cost)
            self._shared = grid if self.cost.form is not None else None
        first, second = (
            store.form.dimension if points is None else points.shape[1]
            for store, points in zip(self._stores, self.places, strict=True)
        )
        if first != second:
            raise InputError(
                f"One collection lies in {first} dimensions and the other in {second}. Give both "
                "the same; --coordinates places the bins of a histogram."
            )
        self._dimension = first or 1
        if self._shared is None and x is not None and y is not None:
            self._shared = geometry_between(x, y, self.cost)

    def between(self, a: Measure, b: Measure) -> Geometry:
        if self._shared is not None:
            return self._shared
        return geometry_between(self._points(a, 0), self._points(b, 1), self.cost)

    def example(self) -> Geometry:
        """A geometry of the kind that every pair has, for compiling and for estimates."""
        if self._shared is not None:
            return self._shared
        if self.cost.form is None:
            return Matrix(np.eye(2), self.cost)
        points = np.ones((1, self._dimension))
        return Points.between(points, 2 * points, self.cost)

    def largest(self, settings: Settings) -> Size:
        """The size of the largest pair."""
        sources, targets = self._stores
        supports = sources.largest_support, targets.largest_support
        return Size.expected(self.example(), settings, *supports)

    def pack(self, measures: Sequence[Measure], side: int) -> Packed | None:
        """Some sources (side 0) or targets for compiled code; None if each pair has a matrix."""
        weights, geometry = [each.weights for each in measures], self.example()
        if isinstance(geometry, Matrix):
            return Packed.of(weights, None, geometry) if self._shared else None
        places = [self._points(each, side) for each in measures]
        return Packed.of(weights, places, geometry, self._shared is not None)

    def _points(self, measure: Measure, side: int) -> np.ndarray:
        points = self.places[side] if measure.points is None else measure.points
        assert points is not None
        # A point without mass stands in for an empty cloud, and may lie where the cost is unset.
        return points if measure.weights.any() else np.ones_like(points)


def _shared_points(store: Placed) -> np.ndarray | None:
    if store.shape is None:
        return None
    if store.coordinates is not None:
        return store.coordinates
    return Grid(store.shape, spacing=store.spacing).places[0]


def _common_grid(sources: Placed, targets: Placed, cost: Cost) -> Grid:
    first, second = (Grid(store.shape or (), cost, store.spacing) for store in (sources, targets))
    if first.shape != second.shape:
        raise InputError(
            f"One collection is {sources.form} and the other {targets.form}. Bring both to one "
            "size with --resize, compare them as points with --as-clouds, or give a cost matrix."
        )
    if first.spacing != second.spacing:
        raise InputError(
            f"One collection has the spacing {format_shape(first.spacing)} and the other "
            f"{format_shape(second.spacing)}. Give both the same with --spacing, or "
            "compare them as points with --as-clouds."
        )
    return first


def _given_matrix(sources: Placed, targets: Placed, cost: np.ndarray) -> Matrix:
    if sources.shape is None or targets.shape is None:
        raise InputError("Point clouds have no common cost matrix. Give the name of a cost.")
    if any(store.spacing or store.coordinates is not None for store in (sources, targets)):
        raise InputError("A cost matrix takes the place of spacing and coordinates. Give only one.")
    matrix = Matrix.checked(cost)
    sizes = math.prod(sources.shape), math.prod(targets.shape)
    if matrix.sizes != sizes:
        raise InputError(
            f"The cost matrix is {format_shape(matrix.sizes)}, but these measures need "
            f"{format_shape(sizes)}: a row for each bin of a source, and a column for each bin "
            "of a target."
        )
    return matrix
