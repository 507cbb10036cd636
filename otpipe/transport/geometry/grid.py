"""Two measures on one regular grid."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices, as_floats
from otpipe.transport.costs import Cost, ground_cost
from otpipe.transport.geometry.points import Points


class Grid:
    """A grid of 1 to 3 axes. Vectors over it are flat, in C order."""

    non_negative = staying_is_free = True

    def __init__(
        self, shape: tuple[int, ...], cost: str | Cost = "sqeuclidean", spacing: Any = None
    ) -> None:
        self.cost = ground_cost(cost)
        if not 1 <= len(shape) <= 3 or min(shape) < 1:
            raise InputError(
                f"A grid has 1, 2 or 3 axes, none empty, but the shape is {tuple(shape)}. "
                "For other measures, give an otpipe.Cloud, or weight vectors and a cost matrix."
            )
        if not self.cost.suits_grids:
            raise InputError(
                f"The cost {self.cost.name} needs points, and these measures are grids of pixels. "
                "Give point clouds (otpipe.Cloud, --layout points), or the bins' --coordinates."
            )
        self.shape = tuple(int(side) for side in shape)
        self.spacing = _checked_spacing(spacing, len(shape))
        self.sizes = (math.prod(self.shape),) * 2
        self.separable = self.cost.is_separable
        self.long_axes = tuple(k for k, side in enumerate(self.shape) if side > 1)
        self.cost.periods(len(shape))

    @cached_property
    def points(self) -> Floats:
        """Coordinates of the pixels, `(axes, n)`."""
        indices = np.indices(self.shape).reshape(len(self.shape), -1)
        return indices * np.array(self.spacing)[:, None]

    @cached_property
    def places(self) -> tuple[Floats, Floats]:
        pixels = np.ascontiguousarray(self.points.T)
        return pixels, pixels

    @cached_property
    def as_points(self) -> Points:
        return Points.between(*self.places, self.cost)

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """The cost of a step of one pixel along each axis."""
        return tuple(step**self.cost.root for step in self.spacing)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest cost, or a bound on that if an axis wraps round."""
        corner = (np.array(self.shape) - 1.0) * self.spacing
        periods = self.cost.periods(corner.size)
        corner = np.where(periods > 0, np.minimum(corner, periods / 2), corner)
        return 0.0, float(self.cost.between(np.zeros((1, corner.size)), corner[None])[0, 0])

    @cached_property
    def quantum(self) -> float:
        """A number that every cost is a multiple of, or 0."""
        return common_quantum(list(self.weights)) if self.separable else 0.0

    def transposed(self) -> "Grid":
        """From the second measure to the first."""
        return self

    def restricted(self, rows: Indices, columns: Indices) -> Points:
        return self.as_points.restricted(rows, columns)

    def move_costs(self, origins: Indices, ends: Indices) -> Floats:
        return self.as_points.move_costs(origins, ends)

    def dense(self, rows: Indices | None = None, columns: Indices | None = None) -> Floats:
        """The cost matrix between the given pixels, or all of them."""
        return self.as_points.dense(rows, columns)


def common_quantum(weights: list[float]) -> float:
    """The least of the weights if the others are multiples of it, or else 0."""
    least = min(weights)
    return least if all((weight / least).is_integer() for weight in weights) else 0.0


def _checked_spacing(spacing: Any, axes: int) -> tuple[float, ...]:
    steps = as_floats(1.0 if spacing is None else spacing, "spacing").ravel()
    if steps.size not in (1, axes) or not np.all((steps >= 1e-50) & (steps <= 1e50)):
        raise InputError(
            f"spacing must be one positive number, or one for each of the {axes} axes, "
            f"between 1e-50 and 1e50; got {spacing!r}."
        )
    return tuple(np.broadcast_to(steps, axes).tolist())
