"""A search's lists, as `otpipe export` writes them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from otpipe.errors import InputError
from otpipe.results.export.bands import Bands
from otpipe.results.export.neighbours import Neighbours, write_neighbours
from otpipe.results.export.request import Request
from otpipe.results.store import ResultStore


def export(store: ResultStore, request: Request) -> str:
    """All the neighbours, unless something else is asked for."""
    request.refuse_table()
    request.refuse_array_in_table("A search's")
    if request.array or request.format in ("matrix", "condensed"):
        request.refuse_matrix_forms(store)
        return request.write_array(store)
    listed = store.attrs["settings"]["k"]
    k = request.neighbours or listed
    if k > listed:
        raise InputError(
            f"{store.location} lists {listed:,} neighbours for each measure. "
            "Lower --neighbours, or search again with a larger -k."
        )
    request = replace(request, format=None, neighbours=k)
    return write_neighbours(store, request, _as_listed(request.bands(store), k), ["others_bound"])


def _as_listed(bands: Bands, k: int) -> Iterator[Neighbours]:
    for start, band in bands.rows(["index", "distance", "cost", "lower_bound", "others_bound"]):
        values = {name: band[name][:, :k] for name in ("distance", "cost", "lower_bound")}
        rivals = np.column_stack((band["others_bound"], band["lower_bound"][:, k:])).min(axis=1)
        for name, column in (("status", band["status"]), ("others_bound", rivals)):
            values[name] = np.repeat(column[:, None], k, axis=1)
        values["proven"] = values["cost"] <= values["others_bound"]
        index = np.nan_to_num(band["index"][:, :k], nan=-1).astype(np.int64)
        yield Neighbours(start, index, values)
