"""What a worker needs before it can solve any pair of a job on collections."""

from typing import Any

import numpy as np

from otpipe.measures.geometry import PairGeometry
from otpipe.measures.store import MeasureStore
from otpipe.results.contents import CONSTANTS
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location
from otpipe.transport.costs import Cost
from otpipe.transport.settings import Settings
from otpipe.transport.solve import warm_up

COST_MATRIX = "cost_matrix"


def stored_matrix(store: ResultStore, shape: tuple[int, ...]) -> np.ndarray:
    return store.coordinate(f"{CONSTANTS}/{COST_MATRIX}").reshape(shape)


def worker_geometry(
    out: Location,
    sources: MeasureStore,
    targets: MeasureStore,
    cost: str | Cost | tuple[int, ...],
    settings: Settings,
    in_batches: bool = False,
) -> PairGeometry:
    """The geometry of a job, with its kernels loaded. A shape stands for the store's matrix."""
    given: Any = cost
    if isinstance(cost, tuple):
        given = stored_matrix(ResultStore.open(out), cost)
    geometry = PairGeometry(sources, targets, given)
    warm_up(geometry.largest(settings), in_batches=in_batches)
    return geometry
