"""The ground costs, one object each.

A new cost is a subclass of `Cost` here, listed in `_NAMED` and in `names.NAMED_COSTS`. With only
`between`, it is solved on a matrix. With a `formula`, compiled code makes its entries on demand.
A formula that is no power of the Euclidean length also needs its own `gradient`.
"""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, as_floats
from otpipe.transport.names import ABSOLUTES, ARC, EARTH_RADIUS, LENGTH, NAMED_COSTS, POWER, SQUARES


@dataclass(frozen=True)
class Cost:
    """The cost of moving a unit of mass between two points.

    Attributes:
        period: For each axis, or for all, the length after which it wraps round; 0 if it does not.
        root: `distance` is this root of the optimal cost.
        is_metric: Whether the triangle inequality holds, so that common mass stays put.
        form: Its formula in compiled code, or None.
    """

    period: tuple[float, ...] | None = None
    name: ClassVar[str]
    form: ClassVar[int | None] = None
    is_metric: ClassVar[bool] = False
    suits_grids: ClassVar[bool] = True

    @property
    def power(self) -> float | None:
        return None

    @property
    def root(self) -> float:
        return 1.0

    @property
    def is_separable(self) -> bool:
        """Whether it is a sum of |difference|^root over the axes."""
        return self.suits_grids and self.form in (SQUARES, ABSOLUTES) and self.period is None

    def distance(self, cost: Any) -> Any:
        """From an optimal cost, or an array of them."""
        if self.root == 1:
            return cost
        return np.sqrt(cost) if self.root == 2 else cost ** (1 / self.root)

    def embed(self, points: Floats) -> Floats:
        """The coordinates, `(k, d)`, in which the formula applies."""
        if self.period is None:
            return points
        periods = self.periods(points.shape[1])
        # Both steps are exact, so near points stay near however many turns out they lie.
        within = np.fmod(points, np.where(periods > 0, periods, np.inf))
        return within - periods * np.sign(within) * (2 * np.abs(within) > periods)

    def periods(self, dimension: int) -> Floats:
        if self.period is None:
            return np.zeros(dimension)
        if len(self.period) not in (1, dimension):
            raise InputError(
                f"period has {len(self.period)} numbers, but the points have {dimension} axes. "
                "Give one number, or one for each axis, with 0 where an axis does not wrap round."
            )
        return np.resize(self.period, dimension)

    def formula(self, dimension: int) -> Floats:
        """(form, exponent, each axis's period or infinity), for embedded points."""
        if self.period is None:  # the same, in a fifth of the time
            return np.array([self.form, self.root] + [math.inf] * dimension)
        periods = self.periods(dimension)
        return np.array([self.form, self.root, *np.where(periods > 0, periods, np.inf)])

    def between(self, x: Floats, y: Floats) -> Floats:
        """The `(n, m)` costs between points `(n, d)` and points `(m, d)`."""
        from otpipe.transport.formulas import as_columns, cost_matrix

        rows, columns = (as_columns(self.embed(np.asarray(each, float))) for each in (x, y))
        return cost_matrix(rows, columns, len(x), len(y), self.formula(len(rows)))

    def mean_destination(
        self, origins: Floats, ends: Floats, mean: Callable[[Floats], Floats]
    ) -> Floats:
        """Where each bin's mass goes on average. `mean` averages a row for each move, by bin."""
        if self.period is None:
            return mean(ends)
        periods = self.periods(ends.shape[1])
        turns = np.rint((ends - origins) / np.where(periods > 0, periods, np.inf))
        return mean(ends - turns * periods)

    def step(self, x: Floats, y: Floats) -> Floats:
        """y - x, row by row, the short way round any axis that wraps."""
        if self.period is None:
            return y - x
        periods = self.periods(x.shape[1])
        return y - x - periods * np.rint((y - x) / np.where(periods > 0, periods, np.inf))

    def part_way(self, x: Floats, y: Floats, t: float) -> Floats:
        """The share t of the way from each x to its y."""
        step = self.step(x, y)
        return x + t * step if t < 0.5 else y - (1 - t) * step

    def gradient(self, x: Floats, y: Floats) -> Floats:
        """Of each cost with respect to its x; 0 at a kink. This one is for |x - y|^root."""
        away = -self.step(x, y)
        if self.root == 2:
            return 2 * away
        lengths = _lengths(away)
        return self.root * lengths ** (self.root - 1) * _directions(away)


