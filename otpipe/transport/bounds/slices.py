"""A lower bound for every pair at once, from the measures' shadows on lines.

Take a frame of orthonormal directions. Any plan moves each shadow onto the other measure's, so
the 1-D costs along the directions bound its cost. A 1-D cost compares two quantile functions, and
by Jensen's inequality it only falls when they are replaced by their means over equal slices of the
mass. The bound is then a distance between two short vectors, a measure's `summary`. Each of a few
frames gives one, and the greatest holds.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.costs import Cost
from otpipe.transport.jit.decorators import inlined, kernel, vector_kernel
from otpipe.transport.names import ABSOLUTES, ARC, EARTH_RADIUS, LENGTH, POWER, SQUARES
from otpipe.transport.proof.allowances import (
    EMBEDDED_POINT,
    SUMMARY_TERM,
    SUMMARY_UNDERFLOW,
    slice_mean,
)

# Twice as many slices or directions rule out only a few more pairs, for twice the memory.
_MOST_SLICES, _DIRECTIONS, _SUMMARY_LENGTH = 32, 16, 512
_SUMMARY_BYTES = 2**28  # for a whole collection; a larger one gets fewer frames
# Squares and their sums stay within float32. Clipping brings no two numbers further apart.
_LARGEST_MEAN = 1e15
# Sorting a measure's own bins beats a pass over all of them when it has under this share.
_SPARSE = 1 / 16

# How the shadows' differences add up: W2^2 over the directions, W1 over the axes, or W1^2.
_SQUARED, _SUMMED, _HYPOTENUSE = range(3)


def summary_bytes(count: int) -> int:
    """At most, for `count` measures."""
    return min(4 * _SUMMARY_LENGTH * count, max(_SUMMARY_BYTES, 8 * _MOST_SLICES * count))


def can_slice(cost: Cost) -> bool:
    return cost.form in (SQUARES, ABSOLUTES, LENGTH, POWER, ARC)


class Slices(NamedTuple):
    """A query's summary, the collection's, and how many frames each candidate has had `applied`."""

    query: np.ndarray
    query_error: float
    means: np.ndarray
    errors: Floats
    applied: np.ndarray
    parts: int
    norm: int
    length: float
    power: float


_NO_MEANS = np.empty((0, 0, 0), np.float32)
NO_SLICES = Slices(
    _NO_MEANS.reshape(0, 0), 0.0, _NO_MEANS, np.empty(0), np.empty(0, "i1"), 1, 0, 1.0, 1.0
)


class Frames:
    """The directions, centre and unit that all summaries of one search share.

    They are fitted to `sample`, some embedded points. Any choice gives true bounds.
    """

    def __init__(self, cost: Cost, sample: Sequence[Floats], count: int) -> None:
        self._cost = cost
        points = self._unrolled(np.concatenate(sample))
        self.dimension = points.shape[1]
        self._centre = np.median(points, axis=0)
        points = points - self._centre
        # A power of two, so that dividing by it is exact.
        self._unit = 2.0 ** math.frexp(np.median(np.abs(points).max(axis=1)) or 1.0)[1]
        self.slices: int = max(1, min(_MOST_SLICES, _SUMMARY_LENGTH // self.dimension))
        self.power = 2.0 if cost.form == SQUARES else cost.root
        self.length = self._unit * (EARTH_RADIUS if cost.form == ARC else 1.0)
        on_axes = cost.form == ABSOLUTES and cost.period is None
        # W_p is at least W_2 for p >= 2, and at least W_1 for any p.
        self.norm = _SUMMED if on_axes else _SQUARED if self.power >= 2 else _HYPOTENUSE
        affordable = _SUMMARY_BYTES // (4 * self.slices * self.dimension * count)
        self._directions = None
        if not (on_axes or self.slices == 1 or self.dimension == 1):
            wanted = max(1, min(_DIRECTIONS // self.dimension, affordable))
            self._directions = _rotations(np.clip(points / self._unit, -1e3, 1e3), wanted)
        self.count = 1 if self._directions is None else len(self._directions) // self.dimension

    def _unrolled(self, points: Floats) -> Floats:
        """Points whose straight distances are at most the cost's: a chord is below its arc."""
        if self._cost.period is None:
            return points
        periods = self._cost.periods(points.shape[1])
        radii = periods[periods > 0] / (2 * np.pi)
        angles = points[:, periods > 0] / radii
        return np.hstack((points[:, periods == 0], radii * np.cos(angles), radii * np.sin(angles)))

    def shadows(self, points: Floats) -> tuple[Floats, Indices, float]:
        """Each direction's sorted coordinates, their order, and how far a mean of them may err."""
        flat = self._unrolled(self._cost.embed(points))
        with np.errstate(over="ignore", invalid="ignore"):
            moved = ((flat - self._centre) / self._unit).T
            along = moved if self._directions is None else self._directions @ moved
            error = np.abs(along).max() * slice_mean(self.slices, len(points))
            if flat is not points:
                error += EMBEDDED_POINT * np.abs(flat).max() / self._unit
        if self.slices == 1:  # The mean of all the mass needs no order.
            order = np.tile(np.arange(len(points)), (len(along), 1))
        else:
            order = np.argsort(along, axis=1)
            along = np.take_along_axis(along, order, axis=1)
        return np.ascontiguousarray(along), order, float(self.dimension * error + SUMMARY_UNDERFLOW)


