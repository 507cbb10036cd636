"""From two names or positions to the cell of a store that holds their pair."""

from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.names import NameIndex
from otpipe.measures.store import MeasureStore
from otpipe.results.store import ResultStore


class Place(NamedTuple):
    """A cell, and the positions of its two measures. The caller may want it the other way round."""

    cell: tuple[int, ...]
    source: int
    target: int
    is_reversed: bool = False


class Finder:
    """`is_reversible` says whether a move costs the same both ways."""

    def __init__(
        self, store: ResultStore, sources: MeasureStore, targets: MeasureStore, is_reversible: bool
    ) -> None:
        self._store, self._is_reversible = store, is_reversible
        counts = store.layout.shape if len(store.layout.dims) == 2 else (len(sources), len(targets))
        self._sources = _Side(sources.names[: counts[0]])
        self._has_one_side = not store.attrs["settings"]["against"]
        self._targets = self._sources if self._has_one_side else _Side(targets.names[: counts[1]])

    def find(self, source: object, target: object) -> Place:
        try:
            return self._as_stored(source, target)
        except InputError as error:
            # With two collections, a position does not say which of them it is in.
            is_named = isinstance(source, str) and isinstance(target, str)
            if not (self._is_reversible and (self._has_one_side or is_named)):
                raise
            try:
                return self._as_stored(target, source)._replace(is_reversed=True)
            except InputError:
                raise error from None

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of each pair of a list."""
        return self._store.coordinate("source_index"), self._store.coordinate("target_index")

    def _as_stored(self, source: object, target: object) -> Place:
        i, j = self._sources.position(source, "source"), self._targets.position(target, "target")
        if self._store.layout.symmetric and i > j:
            return Place((j, i), j, i, is_reversed=True)
        if len(self._store.layout.dims) == 2:
            return Place((i, j), i, j)
        for index in np.flatnonzero((self.listed[0] == i) & (self.listed[1] == j)).tolist():
            return Place((index,), i, j)
        raise InputError(
            f"The list of {self._store.location} does not have the pair of "
            f"{self._sources.names[i]!r} and {self._targets.names[j]!r}. Give the `source` and the "
            "`target` of one of its pairs."
        )


class _Side:
    def __init__(self, names: list[str]) -> None:
        self.names = names

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self.names)

    def position(self, given: object, role: str) -> int:
        names = self.names
        if getattr(given, "ndim", None) == 0:  # as an entry of a Dataset's coordinate is
            given = np.asarray(given).item()
        if isinstance(given, str) and (found := self._index.find(given)) is not None:
            return found
        if (
            isinstance(given, Integral)
            and not isinstance(given, bool)
            and -len(names) <= int(given) < len(names)
        ):
            return int(given) % len(names)
        raise InputError(
            f"{given!r} is not the name or the position of exactly one {role}. There are "
            f"{len(names):,}, from {names[0]!r} (0) to {names[-1]!r} ({len(names) - 1})."
        )