class SquaredEuclidean(Cost):
    name, form, root = "sqeuclidean", SQUARES, 2.0


class Cityblock(Cost):
    name, form, is_metric = "cityblock", ABSOLUTES, True

    def gradient(self, x: Floats, y: Floats) -> Floats:
        return np.sign(self.step(y, x))


class Euclidean(Cost):
    name, form, is_metric = "euclidean", LENGTH, True


@dataclass(frozen=True)
class EuclideanPower(Cost):
    """|x - y|^p, for p > 1."""

    exponent: float = 2.0
    name = "euclidean"

    @property
    def form(self) -> int:  # type: ignore[override]
        return SQUARES if self.exponent == 2 else POWER

    @property
    def power(self) -> float:
        return self.exponent

    @property
    def root(self) -> float:
        return self.exponent


class Cosine(Cost):
    """1 - cos of the angle at the origin, which is half the squared chord between directions."""

    name, form, suits_grids = "cosine", SQUARES, False

    def embed(self, points: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            squares = np.einsum("ij,ij->i", points, points, dtype=np.float64)
        if ((squares > 1e-200) & (squares < 1e200)).all():
            return points * (1 / np.sqrt(2 * squares))[:, None]
        longest = np.abs(points).max(axis=1, keepdims=True)
        if not longest.all():
            raise InputError(
                f"Point {np.argmin(longest)} (from 0) is the origin, which has no direction for "
                "the cosine cost. Leave it out, or use another cost."
            )
        directions = points / longest
        return directions / np.sqrt(2 * np.square(directions).sum(axis=1, keepdims=True))

    def gradient(self, x: Floats, y: Floats) -> Floats:
        own, other = _directions(x), _directions(y)
        return (own * (own * other).sum(axis=1, keepdims=True) - other) / _lengths(x)


class GreatCircle(Cost):
    """Kilometres on the Earth, between (latitude, longitude) in degrees."""

    name, form, is_metric, suits_grids = "great-circle", ARC, True, False

    def embed(self, points: Floats) -> Floats:
        if points.shape[1] != 2:
            raise InputError(
                "great-circle takes points of two numbers, latitude and longitude in degrees, "
                f"but these have {points.shape[1]}."
            )
        if (beyond := np.abs(points[:, 0]) > 90).any():
            raise InputError(
                f"Point {np.argmax(beyond)} (from 0) has the latitude {points[beyond][0, 0]:g}. "
                "great-circle takes the latitude first, from -90 to 90, and then the longitude."
            )
        # One place gets one vector, whichever way its longitude is written.
        east = np.fmod(points[:, 1], 360)
        east = np.radians(east - 360 * (east > 180) + 360 * (east <= -180))
        ring = np.sin(np.radians(90 - np.abs(points[:, 0])))
        up = np.sin(np.radians(points[:, 0]))
        return np.column_stack((ring * np.cos(east), ring * np.sin(east), up))

    def mean_destination(
        self, origins: Floats, ends: Floats, mean: Callable[[Floats], Floats]
    ) -> Floats:
        return self._in_degrees(mean(self.embed(ends)))

    def step(self, x: Floats, y: Floats) -> Floats:
        return Cost((0.0, 360.0)).step(x, y)

    def part_way(self, x: Floats, y: Floats, t: float) -> Floats:
        if t in (0, 1):
            return (y if t else x).copy()
        start, end = self.embed(x), self.embed(y)
        angles = 2 * np.arctan2(_lengths(end - start), _lengths(end + start))
        north, east = self._compass(x)
        heading = self._heading(x, y)
        heading[~heading.any(axis=1), 0] = 1  # Every way leads to the opposite point.
        onwards = heading[:, :1] * north + heading[:, 1:] * east
        return self._in_degrees(np.cos(t * angles) * start + np.sin(t * angles) * onwards)

    def gradient(self, x: Floats, y: Floats) -> Floats:
        degree = np.column_stack((np.ones(len(x)), np.cos(np.radians(x[:, 0]))))
        return -math.radians(EARTH_RADIUS) * degree * self._heading(x, y)

    def _heading(self, x: Floats, y: Floats) -> Floats:
        """The unit vector (north, east) in which the way from each x to its y sets out."""
        chords = self.embed(y) - self.embed(x)
        along = [(chords * axis).sum(axis=1) for axis in self._compass(x)]
        return _directions(np.column_stack(along))

    @staticmethod
    def _compass(points: Floats) -> tuple[Floats, Floats]:
        """The unit vectors that point north and east."""
        up, east = np.radians(points.T)
        return (
            np.column_stack((-np.sin(up) * np.cos(east), -np.sin(up) * np.sin(east), np.cos(up))),
            np.column_stack((-np.sin(east), np.cos(east), np.zeros(len(points)))),
        )

    @staticmethod
    def _in_degrees(vectors: Floats) -> Floats:
        x, y, z = vectors.T
        return np.degrees(np.column_stack((np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x))))


