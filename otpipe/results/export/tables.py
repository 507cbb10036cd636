"""Matrices and lists of pairs as CSV files."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.results.export.bands import Bands
from otpipe.results.export.files import as_cell, as_cells, csv_writer
from otpipe.results.layout import Arrays
from otpipe.results.store import ResultStore

_TEXTS = ("source", "target", "source_label", "target_label")
_ROWS_AT_ONCE = 2**14


def write_matrix(bands: Bands, name: str, path: Path) -> None:
    """The corner cell says which array this is."""
    texts = _texts(bands.store, _TEXTS[:2])
    with csv_writer(path, _is_ascii(texts)) as writer:
        writer.writerow([name, *texts["target"]])
        for start, band in bands.rows([name]):
            for row, values in enumerate(band[name], start):
                writer.writerow([texts["source"][row], *as_cells(values)])


def write_condensed(bands: Bands, name: str, path: Path) -> None:
    """One value a line and nothing else, for `numpy.loadtxt`."""
    with csv_writer(path) as writer:
        for _, values in bands.pairs([name]):
            writer.writerows(zip(map(str, values[name])))


def write_long(bands: Bands, name: str | None, path: Path) -> None:
    """A row for each pair, with the named array or else with all of them."""
    stored = [each.name for each in bands.store.layout.numeric.values() if not each.extra]
    columns = list(dict.fromkeys([name, "status"] if name else ["distance", *stored]))
    write_pairs(bands.store, columns, bands.pairs(columns), path)


def write_pairs(
    store: ResultStore,
    columns: list[str],
    parts: Iterable[tuple[list[np.ndarray], Arrays]],
    path: Path,
) -> None:
    texts = _texts(store, _TEXTS)
    axes = {name: int(store.attrs["vectors"][name]["dim"] == "target") for name in texts}
    with csv_writer(path, _is_ascii(texts)) as writer:
        writer.writerow([*texts, *columns])
        for positions, values in parts:
            for start in range(0, len(positions[0]), _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                cells = [texts[name][positions[axis][some]] for name, axis in axes.items()]
                cells += [_column(store, name, values[name][some]) for name in columns]
                writer.writerows(zip(*cells, strict=True))


def _column(store: ResultStore, name: str, values: np.ndarray) -> Any:
    """Codes become words, and counts stay whole beside an empty cell."""
    cells = as_cells(values)
    variable = store.layout.by_name.get(name)
    if variable is None or variable.dtype.startswith("float"):
        return cells
    words = variable.attrs.get("flag_meanings", "").split()
    return [None if cell is None else words[int(cell)] if words else int(cell) for cell in cells]


def _texts(store: ResultStore, names: Sequence[str]) -> Arrays:
    return {
        name: np.array(list(map(as_cell, store.coordinate(name).tolist())), object)
        for name in names
        if name in store.coordinate_names
    }


def _is_ascii(texts: Arrays) -> bool:
    return all(text.isascii() for vector in texts.values() for text in vector)
