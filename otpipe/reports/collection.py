"""The measures along one side of a result, as a page shows them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_hex

from otpipe.batch.solved_measures import solved_measures
from otpipe.measures.names import natural_key
from otpipe.measures.store import MeasureStore
from otpipe.results.store import ROLES, ResultStore

_TAB20 = [to_hex(colormaps["tab20"](i)) for i in (*range(0, 20, 2), *range(1, 20, 2))]
_UNLABELLED = "#3b6ea5"
_OTHER = "#dde1e6"
_MOST_SCATTERED_CLASSES = 10


@dataclass(frozen=True)
class Collection:
    """`measures` is None if the measure store has gone or changed; `rows` index into it."""

    names: list[str]
    labels: list[str]
    measures: MeasureStore | None
    rows: np.ndarray
    settings: Mapping[str, Any]


def collections(store: ResultStore) -> tuple[Collection, Collection]:
    """The sources and the targets. In a list of pairs, each has an entry for every pair."""
    names = [store.coordinate(role).tolist() for role in ROLES]
    labels = [
        _stored(store, f"{role}_label", np.full(len(n), ""))
        for role, n in zip(ROLES, names, strict=True)
    ]
    rows = [
        _stored(store, f"{role}_index", np.arange(len(n)))
        for role, n in zip(ROLES, names, strict=True)
    ]
    measures: Sequence[MeasureStore | None] = solved_measures(store) or [None, None]
    sources, targets = (
        Collection(names[i], labels[i].tolist(), measures[i], rows[i], store.attrs["settings"])
        for i in (0, 1)
    )
    return sources, targets


class Ramp:
    """A scale of colours, from the least of some numbers to the greatest."""

    colours = colormaps["viridis"]

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.norm = low, high, Normalize(low, high)
        self.stops = [to_hex(self.colours(share)) for share in np.linspace(0, 1, 9)]

    @classmethod
    def of(cls, counts: Counter[str]) -> "Ramp | None":
        """For labels that are measurements, given how often each occurs. Otherwise None."""
        try:
            numbers = np.array(list(map(number_in, counts)))
        except ValueError:
            return None
        numbers = np.unique(numbers[np.isfinite(numbers)])
        if len(numbers) < 3 or _are_classes(numbers, is_repeated=max(counts.values()) > 1):
            return None
        return cls(numbers[0], numbers[-1])

    def __call__(self, label: str) -> str:
        number = number_in(label)
        return to_hex(self.colours(self.norm(number))) if np.isfinite(number) else _OTHER


def number_in(label: str) -> float:
    """NaN for a label that is missing. Raises `ValueError` for one that is no number."""
    if label.casefold() in ("", "na", "n/a", "<na>", "none"):
        return np.nan
    return float(label.replace("_", "?"))  # Python would read the name 1_2 as twelve.


def _are_classes(numbers: np.ndarray, is_repeated: bool) -> bool:
    """Whether these sorted numbers are only codes: a few whole ones, or 0, 1, 2, ... in turn."""
    if (numbers % 1).any():
        return False
    is_run = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return len(numbers) <= _MOST_SCATTERED_CLASSES or bool(is_run and is_repeated)


class Palette:
    """A colour for each of the commonest labels and one for all others, or else a `ramp`."""

    def __init__(self, labels: list[str]) -> None:
        counts = Counter(filter(None, labels))
        self.ramp = Ramp.of(counts)
        if self.ramp is not None:
            self._colours = {label: self.ramp(label) for label in {*labels}}
            self.legend = [("no label", _OTHER)] * (_OTHER in self._colours.values())
            return
        common = sorted((label for label, _ in counts.most_common(len(_TAB20))), key=natural_key)
        self.legend = list(zip(common, _TAB20, strict=False))
        self._colours = dict(self.legend)
        if common and not self._colours.keys() >= set(labels):
            self.legend.append(("others" if len(counts) > len(common) else "no label", _OTHER))

    @classmethod
    def of(cls, *sides: Collection) -> "Palette":
        """A measure that is on both sides, or in several pairs, counts once."""
        measures = (pair for side in sides for pair in zip(side.names, side.labels, strict=True))
        return cls([label for _, label in dict.fromkeys(measures)])

    def __call__(self, label: str) -> str:
        return self._colours.get(label, _OTHER if self._colours else _UNLABELLED)


def _stored(store: ResultStore, name: str, default: np.ndarray) -> np.ndarray:
    return store.coordinate(name) if name in store.coordinate_names else default
