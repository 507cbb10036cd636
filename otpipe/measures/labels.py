"""Labels given apart from the measures: by name, or one for each in the input's order."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.containers import is_instance
from otpipe.measures.formats import idx, open_rows
from otpipe.measures.formats.numpy_files import load_array
from otpipe.measures.headings import LABEL_HEADINGS, NAME_HEADINGS, identifies, plain
from otpipe.measures.names import NameIndex, as_text
from otpipe.measures.tables.rows import Row

log = logging.getLogger(__name__)


def read_labels(source: Any, names: list[str], *, partial: bool = False) -> list[str]:
    """A label for each of `names`. With `partial`, they are only the first of the input."""
    # Whole numbers in an index are the rows of the table that it came from, and no names.
    is_named = is_instance(source, "pandas", "Series") and source.index.dtype.kind not in "iu"
    if is_named and any(map(set(names).__contains__, map(str, source.index))):
        source = source.dropna().to_dict()
    if isinstance(source, Mapping):
        pairs = [(str(name), as_text(label)) for name, label in source.items()]
        return _by_name(pairs, names, "labels")
    if not isinstance(source, str | PathLike):
        return _in_order(source, names, "labels", partial)
    path = Path(source).expanduser()
    if path.suffix.lower() in (".npy", ".npz"):
        return _in_order(load_array(path), names, str(path), partial)
    if idx.is_idx(path):
        return _in_order(idx.load_array(path), names, str(path), partial)
    with open_rows(path) as table:
        rows = list(table)
    if 2 * sum(len(row.fields) > 1 for row in rows) > len(rows):
        return _by_name(_named_labels(rows, path), names, str(path))
    return _in_order(_below_heading(rows, len(names), partial), names, str(path), partial)


def _heading_row(rows: list[Row]) -> int | None:
    headed = (i for i, row in enumerate(rows[:10]) if LABEL_HEADINGS & set(_headings(row)))
    return next(headed, None)


def _headings(row: Row) -> list[str]:
    return [plain(field) for field in row.fields]


def _below_heading(rows: list[Row], count: int, partial: bool) -> list[str]:
    fields = [",".join(row.fields) for row in rows]
    heading = _heading_row(rows)
    if heading is not None and len(fields) != count:
        return fields[heading + 1 :]
    # Any other heading shows only by being text above numbers.
    numbers_below = all(field.isdecimal() for field in fields[1:])
    spare = len(fields) == count + 1 or partial
    return (
        fields[1:] if fields and spare and numbers_below and not fields[0].isdecimal() else fields
    )


def _named_labels(rows: list[Row], path: Path) -> list[tuple[str, str]]:
    name, label = 0, 1
    heading = _heading_row(rows)
    headings = [] if heading is None else _headings(rows[heading])
    if heading is not None and len(headings) > 1 and (heading == 0 or NAME_HEADINGS & {*headings}):
        label = next(i for i, text in enumerate(headings) if text in LABEL_HEADINGS)
        others = [i for i in range(len(headings)) if i != label]
        named = [
            i for i in others if headings[i] in NAME_HEADINGS or identifies(rows[heading].fields[i])
        ]
        name = max(named or others[:1], key=lambda i: headings[i] not in ("", "id", "index"))
    elif len(rows[-1].fields) > 2:
        raise InputError(
            f"{path} has {len(rows[-1].fields)} columns. Head the two that count with 'name' and "
            "'label', or remove the others."
        )
    return [(r.fields[name], r.fields[label]) for r in rows if len(r.fields) > max(name, label)]


def _by_name(pairs: list[tuple[str, str]], names: list[str], where: str) -> list[str]:
    """Rows that name no measure, a title or header among them, are passed over."""
    index = NameIndex(names)
    found: dict[int, str] = {}
    for name, label in pairs:
        position = index.find(name)
        if position is not None and found.setdefault(position, label) != label:
            raise InputError(
                f"{where} labels {name} both {found[position]!r} and {label!r}. Keep one."
            )
    if not found:
        raise InputError(
            f"{where} names none of the measures. Give each row a name, such as {names[0]!r}, "
            "and then its label."
        )
    if missing := [name for position, name in enumerate(names) if position not in found]:
        log.warning("%s has no label for %d measures: %s", where, len(missing), ", ".join(missing))
    return [found.get(position, "") for position in range(len(names))]


def _in_order(labels: Any, names: list[str], where: str, partial: bool) -> list[str]:
    values = np.asarray(labels, dtype=object)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"{where} must hold one label a measure, but its shape is {values.shape}.")
    if len(values) < len(names) or (len(values) > len(names) and not partial):
        raise InputError(
            f"{where} has {len(values)} labels for {len(names)} measures. Give one for each, in "
            "order, with no header or the header 'label'; or give two columns, name and label."
        )
    return [as_text(label) for label in values[: len(names)]]
