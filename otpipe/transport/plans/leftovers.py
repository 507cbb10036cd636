"""Under a mass penalty: the mass that a plan leaves, and the two parts of the cost."""

from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Moves

# A difference below this share of its terms is their round-off. It is only ever shown as 0, and
# plays no part in a bracket.
_NOISE = 2e-14


def marginals_of(moves: Moves, sizes: tuple[int, int]) -> tuple[Floats, Floats]:
    """What each bin sends, and what each receives."""
    sent, received = (
        np.bincount(bins, moves.masses, size).astype(float, copy=False)
        for bins, size in zip(moves[:2], sizes, strict=True)
    )
    return sent, received


def left_over(whole: Any, moved: Any) -> Any:
    """For numbers, or for arrays."""
    left = whole - moved
    return np.where(left <= _NOISE * whole, 0.0, left)


def split_cost(cost: Any, moved_mass: Any, both_masses: Any, penalty: float) -> tuple[Any, Any]:
    """The cost of the moves alone, and the unmoved mass of the two sides together."""
    unmoved = left_over(both_masses, 2 * moved_mass)
    transport = cost - penalty * unmoved
    return np.where(np.abs(transport) < _NOISE * np.abs(cost), 0.0, transport), unmoved
