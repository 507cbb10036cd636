"""A table as rows of text, as a CSV file or a spreadsheet gives it, and what a field may say."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otpipe.errors import InputError

SAMPLE_ROWS = 40
# Very long rows are sampled more thinly, down to this many.
_LEAST_SAMPLE_ROWS = 4
_SAMPLE_FIELDS = 2**16
_NUMBER = re.compile(
    r"[-+\N{MINUS SIGN}]?(\d[\d.,' \xa0\u202f]*|[.,]\d+|nan|inf|infinity)(e[-+]?\d+)?",
    re.IGNORECASE,
)
_MISSING = re.compile(
    r"|[-.?\N{EN DASH}\N{EM DASH}]+|#?n[./]?a\.?|<na>|nan|null|none", re.IGNORECASE
)


class Row(NamedTuple):
    """`fields` are trimmed, and lack the empty ones at the end. `length` counts those too."""

    line: int
    fields: list[str]
    length: int

    @classmethod
    def of(cls, line: int, fields: Sequence[str]) -> "Row":
        trimmed = list(map(str.strip, fields))
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        return cls(line, trimmed, len(fields))


def is_number(field: str) -> bool:
    """Whether a field is meant as a number, in any locale's spelling."""
    return field.isdecimal() or _NUMBER.fullmatch(field) is not None


def is_missing(field: str) -> bool:
    return not field.isdecimal() and _MISSING.fullmatch(field) is not None


def plain_numbers(fields: Sequence[str]) -> np.ndarray:
    """Those of the fields that are plainly numbers."""
    values = []
    for field in fields:
        with suppress(ValueError):
            values.append(float(field.replace(",", ".")))
    return np.array(values)


def runs_one_way(fields: Sequence[str]) -> bool:
    """Whether the numbers among these fields only rise or only fall."""
    steps = np.diff(plain_numbers(fields))
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


class Table(ABC):
    """Iterate, as often as needed, for the rows that hold something."""

    where: str
    doubts: tuple[str, ...] = ()

    @abstractmethod
    def all_rows(self) -> Iterator[Row]: ...

    @property
    def decimal_mark(self) -> str:
        return "."

    def has_more_rows_than(self, count: int, width: int) -> bool:
        """A quick test, for rows of this `width`. It may miss, but never wrongly says so."""
        return False

    def __iter__(self) -> Iterator[Row]:
        return (row for row in self.all_rows() if row.fields)

    @cached_property
    def start(self) -> list[Row]:
        """Enough rows to tell the layout by. There is at least one."""
        rows, fields = [], 0
        for row in self:
            rows.append(row)
            fields += len(row.fields)
            if len(rows) == SAMPLE_ROWS or (fields > _SAMPLE_FIELDS and _ends_in_a_body(rows)):
                break
        if not rows:
            raise InputError(f"{self.where} is empty.")
        return rows

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.where}, line {line}: {problem}")


def _ends_in_a_body(rows: list[Row]) -> bool:
    """Whether most of these rows are as long as the last, and so are no titles."""
    long = sum(row.length == rows[-1].length for row in rows)
    return long >= _LEAST_SAMPLE_ROWS and 2 * long > len(rows)
