"""OME-Zarr images at their full resolution: one, a series of them, or a plate's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from otpipe.measures.arrays.hyperstacks import Parts, part_name, parts_of
from otpipe.measures.axes import unit_named
from otpipe.measures.limits import check_channel, check_size
from otpipe.measures.measure import Axis, Candidate, Raw
from otpipe.measures.options import ReadOptions

_MARKS = ("multiscales", "plate", "well", "bioformats2raw.layout")
_LETTERS = {"time": "T", "channel": "C"}
_FIRST_VERSIONS_AXES = "tczyx"


def is_ome(attributes: dict[str, Any]) -> bool:
    return any(mark in attributes.get("ome", attributes) for mark in _MARKS)


def candidates(
    group: Any, where: str, name: str | None, options: ReadOptions, opened: Callable[[Any], Any]
) -> Iterator[Candidate]:
    """Without a `name`, measures are named by their number. `opened` checks an array."""
    attributes = group.attrs.get("ome", group.attrs)
    if "multiscales" in attributes:
        yield from _image(group, attributes["multiscales"][0], where, name, options, opened)
        return
    listed = attributes.get("plate", {}).get("wells") or attributes.get("well", {}).get("images")
    numbered = sorted(filter(str.isdecimal, group.group_keys()), key=int)
    for path in [each["path"] for each in listed] if listed else numbered:
        below = f"{name}/{path}" if name else path
        yield from candidates(group[path], f"{where}/{path}", below, options, opened)


def _image(
    group: Any,
    described: dict[str, Any],
    where: str,
    name: str | None,
    options: ReadOptions,
    opened: Callable[[Any], Any],
) -> Iterator[Candidate]:
    finest = described["datasets"][0]
    array = opened(f"{group.path}/{finest['path']}".lstrip("/"))
    given = described.get("axes") or _FIRST_VERSIONS_AXES[-array.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in given]
    letters = "".join(_LETTERS.get(a.get("type", ""), a["name"][0].upper()) for a in axes[:-2])
    steps, origin = np.ones(array.ndim), np.zeros(array.ndim)
    for holder in (finest, described):
        for transformation in holder.get("coordinateTransformations", []):
            steps *= (scale := transformation.get("scale", 1))
            origin = origin * scale + transformation.get("translation", 0)
    units = [unit_named(axis.get("unit")) for axis in axes]
    placed = list(map(Axis.with_step, array.shape, steps, origin, units))
    if "C" not in letters:
        check_channel(options.channel, 1)
    parts = parts_of(letters, array.shape[:-2], where, options)
    for number, index in enumerate(parts.indices):
        own = str(number) if name is None else part_name(name, number, len(parts.indices))
        yield Candidate(own, partial(_load, array, index, placed, parts, options))


def _load(array: Any, index: tuple, placed: list[Axis], parts: Parts, options: ReadOptions) -> Raw:
    kept = [i for i in range(array.ndim) if i >= len(index) or isinstance(index[i], slice)]
    check_size(tuple(array.shape[i] for i in kept), options)
    axes = tuple(placed[i] for i in kept)
    return Raw(np.asarray(array[index]), axes=axes, reading=parts.reading, doubts=parts.doubts)
