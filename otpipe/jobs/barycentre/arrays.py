"""The arrays of a store of barycentres."""

from collections.abc import Mapping

import numpy as np

from otpipe.measures.measure import Form, Measure
from otpipe.results.layout import STATUS, Layout, Variable

RANKS = 3  # of the nearest members, and of the farthest
ENDS = ("nearest", "farthest")
_GRID_AXES = {1: ("bin",), 2: ("row", "column"), 3: ("slice", "row", "column")}


def variables(form: Form, points: int) -> tuple[Variable, ...]:
    def described(name: str, meaning: str, dtype: str = "float64", **axes: int) -> Variable:
        listed = tuple(axes.items())
        return Variable(
            name, dtype, listed[0] if axes else None, {"long_name": meaning}, listed[1:]
        )

    if form.shape is None:
        found = [
            described("points", "where the mass lies", point=points, axis=form.dimension or 1),
            described("weights", "mass of each point; 0 if it is spare", point=points),
        ]
    else:
        axes = dict(zip(_GRID_AXES[len(form.shape)], form.shape, strict=True))
        found = [described("barycentre", "mass of each bin", "float64", **axes)]
    found += [
        described("cost", "upper bound on the weighted mean cost to the members"),
        described("lower_bound", "lower bound on that mean, for every measure"),
        described("iterations", "sweeps, rounds of the programme or steps of the descent", "int64"),
        described("seconds", "time spent on the group"),
    ]
    for end in ENDS:
        found += [
            described(end, f"places of the {end} among the members, or -1", "int64", rank=RANKS),
            described(f"{end}_cost", f"upper bounds on the costs to the {end}", rank=RANKS),
        ]
    return (*found, STATUS)


def own_names(layout: Layout) -> list[str]:
    """Of the arrays that hold the barycentres themselves."""
    return ["barycentre"] if "barycentre" in layout.by_name else ["points", "weights"]


def measure_in(block: Mapping[str, np.ndarray], row: int) -> Measure:
    if "barycentre" in block:
        return Measure(block["barycentre"][row])
    return Measure(block["weights"][row], block["points"][row])


def with_room_for(count: int, weights: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
    """Clouds along any first axes. Spare points have no mass, and lie on the last one."""
    held = weights.shape[-1]
    places = np.arange(count)
    kept = np.minimum(places, held - 1)
    return {"weights": weights[..., kept] * (places < held), "points": points[..., kept, :]}
