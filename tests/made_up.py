"""Result stores filled with chosen values, for the tests of what reads them."""

import numpy as np

from otpipe.batch import preparation
from otpipe.batch.watcher import Watcher
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.results.layout import CONVERGED
from otpipe.results.store import KIND
from otpipe.storage.claim import claim
from otpipe.storage.location import Location


def made_up_store(out, source, cost, status=CONVERGED, job=None, **arrays):
    """`cost` has the store's shape, and the others broadcast to it. `job` has its options."""
    location = Location.of(out)
    with claim(location, KIND):
        pairwise = PairwiseJob(source, out, **{"tile": 3, **(job or {})})
        store, _ = preparation.start(pairwise, location, Watcher())
    cost = np.asarray(cost, float)
    defaults = {"lower_bound": cost - abs(cost) / 200, "iterations": 7, "seconds": 0.002}
    values = defaults | arrays | {"cost": cost, "status": status}
    for tile in store.layout.tiles():
        data, region = store.tiles.read(tile), store.layout.region(tile)
        inside = tuple(map(slice, store.layout.extent(tile)))
        for name, array in values.items():
            data.arrays[name][inside] = np.broadcast_to(array, cost.shape)[region]
        if data.arrays["status"].any():
            store.tiles.write(tile, data, store.layout.cells(tile))
    return out
