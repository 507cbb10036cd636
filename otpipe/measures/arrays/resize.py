"""Resizing that conserves mass."""

import numpy as np


def resize(grid: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Share each bin's mass among the new bins in proportion to their overlap with it.

    The total is kept, no value turns negative, and empty regions stay exactly empty.
    """
    grid = np.asarray(grid, np.float64)
    for axis, (old, new) in enumerate(zip(grid.shape, shape, strict=True)):
        if new != old:
            grid = _resize_last_axis(grid.swapaxes(axis, -1), new).swapaxes(axis, -1)
    return np.ascontiguousarray(grid)


def _resize_last_axis(grid: np.ndarray, new: int) -> np.ndarray:
    # On a ruler of old * new units both sets of edges are whole numbers. Cut at all of them, and
    # each piece lies in one old bin and one new bin.
    old = grid.shape[-1]
    new_edges = np.arange(new + 1) * old
    cuts = np.union1d(np.arange(old + 1) * new, new_edges)
    pieces = grid[..., cuts[:-1] // new]
    pieces *= np.diff(cuts) / new
    return np.add.reduceat(pieces, np.searchsorted(cuts, new_edges[:-1]), axis=-1)
