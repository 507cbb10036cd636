"""Each measure's nearest neighbours, and whether the brackets prove them to be so."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otpipe.results.export.files import replacing, write_npy
from otpipe.results.export.request import Request
from otpipe.results.export.tables import write_pairs
from otpipe.results.layout import Arrays
from otpipe.results.store import ResultStore

_COLUMNS = ("rank", "distance", "cost", "lower_bound", "status", "proven")


class Neighbours(NamedTuple):
    """Arrays of (rows, k), nearest first. Pairs without a result come last, as NaN.

    Past the end of a short list, the `targets` are -1.
    Among the `values`, `proven` marks a neighbour that is among the k nearest by exact costs too.
    """

    start: int
    targets: np.ndarray
    values: Arrays


def target_count(store: ResultStore) -> int:
    return int(store.attrs["vectors"]["target"]["length"])


def candidates(store: ResultStore) -> int:
    """How many neighbours a measure can have."""
    return target_count(store) - (not store.attrs["settings"]["against"])


def write_neighbours(
    store: ResultStore, request: Request, parts: Iterable[Neighbours], more: Sequence[str] = ()
) -> str:
    """As a graph, a table with `more` columns, or indices. Returns what was written, in words."""
    k = request.neighbours or 0
    if request.is_graph:
        _write_graph(store, parts, request.output)
        return f"the graph of the {k:,} nearest neighbours"
    if request.is_csv:
        write_pairs(store, [*_COLUMNS, *more], map(_solved_pairs, parts), request.output)
    else:
        indices = (part.targets for part in parts)
        write_npy(request.output, (store.layout.shape[0], k), "int64", indices)
    return f"the {k:,} nearest neighbours of each measure"


def _solved_pairs(part: Neighbours) -> tuple[list[np.ndarray], Arrays]:
    solved = ~np.isnan(part.values["cost"]) & (part.targets >= 0)
    rows, ranks = np.nonzero(solved)
    vectors = {name: array[solved] for name, array in part.values.items()}
    return [part.start + rows, part.targets[solved]], vectors | {"rank": ranks + 1}


def _write_graph(store: ResultStore, parts: Iterable[Neighbours], path: Path) -> None:
    """Within one collection each measure comes first in its own row, as estimators expect."""
    from scipy import sparse  # which is slow to import

    from otpipe.results.export.graph import sparse_graph

    columns = zip(*((part.targets, part.values["distance"]) for part in parts), strict=True)
    targets, distances = map(np.concatenate, columns)
    if not store.attrs["settings"]["against"]:
        targets = np.column_stack((np.arange(len(targets)), targets))
        distances = np.column_stack((np.zeros(len(distances)), distances))
    with replacing(path) as partial, partial.open("wb") as file:
        sparse.save_npz(file, sparse_graph(targets, distances, target_count(store)))
