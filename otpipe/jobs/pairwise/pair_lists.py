"""Lists of pairs: two columns of indices or names."""

import re
from collections.abc import Iterator
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.formats import format_of, open_rows
from otpipe.measures.formats.numpy_files import load_array
from otpipe.measures.headings import plain
from otpipe.measures.names import NameIndex
from otpipe.measures.store import MeasureStore
from otpipe.measures.tables.rows import Row, Table, is_number

_ROLES = frozenset({"source", "target"})
_INDEX = re.compile(r"(\d+)(?:[.,]0*)?|(\d(?:\.\d+)?[eE]\+\d\d)")


def read_pairs(pairs: Any, sources: MeasureStore, targets: MeasureStore) -> np.ndarray:
    """Positions in the two stores, (pairs, 2), from a file or from a sequence of pairs."""
    sides = _Side(sources), _Side(targets)
    if not isinstance(pairs, str | PathLike):
        found = _from_sequence(pairs, sides, "pairs")
    elif Path(pairs).suffix.lower() == ".npy":
        found = _from_sequence(load_array(Path(pairs).expanduser()), sides, str(pairs))
    else:
        found = _from_file(Path(pairs).expanduser(), sides)
    positions = np.fromiter(chain.from_iterable(found), np.int64).reshape(-1, 2)
    if not len(positions):
        where = pairs if isinstance(pairs, str | PathLike) else "pairs"
        raise InputError(
            f"{where} names no pair of measures. Give two columns of indices (from 0) or of "
            f"names, such as {sources.names[0]!r}."
        )
    return positions


def consecutive_pairs(series: MeasureStore) -> np.ndarray:
    if len(series) < 2:
        raise InputError(
            f"Consecutive pairs need two measures or more, and there is only {series.names[0]!r}. "
            "Run this again when the next has come."
        )
    return np.arange(len(series) - 1)[:, None] + np.arange(2)


class _Side:
    """Resolves one column against its store."""

    def __init__(self, store: MeasureStore) -> None:
        self.store = store
        self.names = NameIndex(store.names)
        # Where measures are named by numbers, as an array's rows are, a number is a name. It
        # then means the same row whether or not earlier ones were skipped.
        self.numbered = all(name.isdecimal() for name in store.names)

    def knows(self, field: str) -> bool:
        return is_number(field) or self.names.find(field) is not None

    def position(self, field: str) -> int:
        if (position := self.names.exact(field)) is not None:
            return position
        index = _INDEX.fullmatch(field)
        if index and float(index[1] or index[2]).is_integer():
            field = str(int(float(index[1] or index[2])))
            if not self.numbered:
                return self._index(int(field))
        if field in self.store.skipped:
            raise InputError(f"{field} was skipped, because it {self.store.skipped[field]}.")
        if (position := self.names.find(field)) is None:
            names = self.store.names
            raise InputError(
                f"{field!r} is not the name or the index of exactly one measure. "
                f"There are {len(names)}, from {names[0]!r} to {names[-1]!r}."
            )
        return position

    def _index(self, index: int) -> int:
        if index >= len(self.store):
            raise InputError(
                f"index {index} is out of range. The {len(self.store)} measures are counted "
                f"from 0 to {len(self.store) - 1}."
            )
        return index


def _from_sequence(pairs: Any, sides: tuple[_Side, _Side], where: str) -> Iterator[list[int]]:
    if not hasattr(pairs, "__iter__"):
        raise InputError("pairs must be a file or a sequence of pairs, such as [(0, 1), (0, 2)].")
    if len(columns := _columns(list(map(str, getattr(pairs, "columns", []))))) == 2:
        pairs = pairs.to_numpy()[:, columns]
    rows = pairs.to_numpy() if hasattr(pairs, "to_numpy") else pairs
    for number, pair in enumerate(rows):
        single = isinstance(pair, str) or not hasattr(pair, "__iter__")
        try:
            yield _resolve([str(pair)] if single else list(map(str, pair)), sides)
        except InputError as error:
            raise InputError(f"{where}[{number}]: {error}") from None


def _from_file(path: Path, sides: tuple[_Side, _Side]) -> Iterator[list[int]]:
    with open_rows(path) as table:
        yield from _from_table(table, sides)


def _from_table(table: Table, sides: tuple[_Side, _Side]) -> Iterator[list[int]]:
    start = table.start
    below_header = (i + 1 for i, row in enumerate(start) if set(map(plain, row.fields)) >= _ROLES)
    pairs = (i for i, row in enumerate(start) if _is_pair(row, sides))
    first = min(chain(below_header, pairs), default=len(start))
    if first == len(start):
        return
    columns = _columns(start[first - 1].fields if first else [])
    for row in table:
        if row.line >= start[first].line:
            try:
                chosen = [row.fields[i] for i in columns if i < len(row.fields)]
                yield _resolve(chosen or row.fields, sides)
            except InputError as error:
                raise table.error(row.line, str(error)) from None


def _columns(header: list[str]) -> list[int]:
    """The two that hold the pair, if the header tells."""
    headings = [plain(field) for field in header]
    if set(headings) >= _ROLES:
        return [headings.index("source"), headings.index("target")]
    # pandas and R write row numbers under an empty heading.
    return [1, 2] if len(header) == 3 and header[0] == "" else []


def _is_pair(row: Row, sides: tuple[_Side, _Side]) -> bool:
    """False for a title or header. A misspelt first pair must not pass for one."""
    if len(row.fields) == 3 and row.fields[0] == "":
        return False
    if len(row.fields) == 2 and all(format_of(field) for field in row.fields):
        return True
    return any(side.knows(field) for side, field in zip(sides, row.fields, strict=False))


def _resolve(fields: list[str], sides: tuple[_Side, _Side]) -> list[int]:
    if len(fields) != 2:
        raise InputError(f"a pair is two indices or names, but this has {len(fields)}: {fields}.")
    return [side.position(field) for side, field in zip(sides, fields, strict=True)]
