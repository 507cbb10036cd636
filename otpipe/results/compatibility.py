"""Whether a job may carry on in an existing store, and if not, what differs."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.results.contents import CONSTANTS, GEOMETRY, Contents, digest
from otpipe.results.store import ResultStore

ACCURACY = ("rtol", "eps")  # the settings that an update may change
UPDATE_CURE = (
    "Add --update (update=True) to keep the results that still hold and solve the rest, give "
    "another output path, or start afresh with --overwrite (overwrite=True)."
)
_CURE = "Give another output path, or --overwrite (overwrite=True) to start afresh."
_MOST_NAMED = 10
# A store from a release that did not write these carries on without them.
_LATER_ARRAYS = ("transport_cost", "unmoved")


def check_settings(store: ResultStore, settings: Mapping[str, Any], update: bool = False) -> None:
    """Accept the same settings; in an update, also another accuracy."""
    old, new = store.attrs["settings"], json.loads(json.dumps(settings))
    keys = ["kind"] if old["kind"] != new["kind"] else list(old | new)
    differing = [key for key in keys if old.get(key) != new.get(key)]
    only_accuracy = set(differing) <= set(ACCURACY)
    if differing and not (update and only_accuracy):
        differences = "; ".join(
            f"{key} is {_shown(old.get(key))} in the store and {_shown(new.get(key))} now"
            for key in differing
        )
        cure = UPDATE_CURE if only_accuracy else _CURE
        raise InputError(f"{store.location} was made with other settings: {differences}. {cure}")


def check_contents(store: ResultStore, contents: Contents, update: bool = False) -> None:
    """Accept the same entries, with or without new ones after them; in an update, any entries."""
    changed = [
        name for name, values in contents.constants.items() if not has_constant(store, name, values)
    ]
    can_start_again = GEOMETRY in changed and contents.carry is not None
    if changed and not (update and can_start_again):
        what, cure = changed[0].replace("_", " "), UPDATE_CURE if can_start_again else _CURE
        raise InputError(f"{store.location} was made with another {what}. {cure}")
    old, new = store.layout, contents.layout
    arrays = tuple(v for v in new.variables if v.name in old.by_name or v.name not in _LATER_ARRAYS)
    if contents.carry_reshapes and old.by_name.keys() == new.by_name.keys():
        arrays = old.variables
    if (old.dims, old.symmetric, old.variables) != (new.dims, new.symmetric, arrays):
        raise InputError(f"{store.location} holds other arrays than this job writes. {_CURE}")
    for dim in () if update else dict.fromkeys([*new.dims, *contents.fingerprints]):
        path = contents.identifier(dim)
        if not store.begins(path, contents.vectors[path].values):
            changes, cure = _changes(store, contents, dim), UPDATE_CURE if contents.carry else _CURE
            raise InputError(f"{store.location} was made from other inputs: {changes}. {cure}")


def has_constant(store: ResultStore, name: str, values: np.ndarray) -> bool:
    return digest(values) == store.attrs["vectors"].get(f"{CONSTANTS}/{name}", {}).get("digest")


def raises_limits(store: ResultStore, contents: Contents) -> bool:
    """Whether the job lifts or raises a limit, such as max_iter, that the store was made with."""
    old, new = store.attrs.get("limits", {}), contents.attrs.get("limits", {})
    return any(was and (new.get(name) or math.inf) > was for name, was in old.items())


def _shown(value: Any) -> str:
    return "not given" if value is None else str(value)


def _changes(store: ResultStore, contents: Contents, dim: str) -> str:
    path = contents.identifier(dim)
    old, new = store.intact_vector(path), contents.vectors[path].values
    if old is None:
        return f"the entries of {dim} differ"
    differs = np.ones(len(old), bool)
    differs[: len(new)] = old[: len(new)] != new[: len(old)]
    # A list of pairs has no coordinate of its own: its entries go by their two measures.
    namers = [dim] if dim in contents.coords else ["source", "target"]
    if not set(namers) <= set(store.coordinate_names):
        return f"the entries of {dim} differ"
    old_names = [store.coordinate(name) for name in namers]
    new_names = [contents.coords[name].values for name in namers]
    fates = [_fate(i, old_names, new_names) for i in np.flatnonzero(differs)[:_MOST_NAMED]]
    more = int(differs.sum()) - len(fates)
    return "; ".join(f"{dim} {fate}" for fate in fates) + (f"; and {more:,} more" if more else "")


def _fate(index: int, old_names: list[np.ndarray], new_names: list[np.ndarray]) -> str:
    matches = [new == old[index] for old, new in zip(old_names, new_names, strict=True)]
    places = np.flatnonzero(np.all(matches, axis=0))
    fate = "has changed" if index in places else "has moved" if places.size else "is gone"
    return " with ".join(f"'{names[index]}'" for names in old_names) + f" {fate}"
