"""The collection that is searched, as compiled code reads it."""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices


class MeasuresInMemory(NamedTuple):
    """Measure j lies at `starts[j]:stops[j]` of `weights`, and of `bins` or `points`.

    It starts at -1 if it is not in memory. None has more than `longest` bins with mass.
    """

    starts: Indices
    stops: Indices
    weights: Floats
    bins: np.ndarray
    points: Floats
    longest: int
