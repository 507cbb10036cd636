"""The one CSV reader: finds the encoding, delimiter and decimal mark, and streams rows."""

import csv
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path

from otpipe.errors import InputError
from otpipe.measures.limits import MAX_IMAGE_PIXELS
from otpipe.measures.tables.rows import SAMPLE_ROWS, Row, Table, is_number
from otpipe.measures.text import open_binary, read_lines

_DELIMITERS = "\t;|,"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_FRACTION = re.compile(r"[-+\N{MINUS SIGN}]?\d*([.,])\d+(e[-+]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")
_ACCENTED_WORD = re.compile(r"\w*[^\x00-\x7f]\w*")
_SKELETON = bytes.maketrans(b"123456789\r", b"000000000\n")
_NEITHER_DIGIT_NOR_END = bytes(set(range(256)) - set(b"0123456789\r\n"))
_CHUNK_BYTES = 2**20
# The start of a long line is enough to tell its delimiter by.
_SAMPLE_CHARACTERS = 2**14


class DelimitedText(Table):
    """A delimited text file. One with a row of over `widest` values is refused at once."""

    def __init__(
        self, path: str | PathLike, encoding: str | None = None, widest: int = MAX_IMAGE_PIXELS
    ) -> None:
        self.path, self.where, self._encoding = Path(path), str(path), encoding
        sample = []
        for line in islice(filter(str.strip, self._lines()), SAMPLE_ROWS):
            if len(line) > widest and _count_values(line) > widest:
                raise InputError(
                    f"{path} has a row of more values than the limit of {widest:,}. Use fewer bins."
                )
            sample.append(line[:_SAMPLE_CHARACTERS])
        declared = _DECLARED_DELIMITER.match(sample[0]) if sample else None
        self._is_declared = declared is not None
        self.delimiter = declared[1] if declared else _delimiter(sample)

    def all_rows(self) -> Iterator[Row]:
        lines = self._lines()
        if self._is_declared:
            lines = ("" if _DECLARED_DELIMITER.match(line) else line for line in lines)
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for fields in reader:
                yield Row.of(reader.line_num, fields)
        except csv.Error as error:
            raise InputError(f"{self.path} is not a table ({error}). Check its quotes.") from None

    def has_more_rows_than(self, count: int, width: int) -> bool:
        """Counts the lines that hold a digit, without decoding or splitting them."""
        if self.path.suffix.lower() != ".gz" and self.path.stat().st_size < count * width:
            return False
        last = b""
        with open_binary(self.path) as file:
            while count >= 0 and (chunk := file.read(_CHUNK_BYTES)):
                skeleton = last + chunk.translate(_SKELETON, _NEITHER_DIGIT_NOR_END)
                count, last = count - skeleton.count(b"0\n"), skeleton[-1:]
        return count < 0

    @cached_property
    def decimal_mark(self) -> str:
        """From the first number that shows it, as 0,5 does and 1,500 does not; else by custom."""
        for row in self.start if self.delimiter == "," else self:
            joined = "".join(row.fields)
            if "." in joined or "," in joined:
                for field in row.fields:
                    fraction = _FRACTION.fullmatch(field)
                    if fraction and not _MAYBE_THOUSANDS.fullmatch(field):
                        return fraction[1]
        return "," if self.delimiter == ";" else "."

    def _lines(self) -> Iterator[str]:
        return read_lines(self.path, self._encoding, self._note_guess)

    def _note_guess(self, line: str) -> None:
        if not self.doubts and (word := _ACCENTED_WORD.search(line)):
            self.doubts = (
                f"is not UTF-8, so its text was read as Windows-1252 (cp1252), as in {word[0]!r} "
                "(if that is misspelt, give --encoding or save it as UTF-8)",
            )


def _count_values(line: str) -> int:
    """Without splitting all of a huge line: only its ends can hold names and labels."""
    delimiter = max(_DELIMITERS, key=line.count)
    delimiter = delimiter if delimiter in line else " "
    start, end = (
        line[:_SAMPLE_CHARACTERS].split(delimiter),
        line[-_SAMPLE_CHARACTERS:].split(delimiter),
    )
    ends = start[:-1] + end[1:]
    return line.count(delimiter) + 1 - sum(not is_number(field.strip('"\n ')) for field in ends)


def _delimiter(sample: list[str]) -> str:
    """The first delimiter that splits the sample's last rows, which lie below any title."""
    tail = sample[len(sample) // 2 :]
    for delimiter in _DELIMITERS:
        if _splits_most(tail, delimiter):
            return delimiter
    if tail and all(is_number(field) for field in tail[-1].split()) and _splits_most(tail, " "):
        return " "
    return ","


def _splits_most(lines: list[str], delimiter: str) -> bool:
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return False
    return 2 * sum(len(row) > 1 for row in rows) > len(rows)
