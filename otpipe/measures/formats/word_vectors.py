"""The text files of GloVe and word2vec, as coordinates: a word and its vector on each line.

They hold far more words than any job has bins, so only the lines that are needed are parsed.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.names import tidy
from otpipe.measures.tables.rows import SAMPLE_ROWS, is_number
from otpipe.measures.text import read_lines


class WordVectors:
    def __init__(self, path: Path, dimension: int, count: int | None) -> None:
        """`count` is that of word2vec's first line, which GloVe lacks."""
        self._path, self._dimension, self._skipped = path, dimension, int(count is not None)
        # A word may hold spaces, but only then must the whole line be split.
        self.words = [
            tidy(
                line.partition(" ")[0]
                if line.count(" ") == dimension
                else line.rsplit(" ", dimension)[0]
            )
            for line in self._lines()
        ]
        if count not in (None, len(self.words)):
            raise InputError(
                f"{path} has {len(self.words):,} of its {count:,} words. Copy it again."
            )
        self.shape = len(self.words), dimension
        self._loaded: dict[int, np.ndarray] = {}

    @classmethod
    def at(cls, path: Path) -> "WordVectors | None":
        """None if the file is of another kind, such as a table."""
        first, *rows = [line.split() for line in islice(_filled_lines(path), SAMPLE_ROWS)] or [[]]
        dimension = len(rows[0]) - 1 if rows else 0
        has_header = len(first) == 2 and first[0].isdecimal() and first[1] == str(dimension) != "1"
        rows = rows if has_header else [first, *rows]
        is_worded = 2 * sum(
            row[0][-1] not in ",;|" and not is_number(row[0]) for row in rows if row
        ) > len(rows)
        are_vectors = all(
            len(row) > dimension and all(map(_is_float, row[-dimension:])) for row in rows
        )
        if not (dimension and are_vectors and (has_header or is_worded)) or "\t" in next(
            _filled_lines(path)
        ):
            return None
        return cls(path, dimension, int(first[0]) if has_header else None)

    def __getitem__(self, places: Iterable[int]) -> np.ndarray:
        self.load(places := list(places))
        return np.array([self._loaded[place] for place in places]).reshape(-1, self._dimension)

    def load(self, places: Iterable[int]) -> None:
        """Parse these lines, in one pass, unless they have been."""
        if not (wanted := {place for place in places if place not in self._loaded}):
            return
        for place, line in enumerate(islice(self._lines(), max(wanted) + 1)):
            if place in wanted:
                self._loaded[place] = self._vector(line, self.words[place])

    def _vector(self, line: str, word: str) -> np.ndarray:
        numbers = line.split(" ")[1:][-self._dimension :]
        if len(numbers) < self._dimension or not all(map(_is_float, numbers)):
            raise InputError(f"{self._path} lacks numbers for {word!r}. Copy it again.")
        return np.array(numbers, float)

    def _lines(self) -> Iterator[str]:
        return islice(_filled_lines(self._path), self._skipped, None)


def _filled_lines(path: Path) -> Iterator[str]:
    return filter(None, (line.rstrip(" \n") for line in read_lines(path, on_guess=lambda _: None)))


def _is_float(text: str) -> bool:
    return is_number(text) and "," not in text
