"""Files that hold several named arrays, as .npz and HDF5 do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.histograms import histogram
from otpipe.measures.arrays.stacks import one_array, stack_candidates
from otpipe.measures.containers import texts_of
from otpipe.measures.limits import check_cloud_size
from otpipe.measures.measure import Axis, Candidate, Raw
from otpipe.measures.options import ReadOptions

_ANNOTATIONS = ("names", "labels")
_OTHER_WEIGHTS = ("weight", "w", "mass", "masses", "counts", "intensity", "values")
_EDGES = ("edges", "bin_edges")


class Archive(ABC):
    """A key is an array's path in the file. Arrays that belong together lie in one group."""

    where: str
    keys: list[str]

    @abstractmethod
    def shape(self, key: str) -> tuple[int, ...]: ...

    @abstractmethod
    def load(self, key: str) -> np.ndarray: ...

    @abstractmethod
    def stack(self, key: str) -> AbstractContextManager[Any]:
        """The array, to be sliced along its first axis."""

    def axes(self, key: str) -> tuple[Axis, ...]:
        return ()

    def likely_keys(self) -> list[str]:
        """The keys of the arrays that may hold the measures, for when --key chooses none."""
        return [key for key in self.keys if _leaf(key) not in _ANNOTATIONS]

    def candidates(self, name: str, options: ReadOptions) -> Iterator[Candidate]:
        """The file as a collection. `name` is for a lone cloud or histogram."""
        if options.key is None and (groups := self._groups()):
            for key in groups:
                yield from self._group_candidates(key, name)
            return
        for key in self._chosen(options.key):
            if options.key is None or options.key.strip("/") == key:
                names, labels = (self._texts(self._beside(key, each)) for each in _ANNOTATIONS)
                yield from self._rows(key, options, names, labels)
            elif len(self.shape(key)) > (2 if options.layout in (None, "points") else 3):
                names = [f"{key}/{row}" for row in range(self.shape(key)[0])]
                yield from self._rows(key, options, names, [key] * len(names))
            else:
                label = key.rpartition("/")[0] or None
                yield Candidate(key, partial(self._measure, key, options), label)

    def measure(self, options: ReadOptions) -> Raw:
        """The file as one measure."""
        if len(groups := self._groups()) == 1 and options.key in (None, groups[0]):
            return self._group(groups[0])
        keys = self._chosen(options.key)
        if len(keys) > 1:
            raise self.holds("Here each file is one measure, so choose one with --key NAME")
        return self._measure(keys[0], options)

    def holds(self, cure: str) -> InputError:
        return InputError(f"{self.where} holds the arrays {', '.join(self.keys)}. {cure}.")

    def _chosen(self, pattern: str | None) -> list[str]:
        if pattern is None:
            keys = self.likely_keys()
        elif pattern.strip("/") in self.keys:
            keys = [pattern.strip("/")]
        else:
            keys = [key for key in self.keys if fnmatchcase(key, pattern.lstrip("/"))]
            keys = [key for key in keys if _leaf(key) not in _ANNOTATIONS]
        if not keys or (len(keys) > 1 and pattern is None):
            raise self.holds("Choose one with --key NAME, or take them all with --key '*'")
        return keys

    def _rows(
        self, key: str, options: ReadOptions, names: list[str] | None, labels: list[str] | None
    ) -> Iterator[Candidate]:
        with self.stack(key) as stack:
            where = f"{self.where} ({key})"
            yield from stack_candidates(stack, where, options, names, labels, self.axes(key))

    def _measure(self, key: str, options: ReadOptions) -> Raw:
        with self.stack(key) as array:
            return one_array(array, options, self.axes(key))

    def _groups(self) -> list[str]:
        """The keys of the points of clouds, and of the counts of histograms with edges."""
        counts = [key for key in self.keys if _leaf(key) in ("counts", "hist", "weights")]
        counts = [key for key in counts if self._beside(key, *_EDGES)]
        return [key for key in self.keys if _leaf(key) == "points"] or counts

    def _group(self, key: str) -> Raw:
        check_cloud_size(count := self.shape(key)[0])
        if edges := self._beside(key, *_EDGES):
            return histogram(self.load(key), [self.load(edges)])
        if weights := self._beside(key, "weights"):
            return Raw.cloud(self.load(key), self.load(weights))
        raw = Raw.cloud(self.load(key))
        if (other := self._beside(key, *_OTHER_WEIGHTS)) and self.shape(other) == (count,):
            return raw.doubting(
                f"has equal weights (if {_leaf(other)!r} holds them, call it 'weights')"
            )
        return raw

    def _group_candidates(self, key: str, name: str) -> Iterator[Candidate]:
        group, edges = key.rpartition("/")[0], self._beside(key, *_EDGES)
        if len(self.shape(key)) <= (1 if edges else 2):
            yield Candidate(group or name, partial(self._group, key))
            return
        check_cloud_size(self.shape(key)[1])
        names, labels = (self._texts(self._beside(key, each)) for each in _ANNOTATIONS)
        other = edges or self._beside(key, "weights")
        paired = self.load(other) if other else None
        with self.stack(key) as stack:
            for row in range(stack.shape[0]):
                values = np.asarray(stack[row : row + 1])[0]
                own = paired[row] if paired is not None and paired.ndim > 1 else paired
                load = (
                    partial(histogram, values, [own]) if edges else partial(Raw.cloud, values, own)
                )
                own_name = f"{group}/{names[row] if names else row}".lstrip("/")
                yield Candidate(own_name, load, labels[row] if labels else None)

    def _beside(self, key: str, *leaves: str) -> str | None:
        keys = (key.removesuffix(_leaf(key)) + leaf for leaf in leaves)
        return next((other for other in keys if other in self.keys), None)

    def _texts(self, key: str | None) -> list[str] | None:
        return None if key is None else texts_of(self.load(key).ravel())


def _leaf(key: str) -> str:
    return key.rpartition("/")[2]
