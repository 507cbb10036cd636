"""The mean and the deviation of each coordinate of many clouds, and standardising by them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from otpipe.measures.labelling import Labelling
from otpipe.measures.measure import InvalidMeasure, Raw

# A deviation below this share of the mean is round-off, as between 0.1 + 0.2 and 0.3.
_ROUND_OFF = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Scale:
    """Points are standardised as `(points - mean) / deviation`.

    `labelling` has the names and the units of the coordinates, as far as they are known.
    """

    mean: np.ndarray
    deviation: np.ndarray
    labelling: Labelling

    def to_json(self) -> dict[str, Any]:
        return {
            "mean": self.mean.tolist(),
            "deviation": self.deviation.tolist(),
            "columns": self.labelling.to_json()["columns"],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any] | None) -> "Scale | None":
        if stored is None:
            return None
        labelling = Labelling.from_json({"columns": stored["columns"]})
        return cls(np.array(stored["mean"]), np.array(stored["deviation"]), labelling)

    def standardised(self, points: np.ndarray) -> np.ndarray:
        """Points of another dimension are left as they are, for the check of forms to refuse."""
        if points.shape[1] != len(self.mean):
            return points
        with np.errstate(over="ignore"):
            points = (points - self.mean) / self.deviation
        if not np.isfinite(points).all():
            raise InvalidMeasure("has a point too far out to be standardised (remove it)")
        return points

    def restored(self, points: np.ndarray) -> np.ndarray:
        """In the input's units again, to within round-off."""
        return points * self.deviation + self.mean

    def arranged(self, labelling: Labelling, dimension: int) -> "Scale | None":
        """In the order and the unit of `labelling`. None if that has other coordinates."""
        both = Raw.cloud(np.stack([self.mean, self.deviation]), axes=self.labelling.columns)
        try:
            both = labelling.arrange(both)
        except InvalidMeasure:
            return None
        assert both.points is not None
        is_renamed = both.doubts and not labelling.agrees_with(Labelling(columns=both.axes))
        if is_renamed or len(self.mean) != dimension:
            return None
        return Scale(both.points[0], both.points[1], Labelling(columns=both.axes))


def are_alike(first: Scale | None, second: Scale | None) -> bool:
    """Whether both standardise by the same numbers, or neither does at all."""
    if first is None or second is None:
        return first is second
    return np.array_equal([first.mean, first.deviation], [second.mean, second.deviation])


class Pool:
    """The moments of all the points added so far, each counted by its weight as it was given.

    Deviations are merged and never their squares, so no unit of measurement overflows.
    """

    def __init__(self, dimension: int) -> None:
        self._mass = 0.0
        self._mean, self._deviation = np.zeros(dimension), np.zeros(dimension)

    def add(self, points: np.ndarray, weights: np.ndarray) -> None:
        if not weights.all():
            points, weights = points[weights > 0], weights[weights > 0]
        if not len(weights):
            return
        mass = float(weights.sum())
        mean, deviation = _moments(points, weights / mass)
        old, new = self._mass / (self._mass + mass), mass / (self._mass + mass)
        shift = mean - self._mean
        within = np.hypot(old**0.5 * self._deviation, new**0.5 * deviation)
        self._deviation = np.hypot(within, (old * new) ** 0.5 * shift)
        self._mean = self._mean + new * shift
        self._mass += mass

    @property
    def deviation(self) -> np.ndarray:
        """Exactly 0 for a coordinate that is constant but for round-off."""
        return np.where(self._deviation > _ROUND_OFF * np.abs(self._mean), self._deviation, 0.0)

    def scale(self, labelling: Labelling) -> Scale:
        """A constant coordinate is centred, and keeps its unit."""
        deviation = self.deviation
        columns = labelling.columns if len(labelling.columns) == len(deviation) else ()
        return Scale(self._mean, np.where(deviation, deviation, 1.0), Labelling(columns=columns))


def _moments(points: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Taken from the first point, so that a large offset costs no digits.

    The sums are einsum's, since those of BLAS may depend on how many threads it has.
    """
    centred = points - points[0]
    offset = np.einsum("i,ij->j", shares, centred)
    centred -= offset
    reach = np.maximum(centred.max(axis=0), -centred.min(axis=0))
    centred /= np.where(reach, reach, 1.0)
    return points[0] + offset, reach * np.einsum("i,ij,ij->j", shares, centred, centred) ** 0.5
