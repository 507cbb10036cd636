"""`otpipe.open_results`: a result store as a lazy xarray Dataset."""

import math
import os
import uuid
from dataclasses import replace
from functools import partial
from importlib import import_module
from threading import Lock, current_thread

import dask.array
import numpy as np
import xarray
from dask.array.core import normalize_chunks

from otpipe.results.contents import holds_text
from otpipe.results.layout import Layout, Variable
from otpipe.results.reading import read_block
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location

# A Dask chunk spans several tiles, or a large matrix would make a graph of millions of tasks.
_CELLS_IN_A_CHUNK, _TILES_IN_A_CHUNK = 2**22, 256
_BOOKKEEPING = ("layout", "vectors", "coordinates")


def _forget_threads() -> None:
    """A forked child has Dask's pools without their threads, and would wait for them for ever."""
    threaded = import_module("dask.threaded")
    vars(threaded).update(default_pool=None, pools_lock=Lock(), main_thread=current_thread())
    threaded.pools.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)


def open_results(path: str | os.PathLike[str] | Location) -> xarray.Dataset:
    """Open a result store, finished or not, without reading its values.

    The Dataset has the store's arrays, and `distance`: the square root of `cost` for the
    `sqeuclidean` cost (W2), its p-th root for a `power` p, and `cost` itself otherwise. Where
    `status` is 0 (pending) or 3 (failed), they are NaN. Reading a damaged tile raises `RunError`.

    A search's Dataset also has each neighbour's `name`, and its `label` if there are labels.
    Without a result, or past the end of a short list, these are empty and `index` is -1.

    Args:
        path: The result store: a path or an s3:// URL.
    """
    return as_dataset(ResultStore.open(path))


def as_dataset(store: ResultStore) -> xarray.Dataset:
    meaning = {"long_name": store.attrs.get("distance", "distance")}
    distance = replace(store.layout.by_name["cost"], name="distance", attrs=meaning)
    dataset = xarray.Dataset(
        {each.name: _lazy(store, each) for each in (*store.layout.numeric.values(), distance)},
        {name: _coordinate(store, name) for name in store.coordinate_names},
        {key: value for key, value in store.attrs.items() if key not in _BOOKKEEPING},
    )
    finished: xarray.Dataset = store.kind.finish_dataset(store, dataset)
    return finished


def _coordinate(store: ResultStore, name: str) -> xarray.Variable:
    values = store.coordinate(name)
    dim = store.attrs["vectors"][name]["dim"]
    return xarray.Variable(dim, values.astype(object) if holds_text(values) else values)


def _lazy(store: ResultStore, variable: Variable) -> xarray.Variable:
    layout = store.layout
    tiles = min(_CELLS_IN_A_CHUNK / math.prod(layout.tile), _TILES_IN_A_CHUNK)
    along_each = max(1, int(tiles ** (1 / len(layout.dims))))
    blocks = replace(layout, tile=tuple(side * along_each for side in layout.tile))
    values = dask.array.map_blocks(
        partial(_read, store, variable.name, blocks),
        name=f"{variable.name}-{uuid.uuid4().hex}",
        chunks=normalize_chunks(variable.shaped(blocks.tile), variable.shaped(layout.shape)),
        meta=variable.blank((0,) * len(layout.dims)),
    )
    return xarray.Variable(layout.dims_of(variable), values, dict(variable.attrs))


def _read(store: ResultStore, name: str, blocks: Layout, block_id: tuple[int, ...]) -> np.ndarray:
    return read_block(store, [name], blocks.region(block_id[: len(blocks.dims)]))[name]
