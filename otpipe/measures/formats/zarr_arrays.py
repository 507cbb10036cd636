"""Zarr v2 and v3 arrays, alone or in a group, on a file system or on S3."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import zarr

from otpipe.errors import InputError, OtpipeError
from otpipe.measures.arrays.labelled import choose_array
from otpipe.measures.arrays.packing import unpacked
from otpipe.measures.arrays.stacks import measure_axis, one_array, stack_candidates
from otpipe.measures.axes import labelled_axis
from otpipe.measures.formats import anndata_files, ome_zarr
from otpipe.measures.headings import LABEL_HEADINGS
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.names import as_text
from otpipe.measures.options import ReadOptions
from otpipe.storage.location import Location

_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def is_zarr(location: Location) -> bool:
    return any(content is not None for content in location.read_many(_MARKERS))


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    return candidates(Location.of(file.path), options, file)


def candidates(
    location: Location, options: ReadOptions, member: InputFile | None = None
) -> Iterator[Candidate]:
    """The measures in a Zarr store, which is a whole collection or one `member` of a folder."""
    try:
        yield from _candidates(location, options, member)
    except OtpipeError:
        raise
    except Exception as error:  # zarr and its codecs raise errors of many kinds.
        raise InputError(f"Cannot read {location} as Zarr: {error}.") from error


def _candidates(
    location: Location, options: ReadOptions, member: InputFile | None
) -> Iterator[Candidate]:
    if _is_array(location):
        return _array_candidates(location, None, options, member)
    group = zarr.open_group(location.store(read_only=True), mode="r", use_consolidated=False)
    if anndata_files.is_anndata(group.attrs):
        _refuse_pickles_below(location)
        file = member or InputFile.at(str(location))
        return anndata_files.stored(group, file, options)
    if options.key and _is_array(location / options.key):
        return _array_candidates(
            location / options.key, (location / options.key).parent, options, member
        )
    if options.key and is_zarr(location / options.key):
        return _candidates(location / options.key, replace(options, key=None), member)
    if ome_zarr.is_ome(dict(group.attrs)):
        if options.key not in (None, "*"):
            raise InputError(f"{location} has no array or image {options.key!r}. Leave out --key.")
        name = member.name if member else None
        return ome_zarr.candidates(
            group, str(location), name, options, lambda key: _open(location / key)
        )
    shapes = {key: _metadata(location / key).get("shape", ()) for key in location.children()}
    stacks = [key for key, shape in shapes.items() if len(shape) > 1]
    key = choose_array(stacks, str(location), options)
    return _array_candidates(location / key, location, options, member)


def _array_candidates(
    location: Location, group: Location | None, options: ReadOptions, member: InputFile | None
) -> Iterator[Candidate]:
    array = _open(location)
    beside = {} if group is None else {key: group / key for key in group.children()}
    beside = {
        key: place for key, place in beside.items() if len(_metadata(place).get("shape", ())) == 1
    }

    def values(*keys: str | None) -> Any:
        found = next((beside[key] for key in keys if key in beside), None)
        return None if found is None else unpacked(_open(found))[...]

    def texts(*keys: str | None) -> list[str] | None:
        return None if (found := values(*keys)) is None else list(map(as_text, found.tolist()))

    notes = {name: dict(_open(beside[name]).attrs) for name in _dimensions(array) if name in beside}
    axes = tuple(
        labelled_axis(name, values(name), notes.get(name or "")) for name in _dimensions(array)
    )
    if member is not None:
        return iter([Candidate(member.name, partial(one_array, unpacked(array), options, axes))])
    names = texts(axes[measure_axis(axes)].name if axes else None, "names", "name")
    labels = texts(*(key for key in beside if key in LABEL_HEADINGS))
    return stack_candidates(unpacked(array), str(location), options, names, labels, axes)


def _dimensions(array: Any) -> list[str | None]:
    named = getattr(array.metadata, "dimension_names", None)
    return list(named or array.attrs.get("_ARRAY_DIMENSIONS") or [])


def _metadata(location: Location) -> dict[str, Any]:
    return json.loads(next(filter(None, location.read_many(("zarr.json", ".zarray"))), b"{}"))


def _is_array(location: Location) -> bool:
    return "shape" in _metadata(location)


def _open(location: Location) -> Any:
    metadata = _metadata(location)
    codecs = json.dumps([metadata.get(key) for key in ("codecs", "compressor", "filters")])
    if "pickle" in codecs.lower():
        raise InputError(
            f"{location} is encoded with pickle, which could run code, so otpipe does not read it. "
            "Save it as a plain array."
        )
    return zarr.open_array(location.store(read_only=True), mode="r")


def _refuse_pickles_below(location: Location) -> None:
    for child in (location / key for key in location.children() if key != "uns"):
        if _is_array(child):
            _open(child)
        elif is_zarr(child):
            _refuse_pickles_below(child)
