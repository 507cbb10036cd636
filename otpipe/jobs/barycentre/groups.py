"""Which measures each group has, and with what weights: from the options, and in the store."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.measures.containers import is_instance
from otpipe.measures.formats.numpy_files import load_array
from otpipe.measures.names import NameIndex, as_text, listed, natural_key
from otpipe.measures.sources import is_path, open_source
from otpipe.measures.store import MeasureStore
from otpipe.results.contents import Coordinate
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location
from otpipe.transport.arrays import as_floats

_COLUMNS = ("member_group", "member_source", "member_weight")


@dataclass(frozen=True, eq=False)
class Groups:
    """A member is a measure with a positive weight in a group. Members are in the groups' order.

    Attributes:
        keys: One for each group.
        group, source, weight: For each member, the positions of its group and its measure, and
            its weight as it was given.
    """

    keys: np.ndarray
    group: np.ndarray
    source: np.ndarray
    weight: np.ndarray

    @classmethod
    def asked_for(cls, job: Comparison, by: Any, weights: Any, store: MeasureStore) -> "Groups":
        given = _PerMeasure(job, store)
        table = np.ones(len(store)) if weights is None else _weights(weights, given)
        if table.ndim == 2:
            if by is not None:
                raise InputError("Rows of weights say what the groups are. Leave out `by`.")
            keys, (group, source) = np.arange(len(table)), np.nonzero(table)
            groups = cls(keys, group, source, table[group, source])
        else:
            keys, group = _keys(by, given)
            source = np.argsort(group, kind="stable")
            source = source[table[source] > 0]
            groups = cls(keys, group[source], source, table[source])
        if not groups.sizes.all():
            key = keys[groups.sizes.argmin()]
            raise InputError(f"The group {key} has no weight. Give one of its measures some.")
        return groups

    @classmethod
    def stored_in(cls, store: ResultStore) -> "Groups":
        return cls(*map(store.coordinate, ("group", *_COLUMNS)))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.group, minlength=len(self))

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def members(self, group: int) -> tuple[np.ndarray, np.ndarray]:
        """Their measures' positions, and their weights."""
        own = slice(self.starts[group], self.starts[group] + self.sizes[group])
        return self.source[own], self.weight[own]

    def coordinates(self) -> dict[str, Coordinate]:
        columns = zip(_COLUMNS, (self.group, self.source, self.weight), strict=True)
        members = {name: Coordinate("member", values) for name, values in columns}
        return {"group": Coordinate("group", self.keys), **members}

    def digests(self, store: MeasureStore) -> np.ndarray:
        """For each group, a number that changes with its members' values, weights or order."""
        found = []
        for sources, weights in map(self.members, range(len(self))):
            values = "".join(store.digests[each] for each in sources)
            found.append(_hashed(values.encode() + weights.astype("<f8").tobytes()))
        return np.array(found, np.uint64)

    def parts_played(self, measures: int) -> np.ndarray:
        """For each measure, a number that changes with the keys of its groups or its weights."""
        keys = np.array([_hashed(repr(key).encode()) for key in self.keys.tolist()], np.uint64)
        pairs = zip(keys[self.group].tolist(), self.weight.tolist(), strict=True)
        parts = np.zeros(measures, np.uint64)
        hashes = np.array([_hashed(repr(pair).encode()) for pair in pairs], np.uint64)
        np.bitwise_xor.at(parts, self.source, hashes)
        return parts


def _hashed(content: bytes) -> int:
    return int.from_bytes(hashlib.sha256(content).digest()[:8], "little")


