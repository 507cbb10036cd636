"""Costs that are all written out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices, as_floats
from otpipe.transport.costs import Cost, Given, ground_cost

# Leaves room for sums of costs to stay finite. A greater cost forbids its move, as inf does.
LARGEST_COST = 1e300


@dataclass(frozen=True, eq=False)
class Matrix:
    """A float64 cost matrix, in which `inf` forbids a move.

    `cost` is the formula that made it and `places` are its points, if there were any. It
    `is_borrowed` if its caller may change it after the solve.
    """

    values: Floats
    cost: Cost = field(default_factory=Given)
    places: tuple[Floats, Floats] | None = None
    is_borrowed: bool = False

    separable = False

    @classmethod
    def checked(cls, values: Any, name: str = "The cost matrix", **origin: Any) -> "Matrix":
        values = as_floats(values, name)
        if values.ndim != 2 or values.size == 0:
            raise InputError(f"{name} must have rows and columns, but its shape is {values.shape}.")
        matrix = cls(values, **origin)
        least, greatest = matrix.extent
        if not least >= -LARGEST_COST:
            i, j = np.argwhere(~(values >= -LARGEST_COST))[0]
            raise InputError(
                f"{name} holds {values[i, j]} in row {i}, column {j} (from 0). Give a number of "
                f"at least {-LARGEST_COST:g}, or inf to forbid the move."
            )
        if greatest > LARGEST_COST:
            return cls(np.where(values > LARGEST_COST, np.inf, values), **origin)
        return matrix

    @classmethod
    def between(cls, x: Floats, y: Floats, cost: str | Cost = "sqeuclidean") -> "Matrix":
        """The costs between points `(n, d)` and points `(m, d)`."""
        cost = ground_cost(cost)
        values = cost.between(x, y)
        if not values.size:
            return cls(values, cost, (x, y))
        return cls.checked(
            values,
            "The cost between the points",
            cost=cost,
            places=(x, y),
            is_borrowed=cost.form is None,
        )

    @property
    def sizes(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest cost."""
        return float(self.values.min(initial=np.inf)), float(self.values.max(initial=-np.inf))

    @property
    def non_negative(self) -> bool:
        return self.extent[0] >= 0

    @cached_property
    def staying_is_free(self) -> bool:
        """Whether the plan that moves nothing is the cheapest, where it is a plan."""
        square = self.sizes[0] == self.sizes[1]
        return square and self.non_negative and not self.values.diagonal().any()

    @cached_property
    def quantum(self) -> float:
        """1 if the first row holds whole numbers only, as a hint that all do, or else 0."""
        return float(np.array_equal(self.values[0], np.rint(self.values[0])))

    def owned(self) -> "Matrix":
        """With values that nobody else can change."""
        if not self.is_borrowed:
            return self
        copy = Matrix(self.values.copy(), self.cost, self.places)
        vars(copy)["extent"] = self.extent
        return copy

    def transposed(self) -> "Matrix":
        places = self.places and self.places[::-1]
        return Matrix(self.values.T, self.cost, places, self.is_borrowed)

    def restricted(self, rows: Indices, columns: Indices) -> "Matrix":
        values = self.dense(rows, columns)
        return self if values is self.values else Matrix(values, self.cost)

    def move_costs(self, origins: Indices, ends: Indices) -> Floats:
        return self.values[origins, ends]

    def dense(self, rows: Indices | None = None, columns: Indices | None = None) -> Floats:
        """The given rows and columns, or all of them. Do not write to the result."""
        values = self.values
        for axis, chosen in enumerate((rows, columns)):
            if chosen is not None and not np.array_equal(chosen, np.arange(values.shape[axis])):
                values = values.take(chosen, axis=axis)
        return values
