"""Trying a ground cost on a job's measures before any work, so that a fault is told once."""

from typing import Any

import numpy as np

from otpipe.errors import InputError, OtpipeError
from otpipe.jobs.collection.cost_function import CostFunction
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.store import MeasureStore
from otpipe.results.contents import digest
from otpipe.transport.costs import Cost, Function

_SAMPLE_POINTS = 4  # of each side; they are kept in the store's attributes


def check_points(store: MeasureStore, cost: Cost) -> None:
    """Refuse a cloud with a point where the cost is undefined, such as the latitude 120."""
    if store.shape is not None or cost.suits_grids:
        return
    for name, cloud in zip(store.names, store.each(), strict=True):
        try:
            if cloud.points is not None and cloud.weights.any():
                cost.embed(cloud.points)
        except InputError as error:
            raise InputError(f"In the measure {name}: {error}") from None


def function_record(
    geometry: PairGeometry,
    sources: MeasureStore,
    targets: MeasureStore,
    recorded: dict[str, Any] | None,
) -> dict[str, Any] | None:
    """For a cost function, a `digest` that changes when its costs do, and the points tried.

    Where all the measures share their bins, its matrix says everything. On clouds, its costs
    between a few points catch what its code does not show, such as a file that it reads.
    """
    cost = geometry.cost
    if not isinstance(cost, Function):
        return None
    assert isinstance(cost.function, CostFunction)
    x, y = geometry.places
    if x is not None and y is not None:
        return {"digest": digest(cost.between(x, y))}
    x, y = _sample(sources, x), _sample(targets, y)
    earlier = [np.array(points) for points in (recorded or {}).get("points", ())]
    if earlier and earlier[0].shape[1] == x.shape[1]:
        x, y = earlier
    try:
        # In single precision, so that another CPU's last bits do not make it another function.
        costs = cost.between(x, y).astype(np.float32)
    except OtpipeError:
        raise
    except Exception as error:
        raise InputError(
            f"The cost function raised {error!r} on points of the shapes {x.shape} and {y.shape}."
        ) from error
    return {"digest": cost.function.digest + digest(costs), "points": [x.tolist(), y.tolist()]}


def _sample(store: MeasureStore, places: np.ndarray | None) -> np.ndarray:
    points = store.read([int(store.supports.argmax())])[0].points if places is None else places
    assert points is not None
    return points[:_SAMPLE_POINTS]