@dataclass(frozen=True)
class Function(Cost):
    """The user's own function of two arrays of points. Nothing is assumed of its values."""

    function: Callable[[Floats, Floats], Any] = field(kw_only=True)
    name = "function"

    def between(self, x: Floats, y: Floats) -> Floats:
        costs = as_floats(self.function(x.copy(), y.copy()), "What the cost function returns")
        if costs.shape != (len(x), len(y)):
            raise InputError(
                f"The cost function returned the shape {costs.shape} for points of the shapes "
                f"{x.shape} and {y.shape}. It must return {(len(x), len(y))}: a row for each "
                "point of its first argument and a column for each of its second, as cdist does."
            )
        return costs


class Given(Cost):
    """A matrix that came with no formula."""

    name = "matrix"


def _lengths(vectors: Floats) -> Floats:
    """A column. Squares might overflow or vanish."""
    return np.hypot.reduce(np.abs(vectors), axis=1, keepdims=True)


def _directions(vectors: Floats) -> Floats:
    """Of length 1, or 0."""
    lengths = _lengths(vectors)
    return vectors / np.where(lengths > 0, lengths, 1)


_NAMED = {kind.name: kind for kind in (SquaredEuclidean, Cityblock, Euclidean, Cosine, GreatCircle)}


def ground_cost(cost: Any, power: Any = None, period: Any = None) -> Cost:
    """The cost with this name, or given by this function."""
    if isinstance(cost, str) and cost not in _NAMED:
        raise InputError(
            f"Unknown cost {cost!r}. Choose from {', '.join(NAMED_COSTS)}, or give a matrix."
        )
    if power is not None and cost != "euclidean":
        raise InputError("power raises the Euclidean distance. Give it with the cost euclidean.")
    if period is not None and not (isinstance(cost, str) and _NAMED[cost].suits_grids):
        raise InputError("period goes with sqeuclidean, cityblock or euclidean. Leave it out.")
    if isinstance(cost, Cost):
        return cost
    if callable(cost):
        return Function(function=cost)
    if power is None or _checked_power(power) == 1:
        return _NAMED[cost](_checked_period(period))
    return EuclideanPower(_checked_period(period), float(power))


def _checked_power(power: Any) -> float:
    if isinstance(power, bool) or not (
        isinstance(power, numbers.Real) and 1 <= float(power) < math.inf
    ):
        raise InputError(f"power must be a finite number of at least 1, not {power!r}.")
    return float(power)


def _checked_period(period: Any) -> tuple[float, ...] | None:
    if period is None:
        return None
    period = _parsed_period(period)
    given = np.atleast_1d(np.asarray(period, object)).tolist()
    lengths = as_floats([0 if each in (None, math.inf) else each for each in given], "period")
    if lengths.ndim != 1 or not lengths.size or not (lengths >= 0).all():
        raise InputError(
            "period must be one positive number, or one for each axis, with 0 where an axis does "
            f"not wrap round; got {period!r}."
        )
    return tuple(lengths.tolist()) if lengths.any() else None


def _parsed_period(period: Any) -> Any:
    """The numbers in a text such as "24" or "360x0". Anything else is left as it is."""
    if not isinstance(period, str):
        return period
    try:
        return tuple(map(float, re.split("[xX,]", period)))
    except ValueError:
        raise InputError(
            f"period must be a number, or one for each axis such as 360x0, not {period!r}."
        ) from None
