"""Two sets of points, whose costs are made on demand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.costs import Cost
from otpipe.transport.formulas import (
    as_columns,
    chosen_columns,
    cost_matrix,
    move_costs,
    widest_span,
)
from otpipe.transport.names import ARC, EARTH_RADIUS, SQUARES

# Costs, and the squares on the way to them, keep their digits within this many powers of ten of 1.
_WIDEST_RANGE = 280


@dataclass(frozen=True, eq=False)
class Points:
    """`x` and `y` are embedded, and held as `formulas` holds them.

    `places` are the points as they were given, `(n, d)` and `(m, d)`, if they are known.
    """

    x: Floats
    y: Floats
    sizes: tuple[int, int]
    cost: Cost
    formula: Floats
    places: tuple[Floats, Floats] | None = None
    separable = False
    non_negative = True

    @classmethod
    def between(cls, sources: Floats, targets: Floats, cost: Cost) -> "Points":
        x, y = as_columns(cost.embed(sources)), as_columns(cost.embed(targets))
        check_span(widest_span(x, y), cost)
        sizes = len(sources), len(targets)
        return cls(x, y, sizes, cost, cost.formula(len(x)), (sources, targets))

    @cached_property
    def staying_is_free(self) -> bool:
        """Whether both measures have the same bins."""
        if self.sizes[0] != self.sizes[1] or self.x[0, 0] != self.y[0, 0]:
            return False
        return bool((self.x == self.y).all())

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Bounds on the least and the greatest cost."""
        span, dimension = widest_span(self.x, self.y), len(self.x)
        if self.cost.form == ARC:
            return 0.0, math.pi * EARTH_RADIUS
        return 0.0, (span * dimension) ** (2 if self.cost.form == SQUARES else self.cost.root)

    @property
    def quantum(self) -> float:
        return 0.0

    def restricted(self, rows: Indices, columns: Indices) -> "Points":
        x, y = chosen_columns(self.x, rows), chosen_columns(self.y, columns)
        return Points(x, y, (rows.size, columns.size), self.cost, self.formula)

    def move_costs(self, origins: Indices, ends: Indices) -> Floats:
        origins, ends = (np.ascontiguousarray(each, np.int64) for each in (origins, ends))
        return move_costs(self.x, origins, self.y, ends, self.formula)

    def dense(self, rows: Indices | None = None, columns: Indices | None = None) -> Floats:
        """The cost matrix between the given points, or all of them."""
        x = self.x if rows is None else chosen_columns(self.x, rows)
        y = self.y if columns is None else chosen_columns(self.y, columns)
        n = self.sizes[0] if rows is None else rows.size
        m = self.sizes[1] if columns is None else columns.size
        return cost_matrix(x, y, n, m, self.formula)


def check_span(span: float, cost: Cost) -> None:
    """Refuse points so far apart, or so close, that their costs would overflow or vanish."""
    if span and not abs(math.log10(span)) * max(cost.root, 2) <= _WIDEST_RANGE:
        raise InputError(
            f"The points span {span:.3g}, which puts their costs beyond the range of float64. "
            "Give the coordinates in other units."
        )
