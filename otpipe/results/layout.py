"""The arrays of a result store, and how they are cut into tiles."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

PENDING, CONVERGED, NOT_CONVERGED, FAILED = range(4)
RAGGED = "variable_length_bytes"

Tile: TypeAlias = tuple[int, ...]  # an index into the grid of tiles
Region: TypeAlias = tuple[slice, ...]
Arrays: TypeAlias = dict[str, np.ndarray]


@dataclass(frozen=True)
class Variable:
    """An array with a value for each cell, or a row of them along an `extra` (name, length).

    With `inner` axes after that one, the row is a block, such as an image.

    Of the dtype RAGGED, it has bytes of any length for each cell, about as many as the attribute
    `usual_bytes` says. Those are large, so a symmetric layout stores them above its diagonal only.
    """

    name: str
    dtype: str = "float64"
    extra: tuple[str, int] | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict, compare=False)
    inner: tuple[tuple[str, int], ...] = ()

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Variable":
        extra, inner = fields["extra"], tuple(map(tuple, fields.get("inner", ())))
        return cls(**{**fields, "extra": extra and tuple(extra), "inner": inner})

    @property
    def axes(self) -> dict[str, int]:
        """Those of one cell's values, with their lengths."""
        return dict([self.extra, *self.inner]) if self.extra else {}

    @property
    def is_ragged(self) -> bool:
        return self.dtype == RAGGED

    @property
    def cell_bytes(self) -> int:
        if self.is_ragged:
            return int(self.attrs["usual_bytes"])
        return math.prod(self.shaped(())) * np.dtype(self.dtype).itemsize

    @property
    def fill(self) -> float | bytes:
        if self.is_ragged:
            return b""
        return math.nan if self.dtype.startswith("float") else 0

    def shaped(self, cells: tuple[int, ...]) -> tuple[int, ...]:
        return (*cells, *self.axes.values())

    def blank(self, cells: tuple[int, ...]) -> np.ndarray:
        return np.full(self.shaped(cells), self.fill, object if self.is_ragged else self.dtype)


def flags(long_name: str, meanings: tuple[str, ...]) -> dict[str, Any]:
    """The CF attributes of an array of codes counted from 0."""
    return {
        "long_name": long_name,
        "flag_values": list(range(len(meanings))),
        "flag_meanings": " ".join(meanings),
    }


STATUS = Variable(
    "status", "int8", attrs=flags("outcome", ("pending", "converged", "not_converged", "failed"))
)
CORE = (
    Variable("cost", attrs={"long_name": "cost of a feasible plan: an upper bound"}),
    Variable("lower_bound", attrs={"long_name": "value of a feasible dual solution"}),
    Variable("iterations", "int64", attrs={"long_name": "iterations, in the solver's own unit"}),
    Variable("marginal_error", attrs={"long_name": "l1 error of the marginals before rounding"}),
    Variable("seconds", attrs={"long_name": "time spent on the pair"}),
    STATUS,
)


@dataclass(frozen=True)
class Layout:
    """A tile is one chunk of every array, and its cells are the problems to solve.

    A `symmetric` layout is a square matrix of which only the cells above the diagonal are
    solved. Each tile there also owns its mirror image.

    `generation` counts the updates that have moved the cells. It decides the chunks' file names.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    tile: tuple[int, ...]
    variables: tuple[Variable, ...] = CORE
    symmetric: bool = False
    generation: int = 0

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Layout":
        variables = tuple(map(Variable.from_json, fields["variables"]))
        dims, shape, tile = (tuple(fields[key]) for key in ("dims", "shape", "tile"))
        return cls(dims, shape, tile, variables, fields["symmetric"], fields.get("generation", 0))

    def to_json(self) -> dict[str, Any]:
        """Without the fields that the first release lacked, unless they are in use."""
        later = "generation", "inner"
        return asdict(self, dict_factory=lambda all: {k: v for k, v in all if v or k not in later})

    @cached_property
    def by_name(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.variables}

    @cached_property
    def numeric(self) -> dict[str, Variable]:
        """The arrays that a Dataset or an export shows, by name."""
        return {name: each for name, each in self.by_name.items() if not each.is_ragged}

    @property
    def ragged_bytes(self) -> int:
        """What a cell's ragged arrays are expected to hold."""
        return sum(each.cell_bytes for each in self.variables if each.is_ragged)

    @property
    def tile_bytes(self) -> int:
        return math.prod(self.tile) * sum(each.cell_bytes for each in self.variables)

    def continuing(self, old: "Layout", generation: int) -> "Layout":
        """These cells in an existing store, which keeps its tiles' size and its arrays."""
        variables = tuple(each for each in self.variables if each.name in old.by_name)
        return replace(self, tile=old.tile, variables=variables, generation=generation)

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.shape, self.tile, strict=True))

    @property
    def cell_count(self) -> int:
        return math.comb(self.shape[0], 2) if self.symmetric else math.prod(self.shape)

    @property
    def tile_count(self) -> int:
        return math.comb(self.grid[0] + 1, 2) if self.symmetric else math.prod(self.grid)

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        return (*self.dims, *variable.axes)

    def tiles(self) -> Iterator[Tile]:
        if self.symmetric:
            return itertools.combinations_with_replacement(range(self.grid[0]), 2)
        return itertools.product(*map(range, self.grid))

    def extent(self, tile: Tile) -> tuple[int, ...]:
        """The tile's shape, which is cut short at the edges of the arrays."""
        axes = zip(tile, self.tile, self.shape, strict=True)
        return tuple([min(side, size - index * side) for index, side, size in axes])

    def region(self, tile: Tile) -> Region:
        axes = zip(tile, self.tile, self.extent(tile), strict=True)
        return tuple(slice(index * side, index * side + length) for index, side, length in axes)

    def is_diagonal(self, tile: Tile) -> bool:
        return self.symmetric and tile[0] == tile[1]

    def places(self, tile: Tile) -> tuple[Tile, ...]:
        """The chunks that a tile is written to: its own, then any mirror image."""
        return (tile, tile[::-1]) if self.symmetric and tile[0] != tile[1] else (tile,)

    def places_of(self, variable: Variable, tile: Tile) -> tuple[Tile, ...]:
        return (tile,) if variable.is_ragged else self.places(tile)

    def owner(self, place: Tile) -> Tile:
        return tuple(sorted(place)) if self.symmetric else place

    def cells(self, tile: Tile) -> np.ndarray:
        """A mask over the tile's whole chunk: true where there is a problem to solve."""
        mask = np.zeros(self.tile, bool)
        mask[tuple(map(slice, self.extent(tile)))] = True
        return np.triu(mask, 1) if self.is_diagonal(tile) else mask

    def cells_in(self, tile: Tile) -> int:
        extent = self.extent(tile)
        return math.comb(extent[0], 2) if self.is_diagonal(tile) else math.prod(extent)
