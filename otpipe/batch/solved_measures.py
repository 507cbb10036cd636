"""From a result store back to the measures that it was solved from."""

import numpy as np

from otpipe.errors import OtpipeError
from otpipe.measures.store import MeasureStore
from otpipe.results.contents import FINGERPRINTS
from otpipe.results.store import ROLES, ResultStore


def solved_measures(store: ResultStore) -> list[MeasureStore] | None:
    """The sources and the targets; None if either measure store has gone or changed."""
    is_list = store.layout.dims == ("pair",)
    recorded = [
        store.coordinate(f"{FINGERPRINTS}/{dim}") for dim in (["pair"] if is_list else ROLES)
    ]
    rows = [
        store.coordinate(f"{role}_index") if is_list else np.arange(len(recorded[side]))
        for side, role in enumerate(ROLES)
    ]
    try:
        opened = {place: MeasureStore.open(place) for place in set(map(store.inputs, ROLES))}
        found = [opened[store.inputs(role)] for role in ROLES]
        prints = [found[side].fingerprints(role)[rows[side]] for side, role in enumerate(ROLES)]
    except (OtpipeError, IndexError):
        return None
    expected = [prints[0] ^ prints[1]] if is_list else prints
    return found if all(map(np.array_equal, expected, recorded)) else None
