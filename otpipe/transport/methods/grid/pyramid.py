"""A pair on a grid of two or three axes, and on ever coarser copies of it."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.methods.grid import envelopes, resample
from otpipe.transport.methods.grid.padding import corner, pad, unpadded
from otpipe.transport.proof.allowances import ROUND_OFF
from otpipe.transport.proof.certificate import Dual
from otpipe.transport.weights import difference

# Below this many cells, a level costs more in Python's overheads than its sweeps would save.
_COARSEST_CELLS = 256
# An axis is halved along with the shortest if its step is within this factor.
_NEARLY_SQUARE = 1.5
_FULLEST_SPARSE = 0.6


class Means(NamedTuple):
    """Each cell's centre of mass, `(axes, cells)`, and the mass's variance about them."""

    positions: Floats
    spread: float


@dataclass(frozen=True)
class Level:
    """`a` and `b` on a padded grid whose cells span 2^halvings pixels; `shape` is unpadded."""

    a: Floats
    b: Floats
    shape: tuple[int, ...]
    halvings: tuple[int, ...]
    steps: Floats
    squared: bool
    finer: "Level | None" = None

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def sides(self) -> Indices:
        return np.array(self.a.shape)

    @cached_property
    def supply(self) -> Floats:
        """a - b, summing to 0 as nearly as its own size allows."""
        if self.finer is None or self.squared:
            return difference(self.a.ravel(), self.b.ravel()).reshape(self.a.shape)
        return self.a - self.b

    @cached_property
    def weights(self) -> Floats:
        """The cost of a step of one cell along each axis."""
        return self.steps**2 if self.squared else self.steps

    @cached_property
    def unit(self) -> float:
        """The cost of the cheapest step."""
        return min(w for w, side in zip(self.weights.tolist(), self.shape, strict=True) if side > 1)

    @cached_property
    def greatest(self) -> float:
        """The cost of the dearest move."""
        return float(self.weights @ np.subtract(self.shape, 1.0) ** (2 if self.squared else 1))

    @cached_property
    def is_sparse(self) -> bool:
        """Whether so many cells are empty that the mass may lie in islands."""
        filled = int(np.count_nonzero(self.a) + np.count_nonzero(self.b))
        return filled < 2 * _FULLEST_SPARSE * self.cells

    @cached_property
    def means(self) -> tuple[Means, Means]:
        """Of the finest a and of the finest b in this level's cells."""
        return self._means(self.finest.a, self.a), self._means(self.finest.b, self.b)

    @cached_property
    def independent_cost(self) -> float:
        """That of the plan a b^T under `cityblock`: each edge is crossed by the pairs it parts."""
        cost = 0.0
        for axis, weight in enumerate(self.weights.tolist()):
            others = tuple(k for k in range(self.a.ndim) if k != axis)
            both = np.array([self.a.sum(axis=others), self.b.sum(axis=others)])
            before, after = both[:, :-1].cumsum(axis=1), both[::-1, :0:-1].cumsum(axis=1)
            cost += weight * float(np.vdot(before, after[:, ::-1]))
        return cost * (1 + ROUND_OFF * sum(self.shape))

    @property
    def finest(self) -> "Level":
        return self if self.finer is None else self.finer.finest

    @cached_property
    def sources(self) -> Floats:
        """The flat mass that takes part: under `cityblock`, common mass stays put."""
        return self.a.ravel() if self.squared or self.finer else np.maximum(self.supply.ravel(), 0)

    @cached_property
    def sinks(self) -> Floats:
        return self.b.ravel() if self.squared or self.finer else np.maximum(-self.supply.ravel(), 0)

    def dual(self, potential: Floats, trusted: Floats | None = None) -> Dual:
        """This level's lower bound from a potential on b's side, read only where `trusted`."""
        f = self.c_transform(potential, self.sinks if trusted is None else trusted)
        g = self.c_transform(f, self.sources)
        # A 1-Lipschitz g and its negative also suit the common mass, which adds nothing.
        f = f if self.squared else -g
        return Dual.of(f, g, self.sources, self.sinks, partial(unpadded, self.shape))

    def c_transform(self, potential: Floats, mass: Floats) -> Floats:
        """min_i (C_ij - potential_i) over the cells i with mass."""
        return envelopes.c_transform(potential, mass, self.sides, self.weights, self.squared)

    def refine(self, potential: Floats) -> Floats:
        """A potential of this level, interpolated onto the next finer one."""
        assert self.finer is not None
        inner = 1
        for k in reversed(range(len(self.shape))):
            side = self.finer.a.shape[k]
            if self.halvings[k] > self.finer.halvings[k]:
                potential = resample.stretch(
                    potential.reshape(-1, self.a.shape[k], inner), side, True
                )
            inner *= side
        return potential.ravel()

    def refine_fully(self, potential: Floats) -> Floats:
        return potential if self.finer is None else self.finer.refine_fully(self.refine(potential))

    def _means(self, pixels: Floats, cells: Floats) -> Means:
        axes, steps = cells.ndim, self.finest.steps
        moments = np.zeros((3, *(1, *cells.shape)[-3:]))
        halvings, spacing = np.array((0, *self.halvings)[-3:]), np.array((1.0, *steps)[-3:])
        volume = pixels.reshape((1, *pixels.shape)[-3:])
        squares = resample.cell_offsets(volume, halvings, spacing, moments)
        moments = moments[-axes:].reshape(axes, -1)
        offsets = moments / np.where(cells > 0, cells, 1).ravel()
        centres = np.indices(cells.shape).reshape(axes, -1) * self.steps[:, None]
        centres += (self.steps - steps)[:, None] / 2
        return Means(centres + offsets, max(squares - float((moments * offsets).sum()), 0.0))


def coarsest_level(a: Floats, b: Floats, spacing: tuple[float, ...], squared: bool) -> Level:
    level = Level(pad(a), pad(b), a.shape, (0,) * a.ndim, np.array(spacing), squared)
    while level.cells > _COARSEST_CELLS:
        level = _halve(level)
    return level


def _halve(level: Level) -> Level:
    """Halve the axes with the shortest steps, so that cells tend to be square."""
    axes = list(zip(level.steps.tolist(), level.shape, strict=True))
    shortest = min(step for step, side in axes if side > 1)
    halved = [side > 1 and step < _NEARLY_SQUARE * shortest for step, side in axes]
    shape = tuple((side + h) >> h for side, h in zip(level.shape, halved, strict=True))
    if level.squared:
        a, b = (_summed_in_pairs(mass, halved, shape) for mass in (level.a, level.b))
    else:  # Only a - b counts, and a faint one would be lost in the sums of a and of b.
        supply = _summed_in_pairs(level.supply, halved, shape)
        a, b = np.maximum(supply, 0), np.maximum(-supply, 0)
    halvings = tuple(count + h for count, h in zip(level.halvings, halved, strict=True))
    return Level(a, b, shape, halvings, level.steps * (1 + np.array(halved)), level.squared, level)


def _summed_in_pairs(mass: Floats, halved: list[bool], shape: tuple[int, ...]) -> Floats:
    for axis, is_halved in enumerate(halved):
        if is_halved:
            mass = np.add(*halves(mass, axis))
    return pad(np.ascontiguousarray(mass[corner(shape)]))


def halves(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """Views of the even and of the odd slabs across an axis."""
    before = (slice(None),) * axis
    return values[(*before, slice(0, None, 2))], values[(*before, slice(1, None, 2))]
