"""The lists of a search within a radius: which `k` has cut short, and saying so."""

import numpy as np

from otpipe.results.reading import read_block
from otpipe.results.store import ResultStore
from otpipe.search.limits import reach_of
from otpipe.transport.costs import ground_cost
from otpipe.transport.names import NAMED_COSTS


def is_cut_short(store: ResultStore, others_bound: np.ndarray) -> np.ndarray:
    """Which of these queries have more than k measures within the radius."""
    settings = store.attrs["settings"]
    if (radius := settings.get("radius")) is None:
        return np.zeros(len(others_bound), bool)
    is_named = settings["cost"] in NAMED_COSTS
    root = ground_cost(settings["cost"], settings.get("power")).root if is_named else 1.0
    return others_bound <= reach_of(radius, root)


def remarks(store: ResultStore) -> list[str]:
    settings = store.attrs["settings"]
    if "radius" not in settings:
        return []
    cut = is_cut_short(store, read_block(store, ["others_bound"])["others_bound"])
    if not cut.any():
        return []
    return [
        f"For {cut.sum():,} of {len(cut):,} queries, k = {settings['k']:,} cut the list short: "
        "more measures lie within the radius. To list them all, search again with a larger k."
    ]
