"""Dividing a cloud into ever more cells, each as compact as their number allows.

The loosest cell is always split first. So no cell spans the gap between two islands for long, and a
far outlier soon has a cell of its own. A coarse level is then a faithful copy of the whole pair.
"""

import math
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed
from otpipe.transport.jit.decorators import inlined, vector_kernel

# The rows of `Division.facts`, and after them one for each coordinate of the mean.
_LOOSENESS, _SPREAD, _WIDEST_AXIS, _MEAN = range(4)


class Division(NamedTuple):
    """Cell c holds the points `order[spans[0, c] : spans[1, c]]`."""

    order: Indices
    spans: Indices
    facts: Floats

    @classmethod
    def whole(cls, count: int, dimension: int) -> "Division":
        """With no cells yet."""
        facts = np.empty((0, _MEAN + dimension))
        return cls(np.arange(count, dtype=np.uint32), np.empty((2, 0), np.int64), facts)

    @classmethod
    def in_runs(cls, points: Floats, masses: Floats, size: int) -> "Division":
        """Each run of `size` points is a cell."""
        starts = np.arange(0, masses.size, size)
        spans = np.array([starts, np.minimum(starts + size, masses.size)])
        order, facts = (
            np.arange(masses.size, dtype=np.uint32),
            np.empty((starts.size, _MEAN + len(points))),
        )
        _refine(points, masses, order, spans, facts, 0, starts.size)
        return cls(order, spans, facts)

    def refined(self, points: Floats, masses: Floats, count: int) -> "Division":
        """With `count` cells, or fewer if no more can be told apart. This one is used up."""
        known = len(self.facts)
        spans, facts = np.empty((2, count), np.int64), np.empty((count, self.facts.shape[1]))
        spans[:, :known], facts[:known] = self.spans, self.facts
        if not known:
            spans[:, 0] = 0, self.order.size
        count = _refine(points, masses, self.order, spans, facts, known, max(known, 1))
        return Division(self.order, spans[:, :count], facts[:count])

    @property
    def means(self) -> Floats:
        return self.facts[:, _MEAN:]

    @property
    def spreads(self) -> Floats:
        """Of each cell: its points' masses times their squared distances from its mean, summed."""
        return self.facts[:, _SPREAD]

    def cells_of_points(self, numbers: Indices) -> Indices:
        """For each point, the entry of `numbers` for its cell."""
        in_order, cells = np.argsort(self.spans[0]), np.empty(self.order.size, np.int64)
        cells[self.order] = np.repeat(numbers[in_order], np.diff(self.spans, axis=0)[0, in_order])
        return cells


@vector_kernel
def _refine(
    points: Floats,
    masses: Floats,
    order: Indices,
    spans: Indices,
    facts: Floats,
    described: int,
    count: int,
) -> int:
    """Split cells at their means, across their widest axes, until `facts` is full.

    There are `count` cells to begin with, and the first `described` of them have their facts.
    """
    spare = np.empty(order.size, np.uint32)
    for cell in range(described, count):
        _describe(points, masses, order, spans[0, cell], spans[1, cell], facts[cell])
    while count < len(facts):
        loosest = 0.0
        for cell in range(count):
            loosest = max(loosest, facts[cell, _LOOSENESS])
        if loosest == 0:
            break
        for cell in range(count):
            if facts[cell, _LOOSENESS] >= loosest / 2 and count < len(facts):
                start, stop, axis = (
                    spans[0, cell],
                    spans[1, cell],
                    signed(facts[cell, _WIDEST_AXIS]),
                )
                middle = _part(points[axis], facts[cell, _MEAN + axis], order, start, stop, spare)
                spans[1, cell], spans[0, count], spans[1, count] = middle, middle, stop
                for each in (cell, count):
                    _describe(points, masses, order, spans[0, each], spans[1, each], facts[each])
                count += 1
    return count


@inlined
def _part(along: Floats, cut: float, order: Indices, start: int, stop: int, spare: Indices) -> int:
    """Bring the points below `cut` to the front. They keep their order, which suits the cache."""
    below, above = np.uint64(start), np.uint64(0)
    for k in range(np.uint64(start), np.uint64(stop)):
        order[below] = spare[above] = point = order[k]
        is_below = along[point] < cut
        below, above = below + np.uint64(is_below), above + np.uint64(not is_below)
    for k in range(above):
        order[below + k] = spare[k]
    # Round-off can put the mean of very uneven masses on the outermost point.
    return signed(below) if start < signed(below) < stop else (start + stop) // 2


@inlined
def _describe(
    points: Floats, masses: Floats, order: Indices, start: int, stop: int, facts: Floats
) -> None:
    spread, widest, mass = 0.0, -1.0, 0.0
    for axis in range(len(points)):
        along = points[axis]
        origin, mass, first, second = along[order[start]], 0.0, 0.0, 0.0
        for k in range(np.uint64(start), np.uint64(stop)):
            weight, offset = masses[order[k]], along[order[k]] - origin
            mass, first = mass + weight, first + weight * offset
            second += weight * offset * offset
        variance = max(second - first * (first / mass), 0.0)
        facts[_MEAN + axis], spread = origin + first / mass, spread + variance
        if variance > widest:
            widest, facts[_WIDEST_AXIS] = variance, axis
    # The cost suffers by the spread. The potential suffers by a cell's size, however light it is.
    facts[_SPREAD], facts[_LOOSENESS] = spread, spread / math.sqrt(mass) if stop > start + 1 else 0
