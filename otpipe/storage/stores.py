"""Making and recognising otpipe's Zarr stores, so that a kill at any moment is harmless.

Two records say what a folder is. The subgroup `_otpipe` is written first: it marks the folder
as otpipe's to empty. The root's attributes are written last: they mark the store as whole.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from otpipe.errors import InputError, RunError
from otpipe.storage.location import Location

if TYPE_CHECKING:
    import zarr

FORMAT_VERSION = 1
NEWEST_FORMAT_VERSION = 3  # only of stores that earlier releases would misread
HOUSEKEEPING = "_otpipe"
METADATA = "zarr.json"
_KIND = "otpipe_store"
_NOUNS = {"results": "result store", "measures": "measure store"}


def kind_at(location: Location) -> str | None:
    """The kind of the whole otpipe store at `location`, or None if there is none."""
    return _attributes(location).get(_KIND)


def read_attributes(location: Location, kind: str) -> dict[str, Any] | None:
    """The attributes of a whole store; None if there is nothing, or its creation was cut short."""
    check_ownership(location, kind)
    attributes = _attributes(location)
    if _KIND not in attributes:
        return None
    if attributes.get("format_version") not in range(FORMAT_VERSION, NEWEST_FORMAT_VERSION + 1):
        raise InputError(
            f"{location} has format version {attributes.get('format_version')}, and this otpipe "
            f"reads up to {NEWEST_FORMAT_VERSION}. Upgrade otpipe."
        )
    return attributes


def check_ownership(location: Location, kind: str) -> None:
    """Refuse a place that holds anything but an otpipe store of this kind, whole or not."""
    if kind_at(location) == kind:  # the usual case, which spares S3 a listing
        return
    # Listed first: a run that is creating the store marks it before it adds anything else.
    children = location.children()
    found = kind_at(location) or kind_at(location / HOUSEKEEPING)
    if found is None and (set(children) - {HOUSEKEEPING} or _is_file(location)):
        raise InputError(
            f"{location} exists and is not an otpipe {_NOUNS[kind]}, so otpipe leaves it alone. "
            "Give another path."
        )
    if found not in (None, kind):
        raise InputError(
            f"{location} is an otpipe {_NOUNS.get(found, 'store of another kind')}, "
            f"not a {_NOUNS[kind]}. Give another path."
        )


def mark(location: Location, kind: str) -> None:
    """Record that `location` is otpipe's, before anything else is written there."""
    if kind_at(location / HOUSEKEEPING) != kind:
        _write_group(location / HOUSEKEEPING, {_KIND: kind})


def begin(location: Location, keep: Collection[str] = ()) -> zarr.Group:
    """Empty a claimed store, but for the children in `keep`, and return its blank root group."""
    import zarr

    if kind_at(location / HOUSEKEEPING) is None:
        raise RuntimeError(f"{location} must be claimed before it is emptied")
    unwanted = set(location.children()) - {HOUSEKEEPING, METADATA, *keep}
    if unwanted:
        require_deletes(location)
    _write_group(location, {})
    for child in unwanted:
        (location / child).delete()
    return zarr.open_group(location.store(), mode="r+", zarr_format=3, use_consolidated=False)


def require_deletes(location: Location) -> None:
    """Find out whether files can be deleted here, while the store is still whole."""
    probe = location / HOUSEKEEPING / "delete.probe"
    probe.write(b"")
    try:
        probe.delete()
    except RunError as error:
        raise RunError(
            f"Replacing {location} takes deleting its files, so it is left as it was. {error} "
            "Or give another path."
        ) from error


def commit(
    group: zarr.Group, kind: str, attributes: Mapping[str, Any], version: int = FORMAT_VERSION
) -> None:
    """Make the store whole, or update its attributes, in one atomic write."""
    group.update_attributes({**attributes, _KIND: kind, "format_version": version})


def create_array(
    group: zarr.Group, name: str, *, dims: Sequence[str], **layout: Any
) -> zarr.Array[Any]:
    """Add an array whose chunks carry a checksum. `layout` is as for `zarr.create_array`."""
    from zarr.codecs import Crc32cCodec, ZstdCodec

    return group.create_array(
        name,
        dimension_names=tuple(dims),
        compressors=(ZstdCodec(level=1), Crc32cCodec()),
        config={"write_empty_chunks": True},
        overwrite=True,
        **layout,
    )


def open_array(location: Location, name: str, writable: bool = False) -> zarr.Array[Any]:
    """Open an array. It writes all-fill chunks too, so that a lost chunk can be told from one."""
    import zarr
    from zarr.storage import StorePath

    path = StorePath(location.store(read_only=not writable), name)
    try:
        metadata = json.loads((location / name / METADATA).read() or b"")
        return zarr.Array(zarr.AsyncArray(metadata, path, config={"write_empty_chunks": True}))
    except (ValueError, KeyError, TypeError) as error:
        raise RunError(
            f"{location / name / METADATA} is missing or damaged. "
            "Restore it, or start afresh with --overwrite."
        ) from error


def _attributes(location: Location) -> dict[str, Any]:
    try:
        return dict(json.loads((location / METADATA).read() or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def _write_group(location: Location, attributes: Mapping[str, Any]) -> None:
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (location / METADATA).write(json.dumps(document).encode())


def _is_file(location: Location) -> bool:
    if location.is_local:
        return location.path.is_file()
    return "/" in location.url.removeprefix("s3://") and location.read() is not None
