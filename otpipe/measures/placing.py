"""Where the bins of a job's grids lie: by its options, or where the files say."""

import math
from dataclasses import dataclass, field

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays import positions
from otpipe.measures.axes import LENGTHS, ON_THE_GLOBE, coordinates_named
from otpipe.measures.labelling import Axes, bin_labels
from otpipe.measures.matrices import Coordinates, NamedMatrix
from otpipe.measures.measure import Axis, InvalidCollection, InvalidMeasure, Raw
from otpipe.measures.options import ReadOptions, format_shape

MATRIX, GREAT_CIRCLE, COSINE = "matrix", "great-circle", "cosine"
NO_LATITUDE = "does not say which is its latitude, so the first is taken (name them lat and lon)"


class LieApart(InvalidCollection):
    """With `use_positions`, no one grid holds all the measures. They must be read as clouds."""

    def __init__(self) -> None:
        super().__init__(
            "The measures' files put their bins in different places. Read all with "
            "--use-positions --as-clouds to compare them where they lie."
        )


@dataclass(frozen=True)
class Placement:
    """Where the bins of a collection's grids lie. With neither, they are one unit apart."""

    spacing: list[float] | None = None
    coordinates: np.ndarray | None = None
    origin: list[float] | None = None


@dataclass
class Placer:
    """Places grids one after another, and raises `LieApart` if they cannot share one placement.

    Attributes:
        table: What the option `coordinates` gives.
        has_clouds: Whether any grid will be compared with a cloud.
        axes: Of the first grid of each shape.
        used: Which bins have had mass, in the grids of each size that a `table` places.
    """

    options: ReadOptions
    cost: str
    table: NamedMatrix | None
    has_clouds: bool
    axes: dict[tuple[int, ...], Axes] = field(default_factory=dict)
    used: dict[int, np.ndarray] = field(default_factory=dict)
    _earlier_axes: dict[tuple[int, ...], Axes] = field(default_factory=dict)
    _last_coordinates: dict[tuple, Coordinates] = field(default_factory=dict)

    def placement(self, shape: tuple[int, ...] | None) -> Placement:
        """For the grids of this shape, once one has been placed. Clouds have no shape."""
        if shape is None:
            return Placement()
        axes, bins = self.axes.get(shape, ()), math.prod(shape)
        if self.table is not None:
            points = self._coordinates(self.table, axes, bins).of()
            if self.cost == COSINE:  # `place` has refused any mass at the origin.
                points = off_the_origin(points, np.zeros(bins))
            return Placement(coordinates=points)
        if not self.options.use_positions:
            return Placement(self._spacing(shape))
        if spacing := positions.spacing_of(axes):
            return Placement(spacing, origin=positions.origin_of(axes))
        return Placement(coordinates=positions.points_of(axes, np.arange(bins)))

    def place(self, raw: Raw, weights: np.ndarray) -> Raw:
        """`raw` with its folded and resized `weights`: a grid, or with `as_clouds` a cloud."""
        axes = raw.axes if raw.values.shape == weights.shape else ()
        if self.options.use_positions:
            read_shape = self.options.shape or raw.values.shape
            axes = tuple(positions.placed_axes(raw.axes, read_shape, weights.shape))
            self._check_one_grid(axes, weights.shape)
        if axes:
            self.axes.setdefault(weights.shape, axes)
        grid = raw.but(values=weights, axes=axes)
        if self.cost == COSINE and self.table is not None:
            self._check_directions(self.table, grid)
        if self.options.as_clouds:
            return self._as_cloud(grid)
        if self.table is not None and self.options.may_make_clouds:
            self.used[weights.size] = self.used.get(weights.size, False) | (weights.ravel() > 0)
        return grid

    def take_over_from(self, other: "Placer") -> None:
        """Start from the coordinates that it has looked up, and the order of its bins."""
        self._last_coordinates = other._last_coordinates
        if self.table is not None and not self.options.use_positions:
            self._earlier_axes = other.axes

    def meet_cloud(self) -> None:
        self.has_clouds = True
        for shape, axes in self.axes.items() if self.options.use_positions else ():
            self._check_one_grid(axes, shape)

    def checked_for_the_globe(self, raw: Raw) -> Raw:
        """Under great-circle, the numbers of rows and columns must not pass for degrees."""
        if self.cost != GREAT_CIRCLE or self.table is not None or self.options.spacing:
            return raw
        if raw.places is not None or set(ON_THE_GLOBE) <= {axis.role for axis in raw.axes}:
            if self.options.use_positions:
                return raw
            raise InvalidCollection(
                "The measures are grids of latitude and longitude. Give --use-positions, so that "
                "great-circle knows where their bins lie."
            )
        if any(axis.frame or axis.unit in LENGTHS for axis in raw.axes):
            raise InvalidCollection(
                "The measures' positions are lengths, and great-circle needs degrees. Give "
                "--use-positions with the cost euclidean, or reproject them."
            )
        if self.options.use_positions and not self.options.as_clouds:
            raise InvalidCollection(
                "The measures do not say which axes are latitude and longitude. Name them lat and "
                "lon, or if the first is the latitude, give --as-clouds."
            )
        return raw.doubting(NO_LATITUDE) if self.options.as_clouds else raw

    def scattered(self, raw: Raw) -> Raw | None:
        """As a cloud, if it must be placed by each bin's own latitude and longitude."""
        has_positions = all(axis.positions is not None for axis in raw.axes)
        by_axes = has_positions and self.cost != GREAT_CIRCLE
        if raw.places is None or by_axes or not self.options.use_positions:
            return None
        if not self.options.as_clouds:
            raise LieApart
        weights, points = raw.values[raw.values > 0], raw.places[raw.values > 0]
        if self.options.resize:
            raise InvalidMeasure("has a latitude and a longitude for each bin (leave out --resize)")
        if not np.isfinite(points).all():
            raise InvalidMeasure("has mass where its latitude or longitude is missing (remove it)")
        return raw.but(values=weights, points=points, axes=coordinates_named(ON_THE_GLOBE))

    def _check_one_grid(self, axes: Axes, shape: tuple[int, ...]) -> None:
        if self.options.as_clouds:
            return
        has_moved = not positions.lie_alike(self.axes.get(shape, ()), axes)
        # With `skip_invalid`, a grid of another shape is left out instead.
        is_odd = shape not in self.axes and len(shape) in map(len, self.axes)
        # Beside clouds, a regular grid would lose its origin and the names of its axes.
        would_lose = self.has_clouds and (
            positions.origin_of(axes) or any(axis.key or axis.direction for axis in axes)
        )
        if has_moved or would_lose or (is_odd and not self.options.skip_invalid):
            raise LieApart

    def _as_cloud(self, grid: Raw) -> Raw:
        """With a point for each bin that has mass."""
        shape, bins = grid.values.shape, np.flatnonzero(grid.values > 0)
        axes: Axes = ()
        if self.table is not None:
            points = self._coordinates(self.table, grid.axes, grid.values.size).of(bins)
        elif self.options.use_positions:
            points = positions.points_of(grid.axes, bins)
            ordered = (grid.axes[place] for place in positions.coordinate_order(grid.axes))
            axes = tuple(Axis(a.name, unit=a.unit, role=a.role, frame=a.frame) for a in ordered)
        else:
            steps = np.broadcast_to(self._spacing(shape) or 1.0, len(shape))
            points = positions.points_of(list(map(Axis.with_step, shape, steps)), bins)
        return grid.but(values=grid.values.ravel()[bins], points=points, axes=axes)

    def _check_directions(self, table: NamedMatrix, grid: Raw) -> None:
        bins, labels = np.flatnonzero(grid.values), bin_labels(grid.axes, grid.values.size)
        if not labels and len(table) != grid.values.size:
            return  # Its size is at fault, which is told of later.
        points = self._coordinates(table, grid.axes, grid.values.size).of(bins)
        for place in bins[~points.any(axis=1)]:
            raise InvalidMeasure(
                f"has mass in the bin {labels[place] if labels else place}, whose coordinates are "
                "the origin and so have no direction (give it others, or use another cost)"
            )

    def _spacing(self, shape: tuple[int, ...]) -> list[float] | None:
        spacing = self.options.spacing
        if spacing and len(spacing) not in (1, len(shape)):
            raise InputError(
                f"--spacing has {len(spacing)} numbers but the measures are {format_shape(shape)}. "
                "Give one number, or one for each axis."
            )
        return list(spacing) if spacing else None

    def _coordinates(self, table: NamedMatrix, axes: Axes, bins: int) -> Coordinates:
        known = self.axes.get((bins,)) or self._earlier_axes.get((bins,), ())
        key = bins, bin_labels(axes or known, bins)
        if key not in self._last_coordinates:
            coordinates = table.coordinates(*key, self.options)
            is_known = self.options.as_clouds and bins in self.used
            coordinates.read_ahead(self.used[bins] if is_known else slice(None))
            self._last_coordinates = {key: coordinates}
        return self._last_coordinates[key]


def off_the_origin(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The origin has no cosine, which is no fault in a point without mass. Such are moved away."""
    return np.where(((weights == 0) & ~points.any(axis=1))[:, None], 1.0, points)
