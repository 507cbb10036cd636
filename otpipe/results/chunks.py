"""Zarr chunks as plain bytes.

The zarr library spends about a millisecond on each chunk, which would make `status` take minutes
on a large store. The codecs are those that `stores.create_array` declares, so any Zarr reader
reads what is written here.

Zarr has two ways to name a chunk's file, `cost/c/0/1` and `cost/0/1`. The generations of a store
take them in turn, so that an update can write its chunks beside those in use.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numcodecs import CRC32C, VLenBytes, Zstd

from otpipe.results.layout import Tile, Variable

_COMPRESSOR = Zstd(level=1)
_CHECKSUM = CRC32C(location="end")


def key(variable: Variable, place: Tile, generation: int) -> str:
    folder = variable.name if generation % 2 else f"{variable.name}/c"
    return f"{folder}/{'/'.join(map(str, place))}{'/0' * len(variable.axes)}"


def key_encoding(generation: int) -> dict[str, Any]:
    """What an array's metadata says of `key`."""
    return {"name": "v2" if generation % 2 else "default", "configuration": {"separator": "/"}}


def is_of_other_generation(name: str, generation: int) -> bool:
    """Whether this child of an array's folder holds chunks that the generation does not read."""
    return name == "c" if generation % 2 else name.isdecimal()


def encode(values: np.ndarray) -> bytes:
    if values.dtype == object:
        return bytes(_CHECKSUM.encode(_COMPRESSOR.encode(VLenBytes().encode(values.ravel()))))
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return bytes(_CHECKSUM.encode(_COMPRESSOR.encode(little_endian)))


def decode(data: bytes, variable: Variable, cells: Sequence[int]) -> np.ndarray | None:
    """A writable array of the chunk's values, or None if it is damaged."""
    try:
        raw = _COMPRESSOR.decode(_CHECKSUM.decode(data))
        if variable.is_ragged:
            return np.asarray(VLenBytes().decode(raw)).reshape(cells)
        values = np.frombuffer(raw, np.dtype(variable.dtype).newbyteorder("<"))
        return values.astype(variable.dtype).reshape(variable.shaped(tuple(cells)))
    except (RuntimeError, ValueError):
        return None


def checksum(data: bytes | None) -> int | None:
    return None if data is None else zlib.crc32(data)
