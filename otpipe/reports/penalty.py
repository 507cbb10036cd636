"""A cost under a mass penalty, in words: how much of it is penalty, and how far the rest went."""

from collections.abc import Callable
from typing import Any

import numpy as np


def penalty_in_words(
    cost: float, transport_cost: float, moved: float, unmoved: float, distance: Callable[[Any], Any]
) -> dict[str, str]:
    """By heading. `unmoved` is the mass of both sides, and `distance` takes a cost to one."""
    if not moved + unmoved:
        return {}
    paid, mass = cost - transport_cost, unmoved / (unmoved + 2 * moved)
    share = f"{paid / cost:.1%} of the cost" if 0 <= paid <= cost > 0 else f"{paid:.3g}"
    words = {"Penalty": f"{share}, for the {mass:.1%} of the mass that is unmoved"}
    if moved:
        mean = float(distance(np.array(transport_cost / moved)))
        words["Distance moved"] = f"{mean:.3g} on average, by the rest"
    return words
