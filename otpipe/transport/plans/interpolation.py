"""The measure part of the way along a plan (McCann's displacement interpolation)."""

import itertools
import math

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.cloud import Cloud
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.plans.mapping import positions


def as_cloud(moves: Moves, left: tuple[Floats, Floats], geometry: Geometry, t: float) -> Cloud:
    """A point for each move, then those of each side with mass `left` unmoved."""
    x, y = positions(geometry, "interpolate()")
    starts, ends = x[moves.origins], y[moves.ends]
    moving = geometry.cost.part_way(starts, ends, t) if len(starts) else starts
    weights = np.concatenate((moves.masses, (1 - t) * left[0], t * left[1]))
    return Cloud(np.concatenate((moving, x, y))[weights > 0], weights[weights > 0])


def on_grid(moves: Moves, left: tuple[Floats, Floats], grid: Grid, t: float) -> Floats:
    """Each move carries a box from a part of one pixel to a part of another.

    Moves drawn as points would land on a finer lattice than the pixels, and beat against them.
    But a pixel's moves share its width between them, in the order of where they go. So their
    boxes stretch and shrink with the plan, and stay side by side.
    """
    origins, ends = (np.unravel_index(bins, grid.shape) for bins in moves[:2])
    turns = grid.cost.periods(len(grid.shape)) / grid.spacing
    axes = [
        _along_axis(moves, *each, t) for each in zip(origins, ends, grid.shape, turns, strict=True)
    ]
    image = (1 - t) * left[0] + t * left[1]
    for corner in itertools.product(*axes):
        pixels, shares = zip(*corner, strict=True)
        flat = np.ravel_multi_index(pixels, grid.shape)
        image += np.bincount(flat, moves.masses * math.prod(shares), image.size)
    return image.reshape(grid.shape)


def _along_axis(
    moves: Moves, origins: Indices, ends: Indices, side: int, turn: float, t: float
) -> list[tuple[Indices, Floats]]:
    """The two pixels that a box may lie in, and its share in each. An open axis has no `turn`."""
    steps = (ends - origins).astype(float)
    if turn:
        steps -= turn * np.rint(steps / turn)
    start = _stretches(moves.origins, steps, moves.masses)
    end = _stretches(moves.ends, -steps, moves.masses)
    # From the nearer end, so that both are met exactly on an axis that wraps round.
    corner = origins + t * steps if t < 0.5 else ends - (1 - t) * steps
    first = np.floor(corner)
    low, high = (corner - first) + (1 - t) * start + t * end
    share = np.clip((1 - low) / np.maximum(high - low, 1e-300), 0, 1)
    share[high <= 1] = 1
    return [(_inside(first, side, turn), share), (_inside(first + 1, side, turn), 1 - share)]


def _stretches(pixels: Indices, steps: Floats, masses: Floats) -> Floats:
    """Where each move begins and ends within its pixel's width, from 0 to 1: two rows.

    The moves of a pixel that take the same step along this axis share one stretch.
    """
    order = np.lexsort((steps, pixels))
    pixels, steps = pixels[order], steps[order]
    shares = masses[order] / np.bincount(pixels, masses[order])[pixels]
    opens_pixel = np.diff(pixels, prepend=-1) != 0
    opens_stretch = opens_pixel | (np.diff(steps, prepend=0) != 0)
    stretch = np.cumsum(opens_stretch) - 1
    before = np.cumsum(shares) - shares
    low = before[opens_stretch][stretch] - before[opens_pixel][np.cumsum(opens_pixel) - 1]
    found = np.empty((2, order.size))
    found[:, order] = np.clip((low, low + np.bincount(stretch, shares)[stretch]), 0, 1)
    return found


def _inside(pixels: Floats, side: int, turn: float) -> Indices:
    """The nearest pixels of the grid, which may cover less than a whole turn."""
    if turn:
        middle = (side - 1) / 2
        is_outside = np.abs(pixels - middle) > side / 2
        pixels = np.where(is_outside, pixels - turn * np.rint((pixels - middle) / turn), pixels)
    return np.clip(np.rint(pixels), 0, side - 1).astype(np.intp)
