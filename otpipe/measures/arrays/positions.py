"""Where a grid's bins lie: one unit apart, at a given spacing, or where their file says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otpipe.measures.axes import ON_THE_GLOBE, same_positions
from otpipe.measures.measure import Axis, InvalidMeasure
from otpipe.measures.names import listed
from otpipe.measures.options import format_shape

# Steps that differ by less than this share are not worth a warning.
_NEARLY_EQUAL = 0.01
ONE_UNIT_APART = "its bins are taken as one unit apart"


def placed_axes(axes: Sequence[Axis], old: tuple[int, ...], new: tuple[int, ...]) -> list[Axis]:
    """Axes that all have positions, for a grid that was read as `old` and resized to `new`."""
    if len(axes) != len(new):
        axes = [Axis()] * len(new)
    placed = []
    for place, (axis, before, after) in enumerate(zip(axes, old, new, strict=False)):
        if axis.positions is None and before > 1:
            raise InvalidMeasure(
                f"does not say where its bins lie along axis {axis.name or place} "
                "(give --spacing or --coordinates in place of --use-positions)"
            )
        positions = np.zeros(1) if axis.positions is None else axis.positions
        if before == after:
            placed.append(replace(axis, positions=positions))
            continue
        if (step := even_step(positions)) is None:
            raise InvalidMeasure("has unevenly spaced bins (leave out --resize)")
        centres = (np.arange(after) + 0.5) * before / after - 0.5
        placed.append(replace(axis, labels=None, positions=positions[0] + step * centres))
    return placed


def even_step(positions: np.ndarray) -> float | None:
    """The distance from each bin to the next, with its sign, if it is always the same."""
    if len(positions) == 1:
        return 1.0
    mean = (positions[-1] - positions[0]) / (len(positions) - 1)
    # The shortest decimal within the subtraction's round-off, which grows with the origin.
    error = 4 * np.spacing(np.abs(positions).max()) / (len(positions) - 1)
    decimals = [float(f"{mean:.{digits}g}") for digits in (6, 9, 12, 15)]
    step = next((each for each in decimals if abs(each - mean) <= error), decimals[-1])
    even = positions[0] + step * np.arange(len(positions))
    return step if step and same_positions(even, positions) else None


def spacing_of(axes: Sequence[Axis]) -> list[float] | None:
    """The spacing of the regular grid that may stand for these axes, which all have positions.

    A regular grid is solved quickly, but as if it began at 0 and were not rotated. So None is
    returned on the globe, for sheared axes, and for a line with an origin, which is quick anyway.
    """
    basis = _basis(axes)
    is_sheared = not np.allclose(basis @ basis.T, np.eye(len(axes)), 0, 1e-5)
    on_the_globe = any(axis.role in ON_THE_GLOBE for axis in axes)
    if on_the_globe or is_sheared or (len(axes) == 1 and origin_of(axes)):
        return None
    steps = [even_step(_positions(axis)) for axis in axes]
    return None if None in steps else [abs(step or 0) for step in steps]


def origin_of(axes: Sequence[Axis]) -> list[float] | None:
    """Each axis's first position and direction. None if they all rise from 0."""
    ends = [(float(line[0]), line[-1] < line[0]) for line in map(_positions, axes)]
    origin = [float(f"{number:.7g}") for end in ends for number in end]
    return origin if any(origin) else None


def points_of(axes: Sequence[Axis], bins: np.ndarray) -> np.ndarray:
    """A row of coordinates for each of these bins, counted row by row."""
    indices = np.unravel_index(bins, [len(_positions(axis)) for axis in axes])
    columns = [_positions(axis)[index] for axis, index in zip(axes, indices, strict=True)]
    points = np.stack(columns, axis=1, dtype=np.float64)
    points = points @ _basis(axes) if any(axis.direction for axis in axes) else points
    return np.ascontiguousarray(points[:, coordinate_order(axes)]) + 0.0


def coordinate_order(axes: Sequence[Axis]) -> list[int]:
    """The axes that give the coordinates of points. On the globe, latitude comes first."""
    roles = [axis.role for axis in axes]
    if not set(ON_THE_GLOBE) <= set(roles):
        return list(range(len(axes)))
    first = [roles.index(role) for role in ON_THE_GLOBE]
    return first + [
        i for i, axis in enumerate(axes) if i not in first and len(_positions(axis)) > 1
    ]


def lie_alike(first: Sequence[Axis], second: Sequence[Axis]) -> bool:
    """Whether two grids put their common bins in the same places. Unknown positions agree."""
    if len(first) != len(second):
        return True
    for ours, theirs in zip(first, second, strict=True):
        here, there = ours.positions, theirs.positions
        if here is None or there is None or (size := min(len(here), len(there))) < 2:
            continue
        if clash(ours, theirs) or not same_positions(here[:size], there[:size]):
            return False
    return np.allclose(_basis(first), _basis(second), 0, 1e-6)


def clash(ours: Axis, theirs: Axis) -> tuple[str, str] | None:
    """Their map projections or their units, if both are known and they differ."""
    pairs = (ours.frame, theirs.frame), (ours.unit, theirs.unit)
    return next(((a, b) for a, b in pairs if a and b and a != b), None)


def ignored_positions(axes: Sequence[Axis]) -> list[str]:
    """A warning if the bins are unevenly spaced, since they will be taken as one unit apart."""
    steps = []
    for axis in axes:
        if axis.positions is not None and len(axis.positions) > 1:
            gaps = np.diff(axis.positions)
            if np.ptp(gaps) > _NEARLY_EQUAL * np.abs(gaps).max():
                shown = listed([f"{position:g}" for position in axis.positions])
                return _ignoring(f"uneven positions ({shown})")
            steps.append(abs(gaps.mean()))
    if steps and np.ptp(steps) > _NEARLY_EQUAL * max(steps):
        return _ignoring(f"an uneven spacing ({format_shape(f'{step:g}' for step in steps)})")
    return []


def _ignoring(what: str) -> list[str]:
    return [f"has {what}, but {ONE_UNIT_APART} (--use-positions keeps them)"]


def _positions(axis: Axis) -> np.ndarray:
    assert axis.positions is not None
    return axis.positions


def _basis(axes: Sequence[Axis]) -> np.ndarray:
    """A row for the direction in space of each axis.

    A direction with fewer numbers than there are axes lies along the last axes, as that of an
    image's rows or columns does within a volume.
    """
    basis = np.eye(len(axes))
    for row, axis in zip(basis, axes, strict=True):
        if axis.direction:
            row[-len(axis.direction) :] = axis.direction
    return basis
