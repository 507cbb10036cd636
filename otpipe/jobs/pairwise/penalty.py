"""What a job under a mass penalty comes to: how much is penalty, and how far the rest went."""

from functools import partial

import numpy as np

from otpipe.reports.penalty import penalty_in_words
from otpipe.results.export.bands import Bands
from otpipe.results.reading import distance_of
from otpipe.results.store import ResultStore

_SUMMED = ("cost", "transport_cost", "moved_mass", "unmoved")


def findings(store: ResultStore) -> dict[str, str]:
    """Over all the solved pairs together."""
    if "transport_cost" not in store.layout.by_name:
        return {}
    sums = np.zeros(len(_SUMMED))
    for _, values in Bands(store, allow_missing=True).pairs(_SUMMED):
        is_solved = np.isfinite(values["cost"])
        sums += [values[name][is_solved].sum() for name in _SUMMED]
    cost, transport_cost, moved, unmoved = sums.tolist()
    distance = partial(distance_of, store)
    return penalty_in_words(cost, transport_cost, moved, unmoved, distance)
