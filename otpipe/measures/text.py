"""The one place where the bytes of a text file become text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from io import TextIOWrapper
from os import PathLike
from pathlib import Path
from typing import IO, cast

from otpipe.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
READ_ERRORS = (OSError, EOFError, zlib.error)


def read_text(path: str | PathLike) -> str:
    return "".join(read_lines(path))


def read_lines(
    path: str | PathLike,
    encoding: str | None = None,
    on_guess: Callable[[str], None] | None = None,
) -> Iterator[str]:
    """The lines of a text file, plain or gzip, with any kind of line end.

    Without an `encoding` it is UTF-8, UTF-16 or UTF-32. With `on_guess`, a line that is none of
    those is read as Windows-1252, the commonest legacy code page, and passed to it as well.
    """
    try:
        with open_binary(Path(path)) as file:
            found = encoding or _encoding(file.read(512))
            file.seek(0)
            with TextIOWrapper(file, found, errors="surrogateescape") as text:
                for number, line in enumerate(text, start=1):
                    undecoded = not line.isascii() and _UNDECODED.search(line)
                    may_guess = encoding is None and found == "utf-8"
                    if "\0" in line or (undecoded and not (on_guess and may_guess)):
                        raise _not_text(f"{path}, line {number},", encoding)
                    if undecoded and on_guess:
                        line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
                        on_guess(line)
                    # Marks turn up inside files that were joined; DOS tools end a file with Ctrl-Z.
                    yield line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise _not_text(str(path), encoding) from None
    except READ_ERRORS as error:
        raise unreadable(path, error) from None


def _not_text(where: str, encoding: str | None) -> InputError:
    return InputError(
        f"{where} is not {encoding or 'UTF-8 or UTF-16'} text. Save the file with the encoding "
        "UTF-8 (in a spreadsheet, as 'CSV UTF-8')."
    )


def open_binary(path: Path) -> IO[bytes]:
    """Open a file for reading, through gzip if it is compressed."""
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if compressed else path.open("rb")


def unreadable(path: str | PathLike, error: Exception) -> InputError:
    return InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.")


def _encoding(start: bytes) -> str:
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
