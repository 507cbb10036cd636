"""Finding the measures, or listed pairs, of a changed collection among those of a store."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from otpipe.errors import OtpipeError, RunError
from otpipe.measures.store import MeasureStore
from otpipe.results.compatibility import has_constant
from otpipe.results.contents import DIGESTS, FINGERPRINTS, GEOMETRY
from otpipe.results.store import ResultStore

# Odd, so that multiplying by it loses no bit: it keeps (a, b) apart from (b, a).
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Hashes:
    """Two hashes of each entry, by dimension: of its name and values, and of its values alone.

    `geometry` has one for each role, of where the bins lie.
    """

    fingerprints: dict[str, np.ndarray]
    digests: dict[str, np.ndarray]
    symmetric: bool
    geometry: np.ndarray

    @classmethod
    def of(
        cls, stores: Mapping[str, MeasureStore], listed: np.ndarray | None, symmetric: bool
    ) -> "Hashes":
        """The measures of each role, or else the `listed` pairs of their positions."""
        prints = {role: store.fingerprints(role) for role, store in stores.items()}
        digests = {role: _as_numbers(store.digests) for role, store in stores.items()}
        geometry = np.array([stores[role].fingerprint(0) for role in ("source", "target")])
        if listed is None:
            return cls(prints, digests, symmetric, geometry)
        rows, columns = listed.T
        a, b = digests["source"][rows], digests["target"][columns]
        if symmetric:
            # A measure is not solved against itself, as it is against a copy.
            a, b = np.minimum(a, b), np.maximum(a, b) + (rows == columns)
        pair_prints = prints["source"][rows] ^ prints["target"][columns]
        return cls({"pair": pair_prints}, {"pair": a * _MIXER + b}, symmetric, geometry)

    def positions_in(self, old: ResultStore, dim: str) -> np.ndarray:
        """For each entry, the position in `old` of one with the same values, or -1.

        That is its namesake if possible, and otherwise one that no other entry has taken.
        """
        path, prints = f"{FINGERPRINTS}/{dim}", self.fingerprints[dim]
        if not has_constant(old, GEOMETRY, self.geometry):  # The same values lie elsewhere now.
            return np.full(len(prints), -1)
        if old.begins(path, prints):
            places = np.arange(len(prints))
            return np.where(places < old.attrs["vectors"][path]["length"], places, -1)
        if (old_prints := old.intact_vector(path)) is None:
            raise RunError(
                f"{old.location / path} is damaged, so the update cannot tell what has changed. "
                "Run the job on its earlier input, which restores it, or use --overwrite."
            )
        places = _one_to_one(prints, old_prints)
        if (places < 0).any() and (old_digests := self._digests_in(old, dim)) is not None:
            _match_by_values(places, self.digests[dim], old_digests)
        return places

    def _digests_in(self, old: ResultStore, dim: str) -> np.ndarray | None:
        """As recorded, or else from the store's measures, if those are still what they were."""
        if (path := f"{DIGESTS}/{dim}") in old.attrs["vectors"]:
            return old.intact_vector(path)
        roles = old.attrs["measures"]
        try:
            stores = {role: MeasureStore.open(old.inputs(role)) for role in roles}
            indices = [old.coordinate(f"{role}_index") for role in roles if dim == "pair"]
            listed = np.column_stack(indices) if indices else None
            earlier = Hashes.of(stores, listed, self.symmetric)
        except (OtpipeError, IndexError):
            return None
        path = f"{FINGERPRINTS}/{dim}"
        if not old.begins(path, earlier.fingerprints[dim]):
            return None
        return earlier.digests[dim][: old.attrs["vectors"][path]["length"]]


def _as_numbers(digests: list[str]) -> np.ndarray:
    return np.frombuffer(bytes.fromhex("".join(digest[:16] for digest in digests)), "<u8")


def _match_by_values(places: np.ndarray, new: np.ndarray, old: np.ndarray) -> None:
    """Fill in the places that are -1: first with the renamed entries, then with the copies."""
    unmatched = np.flatnonzero(places < 0)
    free = np.setdiff1d(np.arange(len(old)), places)
    places[unmatched] = np.append(free, -1)[_one_to_one(new[unmatched], old[free])]
    unmatched = np.flatnonzero(places < 0)
    distinct, copies = np.unique(new[unmatched], return_inverse=True)
    places[unmatched] = _one_to_one(distinct, old)[copies]


def _one_to_one(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """For the k-th occurrence of a value in `new`, the position of its k-th in `old`, or -1."""
    new_order, old_order = np.argsort(new, kind="stable"), np.argsort(old, kind="stable")
    new, old = new[new_order], old[old_order]
    occurrence = np.arange(len(new)) - np.searchsorted(new, new)
    partner = np.searchsorted(old, new) + occurrence
    found = partner < np.searchsorted(old, new, side="right")
    places = np.full(len(new), -1)
    places[new_order[found]] = old_order[partner[found]]
    return places
