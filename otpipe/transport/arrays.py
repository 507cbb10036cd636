"""The array types that the solvers pass around, and the way into them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from otpipe.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Float32s: TypeAlias = NDArray[np.float32]
Reals: TypeAlias = NDArray[Any]  # of either precision
Indices: TypeAlias = NDArray[np.integer]

# Casts for compiled code, where the result is an index like any other.
signed: Any = np.int64
unsigned: Any = np.uint32


class Moves(NamedTuple):
    """A sparse plan: `masses[k]` goes from bin `origins[k]` to bin `ends[k]`.

    Under a mass penalty, an origin or end of -1 marks mass that is created or destroyed.
    """

    origins: Indices
    ends: Indices
    masses: Floats

    def unmoved_where(self, is_dear: NDArray[np.bool_]) -> "Moves":
        """With the mass of these moves destroyed at one end, and created at the other."""
        return Moves(
            np.r_[self.origins, np.full(is_dear.sum(), -1)],
            np.r_[np.where(is_dear, -1, self.ends), self.ends[is_dear]],
            np.r_[self.masses, self.masses[is_dear]],
        )


def as_floats(values: Any, name: str) -> Floats:
    """A contiguous, writable float64 array of real numbers."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Give them values with .filled().")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, order="C", copy=not array.flags.writeable)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be an array of real numbers, with rows of one length.")
