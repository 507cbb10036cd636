"""The problems of a study. Each depends on the seed, n and the repeat, and on nothing else."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from otpipe.jobs.study.description import grid_shape
from otpipe.measures.arrays.resize import resize
from otpipe.measures.store import MeasureStore
from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.weights import unit_mass

_FOREGROUND_SHARE = 0.1
_FOREGROUND_BRIGHTNESS = 50.0


class Instance(NamedTuple):
    a: Floats
    b: Floats
    geometry: Geometry


Draw: TypeAlias = Callable[[int, int], Instance]  # From n and the repeat.


@dataclass(frozen=True)
class Grids:
    """Grids of any size under one named cost. With `normalize`, the largest cost is 1."""

    axes: int
    cost: str
    normalize: bool

    def of_size(self, n: int) -> Grid:
        grid = Grid(grid_shape(n, self.axes), self.cost)
        if not self.normalize:
            return grid
        diameter = math.sqrt(grid.extent[1]) if self.cost == "sqeuclidean" else grid.extent[1]
        return Grid(grid.shape, self.cost, 1 / diameter)


@dataclass(frozen=True)
class Squares:
    """The paper's synthetic images: a bright square at a random place, on a dim background."""

    grids: Grids
    seed: int

    def geometry(self, n: int) -> Geometry:
        return self.grids.of_size(n)

    def open(self, repeats: range) -> Draw:
        return self.draw

    def draw(self, n: int, repeat: int) -> Instance:
        random, grid = np.random.default_rng([self.seed, n, repeat]), self.grids.of_size(n)
        a, b = (unit_mass(square_image(grid.shape[0], random)) for _ in range(2))
        return Instance(a, b, grid)


def square_image(side: int, random: np.random.Generator) -> Floats:
    image = random.uniform(0, 1, (side, side))
    width = max(1, round(side * math.sqrt(_FOREGROUND_SHARE)))
    top, left = random.integers(side - width + 1, size=2)
    square = image[top : top + width, left : left + width]
    square[:] = random.uniform(0, _FOREGROUND_BRIGHTNESS, square.shape)
    return image


@dataclass(frozen=True)
class RandomCosts:
    """Weights and costs drawn uniformly from [0, 1]."""

    normalize: bool
    seed: int

    def geometry(self, n: int) -> Geometry:
        """Of the right size, without the memory."""
        return Matrix(np.broadcast_to(1.0, (n, n)))

    def open(self, repeats: range) -> Draw:
        return self.draw

    def draw(self, n: int, repeat: int) -> Instance:
        random = np.random.default_rng([self.seed, n, repeat])
        a, b = map(unit_mass, random.uniform(0, 1, (2, n)))
        costs = random.uniform(0, 1, (n, n))
        if self.normalize:
            costs /= costs.max()
        return Instance(a, b, Matrix(costs))


@dataclass(frozen=True)
class ResizedPairs:
    """For each repeat, one pair of a collection at every size. Empty bins get the mass `fill`."""

    grids: Grids
    store: MeasureStore
    pairs: tuple[tuple[int, int], ...]
    fill: float

    def geometry(self, n: int) -> Geometry:
        return self.grids.of_size(n)

    def open(self, repeats: range) -> Draw:
        """Read now, so that a damaged store ends the run and is not blamed on a cell."""
        loaded = {repeat: self.store.read(self.pairs[repeat]) for repeat in repeats}

        def draw(n: int, repeat: int) -> Instance:
            grid = self.grids.of_size(n)
            images = (unit_mass(resize(measure.weights, grid.shape)) for measure in loaded[repeat])
            a, b = (unit_mass(np.where(image > 0, image, self.fill)) for image in images)
            return Instance(a, b, grid)

        return draw


Family: TypeAlias = Squares | RandomCosts | ResizedPairs
