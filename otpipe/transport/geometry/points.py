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
    """`sources` and `targets` are embedded, `(n, d)` and `(m, d)`.

    Attributes:
        span: No side of the box round all the points is longer.
        places: The points as they were given, if they are known.
    """

    sources: Floats
    targets: Floats
    cost: Cost
    formula: Floats
    span: float
    places: tuple[Floats, Floats] | None = None

    separable = False
    non_negative = True

    @classmethod
    def between(cls, sources: Floats, targets: Floats, cost: Cost) -> "Points":
        x = np.ascontiguousarray(cost.embed(sources), np.float64)
        y = x if targets is sources else np.ascontiguousarray(cost.embed(targets), np.float64)
        check_span(span := widest_span(x, y), cost)
        return cls(x, y, cost, cost.formula(x.shape[1]), span, (sources, targets))

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    @property
    def dimension(self) -> int:
        return self.sources.shape[1]

    @cached_property
    def x(self) -> Floats:
        """The sources, as `formulas` holds them."""
        return as_columns(self.sources)

    @cached_property
    def y(self) -> Floats:
        return self.x if self.targets is self.sources else as_columns(self.targets)

    @cached_property
    def staying_is_free(self) -> bool:
        """Whether both measures have the same bins."""
        x, y = self.sources, self.targets
        if x.shape != y.shape or not x.size or x[0, 0] != y[0, 0] or x[-1, -1] != y[-1, -1]:
            return False
        return x is y or bool((x[0] == y[0]).all() and (x == y).all())

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Bounds on the least and the greatest cost."""
        if self.cost.form == ARC:
            return 0.0, math.pi * EARTH_RADIUS
        return 0.0, (self.span * self.dimension) ** (
            2 if self.cost.form == SQUARES else self.cost.root
        )

    @property
    def quantum(self) -> float:
        return 0.0

    def transposed(self) -> "Points":
        places = self.places and self.places[::-1]
        return Points(self.targets, self.sources, self.cost, self.formula, self.span, places)

    def restricted(self, rows: Indices, columns: Indices) -> "Points":
        """To these bins, in ascending order."""
        x, y = (
            points if chosen.size == len(points) else points.take(chosen, axis=0)
            for points, chosen in ((self.sources, rows), (self.targets, columns))
        )
        return Points(x, y, self.cost, self.formula, self.span)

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
