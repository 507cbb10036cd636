"""DataFrames as tables, so that they are read by the same rules as files."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from otpipe.errors import InputError
from otpipe.measures.names import as_text
from otpipe.measures.tables.body import ALL, Block, Body
from otpipe.measures.tables.rows import SAMPLE_ROWS

# More than a block of text has, since numbers take less room and pandas is slow to slice.
_FIELDS_PER_FRAME = 2**20


def rows_per_frame(width: int) -> int:
    return max(SAMPLE_ROWS, _FIELDS_PER_FRAME // max(1, width))


class FrameBody(Body):
    """The frames that `frames()` gives, one below the other. Their index is the first column.

    A MultiIndex is that column as a whole, and then one more for each level.
    """

    def __init__(self, frames: Callable[[], Iterator[pd.DataFrame]], where: str, rows: int) -> None:
        self.where, self._rows = where, rows
        first = next(frames())
        lengths = dict.fromkeys(_list_columns(first, where), 0)
        for frame in frames() if lengths else ():
            lengths = {
                key: max(most, int(frame[key].dropna().map(len).to_numpy().max(initial=0)))
                for key, most in lengths.items()
            }
        self.lists = {
            as_text(key): [f"{key}_{i}" for i in range(most)] for key, most in lengths.items()
        }
        self._frames = lambda: (self._spread(frame) for frame in frames())
        first = self._spread(first.iloc[:SAMPLE_ROWS])
        self.heading_of_columns = _text(first.columns.name)
        levels = ["" if name is None else as_text(name) for name in first.index.names]
        levels = levels if len(levels) == 1 else ["", *levels]
        self.header = levels + _headings(first.columns)
        self.index, self.width = len(levels), len(self.header)
        self.sample = _FrameBlock(self, first).all_texts()

    @classmethod
    def of(cls, frame: pd.DataFrame, where: str) -> "FrameBody":
        step = rows_per_frame(frame.shape[1])
        starts = range(0, max(1, len(frame)), step)
        body = cls(lambda: (frame.iloc[i : i + step] for i in starts), where, len(frame))
        body.is_in_memory = True
        return body

    def has_more_rows_than(self, count: int) -> bool:
        return self._rows > count

    def blocks(self) -> Iterator[Block]:
        return (_FrameBlock(self, frame) for frame in self._frames() if len(frame))

    def _spread(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With a column for each place in its lists. Shorter lists end in missing values."""
        parts = []
        for key, column in frame.items() if self.lists else ():
            if headings := self.lists.get(as_text(key)):
                values = np.full((len(frame), len(headings)), np.nan)
                for row, each in zip(values, column, strict=True):
                    if _is_list(each):
                        row[: len(each)] = each
                column = pd.DataFrame(values, frame.index, headings)
            parts.append(column)
        return pd.concat(parts, axis=1) if parts else frame


def _is_list(value: Any) -> bool:
    return isinstance(value, list | np.ndarray)


def _list_columns(frame: pd.DataFrame, where: str) -> Iterator[Any]:
    for place in (place for place, dtype in enumerate(frame.dtypes) if dtype.kind == "O"):
        values = frame.iloc[:SAMPLE_ROWS, place]
        first = next((each[0] for each in values if _is_list(each) and len(each)), None)
        if _is_list(first):
            raise InputError(
                f"{where} has lists of lists in {frame.columns[place]!r}. Give each point a row of "
                "its own, or flatten each grid and give --shape."
            )
        if isinstance(first, int | float | np.number):
            yield frame.columns[place]


class _FrameBlock(Block):
    def __init__(self, body: FrameBody, frame: pd.DataFrame) -> None:
        self.body, self.frame = body, frame
        self._converted: tuple[Sequence[int], np.ndarray | None] = (), None

    def __len__(self) -> int:
        return len(self.frame)

    def texts(self, column: int) -> list[str]:
        return list(map(_text, self._column(column).tolist()))

    def all_texts(self) -> list[list[str]]:
        index = zip(*map(self.texts, range(self.body.index)), strict=True)
        rows = self.frame.to_numpy(object).tolist()
        return [[*names, *map(_text, row)] for names, row in zip(index, rows, strict=True)]

    def numbers(self, columns: Sequence[int], rows: slice = ALL) -> np.ndarray:
        if self._converted[0] is not columns:
            places = np.array(columns) - self.body.index
            whole = None
            if places.min() >= 0 and self._is_numeric[places].all():
                whole = self.frame.iloc[:, places].to_numpy(np.float64, na_value=np.nan)
            self._converted = columns, whole
        if (whole := self._converted[1]) is not None:
            return whole[rows]
        return np.stack([self._parsed(column, rows) for column in columns], axis=1)

    def place(self, row: int) -> str:
        return f"row {self.texts(0)[row]}"

    @cached_property
    def _is_numeric(self) -> np.ndarray:
        return np.array([dtype.kind in "biuf" for dtype in self.frame.dtypes])

    def _column(self, column: int) -> Any:
        if column >= self.body.index:
            return self.frame.iloc[:, column - self.body.index].array
        return self.frame.index.get_level_values(column - 1) if column else self.frame.index

    def _parsed(self, column: int, rows: slice) -> np.ndarray:
        values = self._column(column)[rows]
        if values.dtype.kind in "biuf":
            return np.asarray(values.to_numpy(np.float64, na_value=np.nan))
        fields = zip(range(len(self))[rows], map(_text, values.tolist()), strict=True)
        return np.array([self.number(field.strip(), row, column) for row, field in fields])


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    missing = value is None or value is pd.NA or value is pd.NaT
    return "" if missing or (isinstance(value, float) and value != value) else as_text(value)


def _headings(columns: pd.Index) -> list[str]:
    """Of several levels, as a pivot table has, only those that tell the columns apart."""
    levels = [list(map(_text, columns.get_level_values(i))) for i in range(columns.nlevels)]
    telling = [level for level in levels if len(set(level)) > 1] or levels[-1:]
    return [" ".join(filter(None, parts)) for parts in zip(*telling, strict=True)]
