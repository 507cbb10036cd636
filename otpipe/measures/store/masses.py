"""How much the total masses of a store's measures differ."""

import numpy as np

from otpipe.measures.store.reading import MeasureStore

# Where masses are no more than an accident, such as the ink of digits, most are within this ratio.
_WIDELY = 5.0
_LEAST_SAMPLE = 16


def total_masses(store: MeasureStore) -> np.ndarray:
    """Of every measure, which takes reading them all."""
    return np.array([measure.mass for measure in store.each()])


def mass_range(store: MeasureStore) -> tuple[float, float]:
    """The least and the greatest total mass.

    Where ingest has not recorded them, they are those of an evenly spread sample: the whole of a
    store of a few megabytes.
    """
    recorded = store.attributes.get("masses")
    if recorded and len(store) == store.attributes["count"]:
        return recorded[0], recorded[1]
    step = store.rows_per_read
    rows = np.linspace(0, len(store) - 1, min(len(store), max(step, _LEAST_SAMPLE)), dtype=int)
    masses = [measure.mass for measure in store.each(rows)]
    return min(masses), max(masses)


def scaling_note(*stores: MeasureStore) -> str | None:
    """What a run that scales these measures to mass 1 should say, if anything."""
    return note_on_masses([mass for store in dict.fromkeys(stores) for mass in mass_range(store)])


def note_on_masses(masses: list[float]) -> str | None:
    if max(masses) < _WIDELY * min(masses):
        return None
    return (
        f"The measures' total masses range from {min(masses):.3g} to {max(masses):.3g}, and each "
        "is scaled to 1. To keep the masses, give --mass-penalty."
    )
