"""Measures' names: their order, and matching those that people type."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Any

ORDINALS = ("The first measure", "The second measure")  # as warnings call the items of a list
_DIGITS = re.compile(r"\d+")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_SEVERAL = -1


def natural_key(name: str) -> str:
    """Sorts 2 before 10, whatever the case, and keeps each folder's files together."""
    stem, dot, suffix = name.casefold().replace("/", "\2").rpartition(".")
    text = stem if dot and suffix.isalpha() else stem + dot + suffix
    return f"{_DIGITS.sub(_by_length, text)}\0{name}"


def _by_length(digits: re.Match) -> str:
    number = str(int(digits[0]))
    return f"\1{chr(len(number))}{number}"


def as_text(value: Any) -> str:
    """A name or label as text. The label 7.0 of a float array is "7"."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if whole else value)


def tidy(text: str) -> str:
    """One spelling for texts that look the same, whatever their spaces and accents are made of."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def listed(texts: Sequence[str], most: int = 6) -> str:
    """For a message: all of a few, or the ends of many."""
    if len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[: most // 2])}, ..., {texts[-1]}"


@lru_cache(maxsize=2**12)  # A folder's tables repeat their headings.
def words(heading: str) -> tuple[str, ...]:
    """In lower case, without a unit in brackets: "SampleID (new)" has "sample" and "id"."""
    bare = _UNIT.sub("", heading) or heading
    return tuple(_WORD.findall(_CAMEL_HUMP.sub(" ", bare).casefold()))


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def compass(name: str | None) -> str | None:
    """Which of latitude and longitude a column or an axis of this name holds, if either."""
    found = set(words(name or ""))
    if found & {"lat", "lats", "latitude"}:
        return "latitude"
    return "longitude" if found & {"lon", "lons", "lng", "long", "longitude"} else None


class NameIndex:
    """Finds a measure by its name or, where that is unique, without its folder or extension."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: position for position, name in enumerate(names)}
        self._short: dict[str, int] = {}
        for position, name in enumerate(names):
            path = PurePosixPath(_tidied(name))
            for short in {str(path), path.name, path.stem, str(path.parent / path.stem)}:
                self._short[short] = _SEVERAL if short in self._short else position

    def exact(self, name: str) -> int | None:
        return self._exact.get(name)

    def find(self, name: str) -> int | None:
        position = self._exact.get(name, self._short.get(_tidied(name)))
        return None if position == _SEVERAL else position


def _tidied(name: str) -> str:
    """macOS stores accents apart from their letters, and Windows writes backslashes.

    An exported table has an apostrophe before a name that would pass for a formula.
    """
    name = tidy(unicodedata.normalize("NFKC", name)).replace("\\", "/")
    return name.removeprefix("./").removeprefix("'")
