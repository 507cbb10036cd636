"""Writing the Zarr metadata of a result store's arrays, and its vectors, without deleting."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from otpipe.results import chunks
from otpipe.results.contents import Coordinate, holds_text
from otpipe.results.layout import Layout, Variable
from otpipe.results.store import CLOSED
from otpipe.storage import stores
from otpipe.storage.location import Location

_VECTOR_CHUNK = 16_384
EMPTY_GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'


def make_group(location: Location) -> None:
    """Make a folder a Zarr group, so that Zarr readers do not warn of it."""
    if (location / stores.METADATA).read() is None:
        (location / stores.METADATA).write(EMPTY_GROUP)


def is_declared(location: Location, layout: Layout, variable: Variable) -> bool:
    """Whether the array's metadata is as `declare` writes it."""
    try:
        array = stores.open_array(location, variable.name)
    except RuntimeError:
        return False
    if variable.is_ragged and ((location / variable.name).parent / stores.METADATA).read() is None:
        return False
    with _unwarned():
        metadata = array.metadata.to_dict()
    dtype = metadata["data_type"] if variable.is_ragged else array.dtype.name
    expected = variable.shaped(layout.shape), variable.shaped(layout.tile), variable.dtype
    return (
        (array.shape, array.chunks, dtype) == expected
        and metadata["chunk_key_encoding"] == chunks.key_encoding(layout.generation)
        and CLOSED not in metadata
    )


def declare(location: Location, layout: Layout, variable: Variable, closed: bool = False) -> None:
    """A `closed` array is one that plain Zarr readers refuse."""
    metadata = _files(
        None,
        dims=layout.dims_of(variable),
        shape=variable.shaped(layout.shape),
        chunks=variable.shaped(layout.tile),
        chunk_key_encoding=chunks.key_encoding(layout.generation),
        dtype=variable.dtype,
        fill_value=variable.fill,
        attributes=dict(variable.attrs),
    )[stores.METADATA]
    if closed:
        metadata = json.dumps(json.loads(metadata) | {CLOSED: {"must_understand": True}}).encode()
    if variable.is_ragged:
        make_group((location / variable.name).parent)
    (location / variable.name / stores.METADATA).write(metadata)


def write_vector(location: Location, vector: Coordinate) -> None:
    """Write over an array in place, metadata last. Zarr itself would first delete its chunks."""
    values = vector.values
    files = _files(
        values,
        dims=(vector.dim,),
        shape=values.shape,
        chunks=(_VECTOR_CHUNK,),
        dtype=str if holds_text(values) else values.dtype,
    )
    metadata = files.pop(stores.METADATA)
    location.write_many(files)
    (location / stores.METADATA).write(metadata)


def _files(values: np.ndarray | None, **declaration: Any) -> dict[str, bytes]:
    """The files of such an array, by their keys."""
    files: dict[str, Any] = {}
    with _unwarned():
        array = stores.create_array(zarr.group(MemoryStore(files)), "new", **declaration)
    if values is not None:
        array[:] = values
    return {k.removeprefix("new/"): v.to_bytes() for k, v in files.items() if k.startswith("new/")}


@contextmanager
def _unwarned() -> Iterator[None]:
    """Zarr warns that its type for bytes may change. otpipe reads and writes such chunks itself."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"The data type \(VariableLengthBytes")
        yield
