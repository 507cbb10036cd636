"""Making a result store, or giving one other shapes and names, so that a kill is harmless.

One write of the root's attributes takes a store from the old contents to the new, and otpipe reads
by those alone. Plain Zarr readers go by each array's own metadata, which cannot change at one
stroke, so the arrays are closed to them meanwhile. Every step can be repeated.
"""

import json
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr

from otpipe._version import __version__
from otpipe.errors import RunError
from otpipe.results.arrays import EMPTY_GROUP, declare, is_declared, make_group, write_vector
from otpipe.results.contents import CONSTANTS, Contents, Coordinate, digest
from otpipe.results.layout import STATUS, Layout
from otpipe.results.store import KIND, SPARE_VECTORS, ResultStore
from otpipe.results.tiles import Tiles
from otpipe.storage import stores
from otpipe.storage.location import Location

_LIBRARIES = ("numpy", "numba", "zarr", "distributed")
# A reader of format 1 would look for a later generation's chunks under the wrong names.
_FORMAT_WITH_GENERATIONS = 2
# A reader of format 2 would take those arrays for damage.
_FORMAT_WITH_RAGGED_ARRAYS = 3


def create(location: Location, contents: Contents, keep: Sequence[str] = ()) -> ResultStore:
    """Replace whatever a claimed store holds, except the children in `keep`."""
    stores.begin(location, keep)
    for path, vector in contents.vectors.items():
        _write_vector(location, path, vector)
    _declare_all(location, contents.layout)
    return _commit(location, _attributes(contents))


def update(store: ResultStore, contents: Contents, generation: int | None = None) -> ResultStore:
    """Take on these contents, whose cells are the store's or those of a `generation` just written.

    Growth moves no chunk, since those at the edge have full size.
    """
    old = store.layout
    layout = contents.layout.continuing(old, generation or old.generation)
    attrs = _attributes(replace(contents, layout=layout))
    if layout.generation == old.generation > 0:
        _vacate_new_tiles(Tiles(store.location, layout), old)
    if any(attrs[key] != store.attrs[key] for key in ("layout", "vectors")):
        _close(store, contents, attrs["vectors"])
    if any(store.attrs.get(key) != value for key, value in attrs.items()):
        store = _commit(store.location, attrs)
    for path, vector in contents.vectors.items():
        if not _is_whole(store, path):
            _write_vector(store.location, path, vector)
    _declare_all(store.location, layout)
    return store


def _vacate_new_tiles(tiles: Tiles, old: Layout) -> None:
    """A larger generation of the past may have left chunks where the store now grows."""
    for tile in tiles.layout.tiles() if tiles.layout.grid != old.grid else ():
        if any(index >= count for index, count in zip(tile, old.grid, strict=True)):
            tiles.vacate(tile)


def _close(store: ResultStore, contents: Contents, records: Mapping[str, Any]) -> None:
    """Leave the store such that otpipe can read it under its old attributes, or its new."""
    location, old_records = store.location, store.attrs["vectors"]
    for path, vector in contents.vectors.items():
        if records[path] != old_records.get(path):
            write_vector(location / SPARE_VECTORS / records[path]["digest"], vector)
    dropped = {path: record for path, record in old_records.items() if path not in records}
    for path, record in dropped.items():
        if (values := store.intact_vector(path)) is not None:
            spare = location / SPARE_VECTORS / record["digest"]
            write_vector(spare, Coordinate(record["dim"], values))
    for variable in sorted(store.layout.variables, key=lambda each: each != STATUS):
        declare(location, store.layout, variable, closed=True)
    for path in dropped:
        # As a group it is out of the readers' way, even on a bucket that refuses to delete.
        (location / path / stores.METADATA).write(EMPTY_GROUP)
        with suppress(RunError):
            (location / path).delete()


def _declare_all(location: Location, layout: Layout) -> None:
    """`status` goes last, because it tells whether the store is closed."""
    for variable in sorted(layout.variables, key=lambda each: each == STATUS):
        if not is_declared(location, layout, variable):
            declare(location, layout, variable)


def _write_vector(location: Location, path: str, vector: Coordinate) -> None:
    if "/" in path:
        make_group((location / path).parent)
    write_vector(location / path, vector)


def _is_whole(store: ResultStore, path: str) -> bool:
    """Whether a vector is intact in its own place, with nothing after it."""
    values = store.vector_at(path, store.attrs["vectors"][path])
    return values is not None and stores.open_array(store.location, path).shape == values.shape


def _commit(location: Location, attrs: dict[str, Any]) -> ResultStore:
    layout = Layout.from_json(attrs["layout"])
    format_version = _FORMAT_WITH_GENERATIONS if layout.generation else stores.FORMAT_VERSION
    if layout.ragged_bytes:
        format_version = _FORMAT_WITH_RAGGED_ARRAYS
    group = zarr.open_group(location.store(), mode="r+", zarr_format=3, use_consolidated=False)
    with location.failing_to("write"):
        stores.commit(group, KIND, attrs | {"versions": _versions()}, format_version)
    return ResultStore.open(location)


def _attributes(contents: Contents) -> dict[str, Any]:
    vectors = {
        path: {"dim": vector.dim, "length": len(vector.values), "digest": digest(vector.values)}
        for path, vector in contents.vectors.items()
    }
    paths = [*map(contents.identifier, contents.layout.dims)]
    paths += [f"{CONSTANTS}/{name}" for name in contents.constants]
    attrs = {
        **contents.attrs,
        "fingerprint": digest(np.array([vectors[path]["digest"] for path in paths])),
        # By this CF attribute, xarray tells the other coordinates from the data.
        "coordinates": " ".join(n for n, vector in contents.coords.items() if n != vector.dim),
        "layout": contents.layout.to_json(),
        "vectors": vectors,
    }
    return dict(json.loads(json.dumps(attrs)))


def _versions() -> Mapping[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"otpipe": __version__, "python": platform.python_version(), **libraries}
