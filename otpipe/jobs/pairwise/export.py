"""A matrix or a list of pairs, as `otpipe export` writes them."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from otpipe.errors import InputError
from otpipe.results.export import arrays, tables
from otpipe.results.export.bands import Bands
from otpipe.results.export.neighbours import Neighbours, candidates, write_neighbours
from otpipe.results.export.request import Request
from otpipe.results.store import ResultStore


def export(store: ResultStore, request: Request) -> str:
    if request.array == "displacement":
        from otpipe.jobs.pairwise.plans.fields import export_displacement

        request.refuse_table()
        return export_displacement(store, request)
    _check(store, request)
    if not (request.neighbours or request.is_csv or request.format == "condensed"):
        return request.write_array(store)
    bands, name = request.bands(store), request.array or "distance"
    if request.neighbours:
        return write_neighbours(store, request, _neighbours(bands, request.neighbours))
    if request.format == "condensed":
        (tables if request.is_csv else arrays).write_condensed(bands, name, request.output)
    elif request.format == "long" or len(store.layout.dims) == 1:
        tables.write_long(bands, request.array, request.output)
        return "a row for each pair"
    else:
        tables.write_matrix(bands, name, request.output)
    return request.array_in_words(store)


def _check(store: ResultStore, request: Request) -> None:
    request.refuse_table()
    request.check_array(store)
    if len(store.layout.dims) == 1:
        request.refuse_matrix_forms(store)
    elif request.is_graph and not request.neighbours:
        raise InputError("A .npz file is for a sparse graph of neighbours. Give --neighbours K.")
    if request.format == "condensed" and not store.layout.symmetric:
        raise InputError(
            f"The condensed form is half of a symmetric matrix, which {store.location} is not. "
            "Leave out --format, or give --format long."
        )
    if request.neighbours and request.neighbours > candidates(store):
        raise InputError(
            f"Each measure has only {candidates(store):,} neighbours. Lower --neighbours."
        )


def nearest(store: ResultStore, rows: Iterable[int], distances: np.ndarray, k: int) -> np.ndarray:
    """The columns of the k least `distances` in each of these rows. Ties go in order."""
    columns = np.arange(distances.shape[1])
    found = np.empty((len(distances), k), np.int64)
    for place, (row, values) in enumerate(zip(rows, distances, strict=False)):
        others = columns if store.attrs["settings"]["against"] else np.delete(columns, row)
        values = np.nan_to_num(values[others], nan=np.inf)
        near = np.flatnonzero(values <= np.partition(values, k - 1)[k - 1])
        found[place] = others[near[np.argsort(values[near], kind="stable")[:k]]]
    return found


def _neighbours(bands: Bands, k: int) -> Iterator[Neighbours]:
    for start, band in bands.rows(["distance", "cost", "lower_bound"]):
        targets = nearest(bands.store, count(start), band["cost"], k)
        values = {name: np.take_along_axis(array, targets, 1) for name, array in band.items()}
        rivals = band["lower_bound"]
        np.put_along_axis(rivals, targets, np.inf, 1)
        if not bands.store.attrs["settings"]["against"]:
            np.fill_diagonal(rivals[:, start:], np.inf)
        # A rival without a result makes the minimum NaN, which proves nothing.
        values["proven"] = values["cost"] <= rivals.min(axis=1, keepdims=True)
        yield Neighbours(start, targets, values)
