"""A table's data, below any title and header: the same for a file and for a DataFrame."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from types import MappingProxyType

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.tables.rows import Row, Table, is_missing, is_number

FIELDS_PER_BLOCK = 2**15
ALL = slice(None)
_MOST_TOTALS = 2
_TRUTHS = {"true": 1.0, "false": 0.0}


class BadField(InputError):
    """A fault in one row. `plain` lacks the cure by an option, for tables that take no options."""

    plain: str


class Block(ABC):
    """Some rows of a body, one after the other."""

    body: "Body"

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def texts(self, column: int) -> list[str]: ...

    @abstractmethod
    def numbers(self, columns: Sequence[int], rows: slice = ALL) -> np.ndarray:
        """A row of float64 for each row, with NaN for what is missing."""

    @abstractmethod
    def place(self, row: int) -> str:
        """How a message refers to this row, such as "line 12"."""

    def error(self, row: int, problem: str, or_else: str = "") -> BadField:
        """`problem` ends in a cure, and `or_else` is another."""
        plain = f"{self.body.where}, {self.place(row)}: {problem}"
        error = BadField(f"{plain.removesuffix('.')}, or {or_else}." if or_else else plain)
        error.plain = plain
        return error

    def filled(self, columns: Sequence[int], rows: slice = ALL, cure: str = "") -> np.ndarray:
        """As `numbers`, but a missing value is an error, which offers `cure` too."""
        values = self.numbers(columns, rows)
        if np.isnan(values).any():
            row, place = np.argwhere(np.isnan(values))[0]
            row, column = range(len(self))[rows][row], columns[place]
            field = self.texts(column)[row]
            state = f"holds {field!r}" if field else "is empty"
            raise self.error(
                row, f"a field {state}, in {self.body.column(column)}. Fill it in.", cure
            )
        return values

    def number(self, field: str, row: int, column: int, mark: str = ".") -> float:
        if (".", ",")[mark == "."] not in field and "_" not in field:
            try:
                return float(field.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                pass
        if is_missing(field):
            return np.nan
        if field.casefold() in _TRUTHS:
            return _TRUTHS[field.casefold()]
        if is_number(field):
            raise self.error(
                row,
                f"{field!r} can be read in more than one way. Save the numbers with one kind of "
                "decimal mark and no thousands separator.",
            )
        raise self.error(
            row,
            f"{field!r} is not a number. Correct it.",
            f"if {self.body.column(column)} does not count, choose those that do with --columns"
            + "; if this row is the header, give --header" * (not row and not self.body.header),
        )


class Body(ABC):
    """`header` and each row of `sample`, the first few, have `width` fields.

    The first `index` columns are known to hold no values. A column of lists of numbers counts as
    one column for each place in them, and `lists` has their headings by its own.
    """

    where: str
    header: list[str] | None
    sample: list[list[str]]
    width: int
    index: int = 0
    lists: Mapping[str, list[str]] = MappingProxyType({})
    heading_of_columns = ""
    is_in_memory = False

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...

    @property
    def doubts(self) -> tuple[str, ...]:
        return ()

    def has_more_rows_than(self, count: int) -> bool:
        """A quick test of size. It may miss, but never wrongly says so."""
        return False

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def column(self, column: int) -> str:
        """How a message refers to this column: by its heading, or else by its position."""
        heading = self.heading(column)
        return f"the column {heading!r}" if heading else f"column {column} (from 0)"

    def texts(self, column: int) -> Iterator[str]:
        for block in self.blocks():
            yield from block.texts(column)


@dataclass(frozen=True)
class TextBody(Body):
    """The rows of `table` from the first of `start` on. With `ragged`, they may stop short."""

    table: Table
    header: list[str] | None
    start: list[Row]
    width: int
    ragged: bool = False

    @property
    def where(self) -> str:  # type: ignore[override]
        return self.table.where

    @cached_property
    def sample(self) -> list[list[str]]:  # type: ignore[override]
        return [(row.fields + [""] * self.width)[: self.width] for row in self.start]

    @property
    def doubts(self) -> tuple[str, ...]:
        return self.table.doubts

    def has_more_rows_than(self, count: int) -> bool:
        if not self.start:
            return False
        others = self.start[0].line - 1 + _MOST_TOTALS * (not is_number(self.sample[0][0]))
        return self.table.has_more_rows_than(count + others, self.width)

    def blocks(self) -> Iterator[Block]:
        # Files that were joined repeat their header.
        repeated = self.header if self.header and not all(map(is_number, self.header)) else None
        rows: list[Row] = []
        for row in self.table if self.start else ():
            if row.line >= self.start[0].line and row.fields != repeated:
                rows.append(row)
                if len(rows) * self.width >= FIELDS_PER_BLOCK:
                    yield _TextBlock(self, rows)
                    rows = []
        if rows:
            yield _TextBlock(self, rows)


@dataclass(frozen=True)
class _TextBlock(Block):
    body: TextBody
    rows: list[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: int) -> list[str]:
        return [row.fields[column] if column < len(row.fields) else "" for row in self.rows]

    def numbers(self, columns: Sequence[int], rows: slice = ALL) -> np.ndarray:
        needed, pick, mark = max(columns) + 1, itemgetter(*columns), self.body.table.decimal_mark
        places = range(len(self))[rows]
        fields = [self._fields(place, needed) for place in places]
        try:
            if mark == ".":
                return np.array(list(map(pick, fields)), np.float64).reshape(len(fields), -1)
        except ValueError:
            pass
        return np.array(
            [
                [self.number(row[column], place, column, mark) for column in columns]
                for place, row in zip(places, fields, strict=True)
            ]
        )

    def place(self, row: int) -> str:
        return f"line {self.rows[row].line}"

    def _fields(self, place: int, needed: int) -> list[str]:
        _, fields, length = self.rows[place]
        if needed <= len(fields) <= self.body.width:
            return fields
        if len(fields) > self.body.width or (length < needed and not self.body.ragged):
            raise self.error(
                place,
                f"it has {len(fields)} fields but the others have {self.body.width}. "
                "Correct the line.",
                "if each row is a set of raw samples, give --layout samples",
            )
        return fields + [""] * (needed - len(fields))


class BodyRows(Table):
    """A frame as rows of text, with its header, and its index unless that only numbers them."""

    def __init__(self, body: Body) -> None:
        self._body, self.where = body, body.where

    def all_rows(self) -> Iterator[Row]:
        body = self._body
        numbered = not body.heading(0) and all(row[0].isdecimal() for row in body.sample)
        columns = range(numbered, body.width)
        yield Row.of(0, [body.heading(column) for column in columns])
        rows = (
            row for block in body.blocks() for row in zip(*map(block.texts, columns), strict=True)
        )
        for line, fields in enumerate(rows, start=1):
            yield Row.of(line, fields)
