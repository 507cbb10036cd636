"""A measure at each stage: found in the input, decoded, and ready to solve."""

import hashlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.options import format_shape


class InvalidMeasure(InputError):
    """One measure is unusable. The message completes a sentence about it: "is all zero"."""


class InvalidCollection(InputError):
    """Met while loading one measure, but a fault of the whole input, so never to be skipped."""


class Form(NamedTuple):
    """What all the measures of a collection share: a grid's shape, or the points' dimension."""

    shape: tuple[int, ...] | None
    dimension: int | None

    def __str__(self) -> str:
        if self.shape is None:
            return f"a cloud in {self.dimension}-D"
        return format_shape(self.shape) if len(self.shape) > 1 else f"{self.shape[0]} bins"


@dataclass(frozen=True, slots=True)
class InputFile:
    """A file to read: the whole collection if `alone`, otherwise one of a folder's files.

    A folder may hold a million, and a `Path` for each would take several times the memory.
    """

    folder: Path
    relative: str
    alone: bool = False

    @classmethod
    def at(cls, path: str | os.PathLike, alone: bool = True) -> "InputFile":
        return cls(Path(path).parent, Path(path).name, alone)

    @property
    def path(self) -> Path:
        return self.folder / self.relative

    @property
    def name(self) -> str:
        """Can be stored even if the file name's bytes are not UTF-8."""
        name = os.fsencode(self.relative).decode(errors="backslashreplace")
        return self.relative if name == self.relative else name


@dataclass(frozen=True, eq=False)
class Axis:
    """What the input says of one axis of a grid, or of one coordinate of a cloud.

    Attributes:
        labels: For each bin along it, as `positions` is.
        unit: Of the positions. A length is spelt as in `axes.LENGTHS`.
        role: "latitude", "longitude", "x", "y" or "time", where that is known.
        frame: The map projection that the positions are in.
        direction: If the grid is rotated or sheared, the unit vector that this axis runs along.
        alias: A second name, such as the detector of a stain.
    """

    name: str | None = None
    labels: tuple[str, ...] | None = None
    positions: np.ndarray | None = None
    unit: str | None = None
    role: str | None = None
    frame: str | None = None
    direction: tuple[float, ...] | None = None
    alias: str | None = None

    @classmethod
    def with_step(
        cls, size: int, step: float | None, origin: float = 0.0, unit: str | None = None
    ) -> "Axis":
        return cls(positions=origin + step * np.arange(size), unit=unit) if step else cls()

    @property
    def key(self) -> str | None:
        """What two inputs know it by."""
        return self.role or (self.name and self.name.casefold())


@dataclass(frozen=True, eq=False)
class Raw:
    """A measure's values as its input has them, with NaN where they are missing.

    Attributes:
        colour: Whether the last axis is grey, grey and alpha, RGB or RGBA.
        white: Full scale, where the type does not imply it, as with 12 bits held in 16.
        points: A cloud's, whose `values` are its weights.
        axes: A grid's axes, apart from colour, or a cloud's coordinates. Empty if nothing is said.
        void: The bins that have no mass whatever their values. A reader that gives this has
            applied `--nodata` too, to the numbers as they are stored.
        places: Each bin's latitude and longitude, where they do not follow from `axes`.
        as_given: Whether a program chose the order of the coordinates, and may rely on it.
        is_reordered: Whether its bins, axes or coordinates are in another order than its input's.
        label: Where it is known only once the measure has been read.
        reading: How the input was read, for the run's summary.
        doubts: Warnings, each of which completes a sentence about the measure.
    """

    values: np.ndarray
    colour: bool = False
    white: float | None = None
    points: np.ndarray | None = None
    axes: tuple[Axis, ...] = ()
    void: np.ndarray | None = None
    places: np.ndarray | None = None
    as_given: bool = False
    is_reordered: bool = False
    label: str | None = None
    reading: str = ""
    doubts: tuple[str, ...] = ()

    @classmethod
    def cloud(cls, points: np.ndarray, weights: np.ndarray | None = None, **more: Any) -> "Raw":
        return cls(np.ones(points.shape[:1]) if weights is None else weights, points=points, **more)

    def but(self, **changes: Any) -> "Raw":
        """As `dataclasses.replace`, which would take half of the time spent on a small measure."""
        copy = object.__new__(Raw)
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def doubting(self, *doubts: str) -> "Raw":
        return self.but(doubts=(*self.doubts, *doubts)) if doubts else self

    def noting(self, note: str) -> "Raw":
        return self.but(reading="; ".join(filter(None, [self.reading, note])))


@dataclass(frozen=True)
class Candidate:
    """A measure found in the input. Call `load`, if at all, before asking for the next."""

    name: str
    load: Callable[[], Raw]
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Measure:
    """Valid float64 weights, not scaled to mass 1. A point cloud also has `points`, (k, d)."""

    weights: np.ndarray
    points: np.ndarray | None = None

    @property
    def form(self) -> Form:
        if self.points is None:
            return Form(self.weights.shape, None)
        return Form(None, self.points.shape[1])

    @property
    def mass(self) -> float:
        with np.errstate(over="ignore"):
            return min(float(self.weights.sum()), sys.float_info.max)

    def digest(self) -> str:
        """Depends on the values alone, so saving an image in another format keeps it."""
        digest = hashlib.sha256(self.weights.astype("<f8", copy=False).ravel().data)
        if self.points is not None:
            digest.update(self.points.astype("<f8", copy=False).ravel().data)
        return digest.hexdigest()[:32]


@dataclass(slots=True)
class Record:
    """What is kept of a measure between the two readings of its input."""

    name: str
    label: str
    fault: str | None = None
    form: Form | None = None
    digest: str = ""
    support: int = 0
    mass: float = 0.0
    measure: Measure | None = None  # only where there is to be no second reading