@dataclass(frozen=True)
class _PerMeasure:
    """Takes values that come by name, or in the input's order, to the order of the store."""

    job: Comparison
    store: MeasureStore

    def by_name(self, values: Any, what: str) -> list[Any] | None:
        """None unless they are a mapping, or a Series whose index names the measures."""
        names = self.store.names
        is_series = is_instance(values, "pandas", "Series") and values.index.dtype.kind not in "iu"
        if not (is_series or isinstance(values, Mapping)):
            return None
        index = NameIndex(names)
        found = {index.find(str(name)): value for name, value in values.items()}
        if is_series and set(found) == {None}:
            return None
        if missing := [name for place, name in enumerate(names) if place not in found]:
            raise InputError(f"{what} has nothing for {listed(missing)}. Name every measure.")
        return [found[place] for place in range(len(names))]

    def in_order(self, values: np.ndarray, what: str) -> np.ndarray:
        """Along the last axis. A store lacks skipped measures, and has later ones at its end."""
        store, job = self.store, self.job
        names = store.names
        is_as_given = store.attributes.get("in_order") and not store.skipped
        if not is_as_given and not (
            is_path(job.source) and Location.of(job.source) == store.location
        ):
            names = [each.name for each in open_source(job.source, job.reading).candidates()]
        count = values.shape[-1]
        if count < len(names) or (count > len(names) and job.reading.limit is None):
            raise InputError(
                f"{what} has {count:,} entries{' in a row' * (values.ndim > 1)} for "
                f"{len(names):,} measures. Give one for each, in the input's order."
            )
        places = {name: place for place, name in enumerate(names)}
        return values[..., [places[name] for name in store.names]]


def _keys(by: Any, given: _PerMeasure) -> tuple[np.ndarray, np.ndarray]:
    """The sorted keys, and the place of each measure's among them."""
    store = given.store
    keys: list[Any] | None
    if by is None:
        return np.array(["all"], "T"), np.zeros(len(store), np.int64)
    if isinstance(by, str):
        if store.labels is None:
            raise InputError(
                "The measures have no labels to group by. Put each group in a folder of its own, "
                "or give --labels or --label-column."
            )
        keys = store.labels
    elif (keys := given.by_name(by, "by")) is None:
        values = np.asarray(by, object)
        if values.ndim != 1:
            raise InputError(f"by must hold one key a measure, but its shape is {values.shape}.")
        keys = given.in_order(values, "by").tolist()
    if lacking := [name for name, key in zip(store.names, keys, strict=True) if _is_blank(key)]:
        raise InputError(
            f"There is no {'label' if isinstance(by, str) else 'key'} for {listed(lacking)}. "
            "Give every measure one, or leave those out of the input."
        )
    if all(isinstance(key, Real) for key in keys) and (numbers := np.array(keys)).dtype != object:
        return np.unique(
            numbers.astype(np.int64) if numbers.dtype == bool else numbers, return_inverse=True
        )
    texts = [as_text(key) for key in keys]
    places = {text: place for place, text in enumerate(sorted(set(texts), key=natural_key))}
    return np.array(list(places), "T"), np.array([places[text] for text in texts])


def _is_blank(key: Any) -> bool:
    import pandas

    return pandas.isna(key) is True or (isinstance(key, str) and not key)


def _weights(weights: Any, given: _PerMeasure) -> np.ndarray:
    """(measures,) or (groups, measures)."""
    what = "weights"
    if isinstance(weights, str | os.PathLike):
        what, weights = os.fspath(weights), _read_weights(Path(weights).expanduser())
    named = given.by_name(weights, what)
    table = as_floats(weights if named is None else named, what)
    if table.ndim not in (1, 2) or not table.size:
        raise InputError(
            f"{what} has the shape {table.shape}. Give one weight for each measure, or a row of "
            "them for each group."
        )
    table = given.in_order(table, what) if named is None else table
    if (is_bad := ~((table >= 0) & (table < np.inf))).any():
        place = tuple(np.argwhere(is_bad)[0])
        raise InputError(
            f"{what} gives {given.store.names[place[-1]]} the weight {table[place]}. A weight must "
            "be finite, and 0 or more."
        )
    return table


def _read_weights(path: Path) -> np.ndarray:
    if path.suffix.lower() in (".npy", ".npz"):
        return load_array(path)
    try:
        lines = [line.replace(",", " ") for line in path.read_text("utf-8-sig").splitlines()]
        return np.loadtxt(lines, ndmin=1) if any(map(str.strip, lines)) else np.empty(0)
    except OSError as error:
        raise InputError(f"Cannot read the weights in {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(
            f"{path} must hold numbers and nothing else: one a line, or a line for each group."
        ) from None
