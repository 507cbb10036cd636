"""`otpipe.Cloud`: a measure given by its points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, as_floats


class Cloud:
    """Points in space, each with a mass. It is taken wherever a measure is.

    Args:
        points: `(k, d)`, a row for each point, or `(k,)` for samples on a line. The headings of a
            DataFrame are kept as `columns`, and two clouds are matched by them.
        weights: `(k,)`. By default each point weighs 1. A Series is matched by its index.

    Example:
        >>> Cloud([0.5, 2.0, 7.0]).points.shape
        (3, 1)
    """

    __slots__ = ("columns", "points", "weights")

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.points: Floats = _checked_points(points)
        self.columns: tuple[str, ...] = ()
        if type(points) is not np.ndarray:
            self.columns, weights = headings_of(points), in_order_of(points, weights)
        count = len(self.points)
        self.weights: Floats = (
            np.ones(count) if weights is None else as_floats(weights, "A cloud's weights")
        )
        if self.weights.shape != (count,):
            raise InputError(
                f"A cloud of {count:,} points needs {count:,} weights, but their shape is "
                f"{self.weights.shape}. Give a row for each point, and one weight for each row."
            )

    @classmethod
    def from_grid(
        cls, masses: ArrayLike, spacing: ArrayLike | None = None, origin: ArrayLike = 0.0
    ) -> "Cloud":
        """A point for each pixel, row by row, so that unlike grids can be compared.

        Args:
            masses: A grid of 1 to 3 axes.
            spacing: The distance between pixels: one number, or one for each axis.
            origin: Where the first pixel lies.
        """
        from otpipe.transport.geometry import Grid

        weights, start = as_floats(masses, "The grid"), as_floats(origin, "origin").ravel()
        if start.size not in (1, weights.ndim):
            raise InputError(f"origin must be one number, or one for each of {weights.ndim} axes.")
        return cls(Grid(weights.shape, spacing=spacing).places[0] + start, weights.ravel())

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        self.columns = ()  # The pickles of earlier releases have none.
        for name, value in ((state[0] or {}) | state[1]).items():
            setattr(self, name, value)

    def __repr__(self) -> str:
        count, dimension = self.points.shape
        return f"<Cloud of {count:,} points in {dimension}-D>"


def headings_of(points: Any) -> tuple[str, ...]:
    """Of a table of pandas, Polars or Arrow, or a DataArray. Mere numbers name nothing."""
    found = getattr(points, "column_names", getattr(points, "columns", ()))
    if len(getattr(points, "dims", ())) == 2:
        found = points.indexes.get(points.dims[1], ())
    return tuple(found) if all(isinstance(heading, str) for heading in found) else ()


def in_order_of(points: Any, weights: Any) -> Any:
    """The weights, by their index if both are pandas' and have the same rows."""
    if not (hasattr(weights, "iloc") and hasattr(points, "iloc")):
        return weights
    is_reordered = weights.index.is_unique and set(weights.index) == set(points.index)
    return weights.reindex(points.index) if is_reordered else weights


def _checked_points(values: ArrayLike) -> Floats:
    types = [values.dtype] if hasattr(values, "dtype") else getattr(values, "dtypes", ())
    if "M" in [getattr(each, "kind", None) for each in types]:
        raise InputError(
            "A cloud's points hold dates. Give real numbers, such as days since the first."
        )
    points = as_floats(values, "A cloud's points")
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] == 0:
        raise InputError(
            f"A cloud's points have the shape {points.shape}. Give (k, d), a row for each point, "
            "or (k,) for samples on a line."
        )
    if not np.isfinite(points).all():
        row = np.argwhere(~np.isfinite(points))[0, 0]
        raise InputError(
            f"Point {row} (from 0) of a cloud is {points[row].tolist()}. Coordinates must be "
            "finite: leave that point out."
        )
    return points
