"""Histograms with their own bin edges, as `numpy.histogram` and its kin give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otpipe.measures.containers import as_array
from otpipe.measures.measure import InvalidMeasure, Raw


def histogram(counts: np.ndarray, edges: Sequence[Any]) -> Raw:
    """A cloud with each bin's count at its centre. `edges` has an array for each axis."""
    edges = [as_array(each).astype(np.float64) for each in edges]
    if [each.shape for each in edges] != [(side + 1,) for side in counts.shape]:
        raise InvalidMeasure(
            f"has counts of shape {counts.shape} and {[each.size for each in edges]} edges "
            "(give one edge more than there are bins)"
        )
    if not all((np.diff(each) > 0).all() and np.isfinite(each).all() for each in edges):
        raise InvalidMeasure("has bin edges that are not finite and rising (correct them)")
    centres = np.meshgrid(*((each[:-1] + each[1:]) / 2 for each in edges), indexing="ij")
    points = np.stack([axis.ravel() for axis in centres], axis=1)
    doubts = (_DENSITY,) if _is_uneven_density(counts, edges) else ()
    return Raw.cloud(points, counts.ravel(), reading="bins: at their centres", doubts=doubts)


_DENSITY = (
    "looks like a density on uneven bins, but its values are taken as the bins' masses "
    "(multiply them by the bins' widths)"
)


def _is_uneven_density(counts: np.ndarray, edges: list[np.ndarray]) -> bool:
    sizes = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
    uneven = not np.allclose(sizes, sizes.flat[0], atol=0)
    return uneven and counts.dtype.kind == "f" and bool(np.isclose((counts * sizes).sum(), 1))
