"""Where the mass of a large image goes, as a field of arrows.

Single moves are a few pixels in hundreds, and too short to see. So each arrow is the mean move of
a block of pixels, and all are drawn longer by one factor.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from otpipe.transport.solution import Solution

_ARROWS_ACROSS = 26
# A block with less than this share of the usual block's mass would only add noise.
_FAINT = 0.05
# This share of the arrows stay within the width of a block.
_LONG_QUANTILE = 0.65
# So much of the mass may lie outside the picture at each side.
_CROPPED = 0.001


def draw_field(panel: Axes, solution: Solution, spacing: np.ndarray) -> str:
    """For two images, with the `spacing` of their rows and columns. Returns a note on the scale."""
    evidence, shape = solution._evidence, solution._shapes[0]
    a, b = (each.reshape(shape) for each in (evidence.problem.a, evidence.problem.b))
    box = box_of(a + b)
    show_image(panel, a, spacing, "Greys", alpha=0.45)
    frame(panel, box, spacing)

    moves = evidence.checked_moves
    starts, ends = (np.column_stack(np.unravel_index(bins, shape)) * spacing for bins in moves[:2])
    side = float((np.ptp(box, axis=1) * spacing).max() or spacing.max()) / _ARROWS_ACROSS
    steps = evidence.geometry.cost.step(starts, ends)
    places, means = _by_block(starts, steps, moves.masses, side)
    if not (lengths := np.hypot(*means.T)).any():
        return "no mass moves"
    usual, longest = np.quantile(lengths[lengths > 0], [_LONG_QUANTILE, 0.98])
    factor = _round_number(side / usual)
    arrows = panel.quiver(
        *places.T[::-1],
        *means.T[::-1],
        lengths,
        angles="xy",
        scale_units="xy",
        scale=1 / factor,
        width=0.004,
        cmap="turbo",
        clim=(0, longest),
        edgecolor="black",
        linewidth=0.3,
    )
    panel.figure.colorbar(arrows, ax=panel, shrink=0.7, label="length of the mean move")
    return "arrows to scale" if factor == 1 else f"arrows drawn {factor:g} times as long"


def show_image(
    panel: Axes, image: np.ndarray, spacing: np.ndarray, shades: str, alpha: float
) -> None:
    """By the root of the mass, since a few heavy pixels would leave the rest blank."""
    (top, left), (bottom, right) = -spacing / 2, (np.array(image.shape) - 0.5) * spacing
    norm = PowerNorm(0.5, 0, image.max() or 1)
    panel.imshow(image, shades, norm, alpha=alpha, extent=(left, right, bottom, top))


def box_of(image: np.ndarray) -> np.ndarray:
    """The first and last row, and the first and last column, of nearly all the mass."""
    sums = [np.cumsum(image.sum(axis=axis)) for axis in (1, 0)]
    return np.array([np.searchsorted(s, s[-1] * np.array([_CROPPED, 1 - _CROPPED])) for s in sums])


def frame(panel: Axes, box: np.ndarray, spacing: np.ndarray) -> None:
    margin = 0.05 * (np.ptp(box, axis=1) * spacing).max() + spacing.max()
    (top, bottom), (left, right) = box * spacing[:, None] + (-margin, margin)
    panel.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")


def _by_block(
    starts: np.ndarray, steps: np.ndarray, masses: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray]:
    """The centre of each block's moving mass, and its mean step."""
    if not masses.size:
        return starts, steps
    rows, columns = (starts // side).astype(np.int64).T
    _, blocks = np.unique(rows * (columns.max() + 1) + columns, return_inverse=True)
    weights = np.bincount(blocks, masses)
    sums = [np.bincount(blocks, masses * column) for column in np.c_[starts, steps].T]
    is_shown = weights > _FAINT * (weights @ weights) / weights.sum()
    means = np.column_stack(sums)[is_shown] / weights[is_shown, None]
    return means[:, :2], means[:, 2:]


def _round_number(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than it."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= value)