class Summariser:
    """Makes summaries of measures of mass 1, on the shared `places` or else on their own points."""

    def __init__(self, frames: Frames, places: Floats | None) -> None:
        self._frames, self._places = frames, places

    def __call__(self, weights: Floats, points: Floats | None) -> tuple[np.ndarray, float]:
        """A row for each frame, and the most by which round-off may have moved a row."""
        frames = self._frames
        if points is None and np.count_nonzero(weights) < _SPARSE * weights.size:
            points = self._places
        if points is not None and not weights.all():
            weights, points = weights[weights > 0], points[weights > 0]
        values, order, error = self._shared if points is None else frames.shadows(points)
        return _slice_means(weights, values, order, frames.slices).reshape(frames.count, -1), error

    @cached_property
    def _shared(self) -> tuple[Floats, Indices, float]:
        assert self._places is not None
        return self._frames.shadows(self._places)


class Summaries:
    """Of a whole collection, a frame at a time, since most measures need only the first."""

    def __init__(self, frames: Frames, count: int) -> None:
        self.frames = frames
        self.means = np.empty((frames.count, count, frames.dimension * frames.slices), np.float32)
        self.errors = np.empty(count)

    def __setitem__(self, row: int, summary: tuple[np.ndarray, float]) -> None:
        self.means[:, row], self.errors[row] = summary

    def against(self, query: tuple[np.ndarray, float]) -> Slices:
        frames, applied = self.frames, np.zeros(len(self.errors), np.int8)
        vectors = query[0], query[1], self.means, self.errors, applied
        return Slices(*vectors, frames.slices, frames.norm, frames.length, frames.power)


def _rotations(points: Floats, count: int) -> Floats:
    """`count` orthonormal frames, stacked: evenly turned in the plane, or else principal first."""
    dimension = points.shape[1]
    if dimension == 2:
        # Each next frame lies far from those before it, so that few need applying.
        turns = sorted(range(count), key=lambda turn: f"{turn:08b}"[::-1])
        angles = np.array(turns) * np.pi / 2 / count
        cos, sin = np.cos(angles), np.sin(angles)
        return np.column_stack((cos, sin, -sin, cos)).reshape(-1, 2)
    principal = np.linalg.eigh(points.T @ points)[1].T
    others = np.random.default_rng(0).normal(size=(count - 1, dimension, dimension))
    return np.concatenate([principal, *(np.linalg.qr(each)[0] for each in others)])


@kernel
def _slice_means(weights: Floats, values: Floats, order: Indices, slices: int) -> np.ndarray:
    """For each row of sorted `values`, their mean over each of `slices` equal parts of the mass."""
    means = np.empty((len(values), slices), np.float32)
    masses, places = np.empty(values.shape[1]), np.empty(values.shape[1])
    for line in range(len(values)):
        count = np.uint64(0)
        for k in range(values.shape[1]):  # With no branch, this passes quickly over empty bins.
            masses[count] = weight = weights[np.uint64(order[line, k])]
            places[count] = values[line, k]
            count += np.uint64(weight > 0)
        done, room, moment = 0, 1 / slices, 0.0
        for k in range(count):
            weight, value = masses[k], places[k]
            while weight > room and done < slices - 1:
                means[line, done] = _clipped((moment + room * value) * slices)
                done, weight, room, moment = done + 1, weight - room, 1 / slices, 0.0
            moment += weight * value
            room -= weight
        for rest in range(done, slices):
            means[line, rest] = _clipped(moment * slices)
    return means


@inlined
def _clipped(mean: float) -> float:
    return (
        -_LARGEST_MEAN if mean < -_LARGEST_MEAN else _LARGEST_MEAN if mean > _LARGEST_MEAN else mean
    )


@kernel
def first_frame(slices: Slices, bounds: Floats) -> None:
    """Give every candidate a first bound, in one pass through memory."""
    for row in range(len(bounds)):
        bounds[row] = _next_frame(slices, row)


@inlined
def raise_by_slices(slices: Slices, row: int, bound: float, ceiling: float) -> float:
    """Apply more frames to a candidate while its bound is at most `ceiling`."""
    while slices.applied.size and slices.applied[row] < len(slices.query) and bound <= ceiling:
        bound = max(bound, _next_frame(slices, row))
    return bound


@inlined
def _next_frame(slices: Slices, row: int) -> float:
    frame = slices.applied[row]
    slices.applied[row] += 1
    distance = _distance(slices.query[frame], slices.means[frame, row], slices.parts, slices.norm)
    root, power = slices.length * (distance - slices.query_error - slices.errors[row]), slices.power
    if not root > 0:
        return 0.0
    bound = root if power == 1 else root * root if power == 2 else root**power
    return bound if 1e-300 < bound < 1e300 else 0.0


@vector_kernel
def _distance(ours: np.ndarray, theirs: np.ndarray, slices: int, norm: int) -> float:
    """Less its round-off, which is a share of itself, since differences come before squares."""
    if norm == _SQUARED:
        squares = np.float32(0)
        for k in range(len(ours)):
            squares += (ours[k] - theirs[k]) ** 2
        distance = math.sqrt(squares / slices)
    else:
        distance = 0.0
        for start in range(0, len(ours), slices):
            along = np.float32(0)
            for k in range(np.uint64(start), np.uint64(start + slices)):
                along += abs(ours[k] - theirs[k])
            mean = float(along) / slices
            distance += mean if norm == _SUMMED else mean * mean
        distance = distance if norm == _SUMMED else math.sqrt(distance)
    return distance * (1 - (len(ours) + 16) * SUMMARY_TERM)
