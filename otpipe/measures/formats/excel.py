"""Excel workbooks. A sheet is read as the CSV file that it could be saved as."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from fnmatch import fnmatchcase
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures import tables
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.names import as_text
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.rows import SAMPLE_ROWS, Row, Table, is_number

_CHUNK_BYTES = 2**22
# What follows a formula in the XML of a cell without a value. Programs that ask for everything to
# be calculated on opening may store 0 in its place.
_NO_VALUE = rb"<f(?: [^>]*/>|(?: [^>]*)?>[^<]*</f>)(?:<v ?/>|<v>%s</v>)?</c>"


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with _sheets(file.path, options.key) as sheets:
        if options.key is None or options.key in sheets:
            yield from tables.file_candidates(_only(sheets, file.path), file, options)
            return
        for title, sheet in sheets.items():
            name = title if file.alone else f"{file.name}/{title}"
            yield Candidate(name, partial(tables.measure, sheet, options))


@contextmanager
def open_table(path: Path, options: ReadOptions) -> Iterator[Table]:
    with _sheets(path, options.key) as sheets:
        yield _only(sheets, path)


class _Sheet(Table):
    def __init__(self, book: Any, title: str, part: str, path: Path) -> None:
        from openpyxl.worksheet._read_only import ReadOnlyWorksheet

        class Unmeasured(ReadOnlyWorksheet):
            """A recorded size may be wrong, and looking for one may parse the whole sheet."""

            def _get_size(self) -> None:
                pass

        self._book, self._part, self.where = book, part, f"{path} (sheet {title})"
        self._sheet = Unmeasured(book.wb, title, part, book.shared_strings)

    def all_rows(self) -> Iterator[Row]:
        first = [row.fields for row in self._first_rows]
        margin = min((next(i for i, text in enumerate(row) if text) for row in first), default=0)
        width = max(map(len, first), default=0) - margin
        yield from (self._trimmed(row, margin, width) for row in self._first_rows)
        if len(first) == SAMPLE_ROWS:
            yield from (
                self._trimmed(row, margin, width) for row in islice(self._rows(), SAMPLE_ROWS, None)
            )

    def has_more_rows_than(self, count: int, width: int) -> bool:
        return self.scan[0] > count

    @cached_property
    def scan(self) -> tuple[int, str | None]:
        """The rows that end in a value, and the first cell whose formula has none.

        openpyxl gives such a cell as a blank. This search is many times quicker than parsing.
        """
        archive, rows, rest = self._book.archive, 0, b""
        is_stale = b'fullCalcOnLoad="1"' in archive.read(self._book.parser.workbook_part_name)
        valueless = re.compile(_NO_VALUE % (b"0?" * is_stale))
        with archive.open(self._part) as xml:
            while chunk := xml.read(_CHUNK_BYTES):
                text, end, rest = (rest + chunk).rpartition(b"</row>")
                rows += (text + end).count(b"</v></c></row>")
                for found in valueless.finditer(text):
                    cell = text[text.rfind(b"<c", 0, found.start()) : found.start()]
                    if b't="str"' not in cell:  # whose value may be the empty text
                        return rows, "".join(re.findall(r'\br="(\w+)"', cell.decode()))
        return rows, None

    def checked(self) -> "_Sheet":
        if (cell := self.scan[1]) is not None:
            raise InputError(
                f"In {self.where}, the cell {cell} has a formula but no stored value. Open the "
                "workbook in a spreadsheet program and save it, which calculates the values."
            )
        return self

    @cached_property
    def _first_rows(self) -> list[Row]:
        return list(islice(self._rows(), SAMPLE_ROWS))

    def _rows(self) -> Iterator[Row]:
        lines = enumerate(self._sheet.iter_rows(values_only=True), start=1)
        rows = (Row.of(line, list(map(_text, values))) for line, values in lines)
        return (row for row in rows if row.fields)

    @staticmethod
    def _trimmed(row: Row, margin: int, width: int) -> Row:
        """A table need not start in the first column. A value to its left is kept, as a fault."""
        fields = row.fields if any(row.fields[:margin]) else row.fields[margin:]
        return Row(row.line, fields, max(width, len(fields)))


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else as_text(value)


@contextmanager
def _sheets(path: Path, key: str | None) -> Iterator[dict[str, _Sheet]]:
    """Those that `key` names or matches; without it, those that show something."""
    openpyxl = require("openpyxl", "Reading an Excel workbook")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            book = openpyxl.reader.excel.ExcelReader(
                path, read_only=True, data_only=True, keep_links=False
            )
            book.read_manifest()
            book.read_strings()
            book.read_workbook()
            openpyxl.reader.excel.apply_stylesheet(book.archive, book.wb)
    except Exception as error:  # It raises those of zipfile, of the XML parser and its own.
        raise InputError(f"Cannot read {path} as a workbook: {error}. Save it again.") from None
    with closing(book.archive):
        found = {
            s.name: (s.state, part.target)
            for s, part in book.parser.find_sheets()
            if "chartsheet" not in part.Type
        }
        shown = [
            t
            for t, (state, _) in found.items()
            if state == "visible" and fnmatchcase(t, key or "*")
        ]
        sheets = {
            t: _Sheet(book, t, found[t][1], path)
            for t in ([key] if key and key in found else shown)
        }
        filled = {t: s for t, s in sheets.items() if next(iter(s), None) or s.scan[1] is not None}
        if not filled:
            named = f" called {key!r}" if key else ""
            raise InputError(f"{path} has no filled sheet{named}. It has {', '.join(found)}.")
        # A sheet without numbers is a note, unless all are so, as for labels.
        chosen = {title: sheet for title, sheet in filled.items() if _has_numbers(sheet)} or filled
        yield {title: sheet.checked() for title, sheet in chosen.items()}


def _has_numbers(sheet: _Sheet) -> bool:
    return sheet.scan[1] is not None or any(is_number(x) for row in sheet.start for x in row.fields)


def _only(sheets: dict[str, _Sheet], path: Path) -> Table:
    if len(sheets) > 1:
        raise InputError(
            f"{path} has the sheets {', '.join(sheets)}. Choose the input's with --key NAME, or "
            "make each a measure with --key '*'. Other tables need a workbook of their own."
        )
    return next(iter(sheets.values()))
