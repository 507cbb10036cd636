"""What ends a list: k, and a radius. Users give that as a distance, and its reach is a cost."""

import math
import numbers
import sys
from typing import Any

from otpipe.errors import InputError
from otpipe.transport.proof.allowances import ROUNDING


def check_k(k: int, available: int) -> None:
    if k > available:
        raise InputError(
            f"k is {k:,}, but each query has only {available:,} to choose from. "
            f"Give a k of at most {available:,}."
        )


def checked_radius(radius: Any) -> float | None:
    """None for a radius that leaves nothing out."""
    if radius is None:
        return None
    if isinstance(radius, bool) or not (isinstance(radius, numbers.Real) and float(radius) >= 0):
        raise InputError(f"radius must be a distance, 0 or more, not {radius!r}.")
    return None if radius == math.inf else float(radius)


def reach_of(radius: float | None, root: float) -> float:
    """The greatest cost whose `root` may round to the radius or less."""
    if radius is None or root == 1:
        return math.inf if radius is None else radius
    try:
        return min(math.pow(radius, root) * (1 + 4 * root * ROUNDING), sys.float_info.max)
    except OverflowError:
        return sys.float_info.max
