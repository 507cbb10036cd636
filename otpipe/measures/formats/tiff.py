"""TIFF. Each plane of each series is a measure; with `--layout volumes`, each run along z is."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from otpipe.errors import InputError
from otpipe.measures.arrays.hyperstacks import Parts, part_name, parts_of
from otpipe.measures.formats.tiff_axes import tiff_axes
from otpipe.measures.formats.tiff_pixels import plane_from
from otpipe.measures.limits import check_size
from otpipe.measures.measure import Candidate, InputFile, InvalidMeasure, Raw
from otpipe.measures.options import ReadOptions

# A page's tags, its samples as (rows, columns, samples), and its mask if it has one.
Plane = tuple[Any, np.ndarray, np.ndarray | None]


@dataclass(frozen=True)
class _Series:
    """Planes of one `size`, numbered row by row along outer axes that have these letters.

    `described` has OME's description of them all, or of each one, or is empty.
    """

    axes: str
    shape: tuple[int, ...]
    size: tuple[int, ...]
    plane: Callable[[int], Plane]
    described: Sequence[ElementTree.Element] = ()

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.arange(math.prod(self.shape)).reshape(self.shape)


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    # Each file of a set is read by itself, so that no plane comes twice.
    with tifffile.TiffFile(file.path, _multifile=False) as tiff:
        _check_pages(tiff, file)
        loads = []
        for series in _all_series(tiff, file, options):
            parts = _parts(series, tiff, str(file.path), options)
            loads += [partial(_load, series, i, parts, options) for i in parts.indices]
        for number, load in enumerate(loads):
            yield Candidate(part_name(file.name, number, len(loads)), load)


def _parts(series: _Series, tiff: tifffile.TiffFile, where: str, options: ReadOptions) -> Parts:
    """For ImageJ and OME, tifffile calls the first axis of any array its channels."""
    unnamed = tiff.is_ome and not re.search(r"<Channel [^>]*\bName=", tiff.ome_metadata or "")
    uncoloured = (tiff.imagej_metadata or {}).get("mode") == "grayscale"
    as_slices = series.axes == "C" and options.layout == "volumes" and options.channel is None
    if not (as_slices and (unnamed or uncoloured)):
        return parts_of(series.axes, series.shape, where, options)
    doubt = "calls its planes channels, but has no other axis, so they are read as the slices"
    return parts_of("Z", series.shape, where, options)._replace(doubts=(doubt,))


def _check_pages(tiff: tifffile.TiffFile, file: InputFile) -> None:
    """A chain of pages that breaks off must not pass for a shorter stack."""
    if not tiff.pages:
        raise InputError(f"{file.path} has no pages. Save it again.")
    count = len(tiff.pages)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
        raise _cut_short(file, count)


def _cut_short(file: InputFile, count: int) -> InputError:
    return InputError(f"{file.path} breaks off after {count} of its frames. Copy it again.")


def _all_series(tiff: tifffile.TiffFile, file: InputFile, options: ReadOptions) -> list[_Series]:
    """Where the file describes no axes, or other planes than it holds, its pages are one stack."""
    described = [s for s in tiff.series if s is tiff.series[0] or not _is_aid(s.keyframe)]
    counts = [series.size // series.keyframe.size for series in described]
    if (tiff.imagej_metadata or {}).get("images", 1) > max(len(tiff.pages), *counts):
        raise _cut_short(file, max(counts))
    pages = [n for n, page in enumerate(tiff.pages) if n == 0 or not _is_aid(page.keyframe)]
    plain = all(series.kind in ("generic", "uniform") for series in described)
    flat = all(series.keyframe.imagedepth == 1 for series in described)
    single = all(series.axes in ("YX", "YXS", "SYX") for series in described)
    elsewhere = any(None in series.pages for series in described if series.kind == "ome")
    if flat and (plain or single or elsewhere or sum(counts) < len(pages)):
        return [replace(_pages(tiff, pages, options), described=_ome_images(tiff, described))]
    return [
        replace(_described(each, file), described=_ome_images(tiff, [each])) for each in described
    ]


def _is_aid(page: Any) -> bool:
    """Whether a page is only a preview or a mask of another page."""
    return page.is_reduced or page.is_mask


def _ome_images(tiff: tifffile.TiffFile, wanted: list[Any]) -> list[ElementTree.Element]:
    """The element `Pixels` of each of these series that has planes in this file."""
    images = _parsed(tiff.ome_metadata).findall("{*}Image") if tiff.is_ome else []
    if len(images) != len(tiff.series):  # Some lie in other files.
        images = [
            next((i for i in images if i.get("Name") == s.name), images[0])
            for s in tiff.series
            if images
        ]
    here = (
        i
        for i, s in zip(images, tiff.series, strict=False)
        if any(s is each for each in wanted) and any(page is not None for page in s.pages)
    )
    return [pixels for image in here for pixels in image.findall("{*}Pixels")]


_parsed = lru_cache(maxsize=1)(ElementTree.fromstring)


def _pages(tiff: tifffile.TiffFile, numbers: list[int], options: ReadOptions) -> _Series:
    def plane(number: int) -> Plane:
        page = tiff.pages[numbers[number]].aspage()
        check_size((page.imagelength, page.imagewidth), options)
        aids = tiff.pages[
            numbers[number] + 1 : numbers[number + 1] if number + 1 < len(numbers) else None
        ]
        size = page.imagelength, page.imagewidth
        mask = next(
            (each.asarray() > 0 for each in aids if each.aspage().is_mask and each.shape == size),
            None,
        )
        return page, _samples_last(page.asarray(squeeze=False))[0], mask

    first = tiff.pages.first
    return _Series("Q", (len(numbers),), (first.imagelength, first.imagewidth), plane)


def _described(series: Any, file: InputFile) -> _Series:
    key = series.keyframe
    places = _outer_places(series.axes)
    outer = "".join(series.axes[i] for i in places), tuple(series.shape[i] for i in places)
    size = tuple(
        series.shape[series.axes.index(axis)] if axis in series.axes else 1 for axis in "YX"
    )
    if series.is_truncated and series.dataoffset + series.nbytes > series.parent.filehandle.size:
        raise _cut_short(file, (series.parent.filehandle.size - series.dataoffset) // key.nbytes)
    by_pages = size == (key.imagelength, key.imagewidth) and key.imagedepth == 1
    if by_pages and math.prod(outer[1]) * key.size == series.size:
        return _Series(*outer, size, partial(_paged_plane, series))
    return _Series(
        *outer, size, partial(_sliced_plane, key, lru_cache(1)(partial(_whole, series, size)))
    )


def _outer_places(axes: str) -> list[int]:
    return [place for place, axis in enumerate(axes) if axis not in "YXS"]


def _paged_plane(series: Any, number: int) -> Plane:
    key, tiff = series.keyframe, series.parent
    if not series.is_truncated:
        page = series[number]
        return key, _samples_last(page.asarray().reshape(key.shaped))[0], None
    # One header serves for all the frames, which follow each other.
    dtype = tiff.byteorder + key.dtype.char
    values = tiff.filehandle.read_array(dtype, key.size, series.dataoffset + number * key.nbytes)
    return key, _samples_last(values.reshape(key.shaped))[0], None


def _whole(series: Any, size: tuple[int, ...]) -> np.ndarray:
    """Its planes, where they are not its pages, as in a volume in one page."""
    axes = series.axes
    inner = [axes.index(axis) for axis in "YXS" if axis in axes]
    values = series.asarray().transpose(_outer_places(axes) + inner)
    return values.reshape(-1, *size, series.shape[axes.index("S")] if "S" in axes else 1)


def _sliced_plane(key: Any, whole: Callable[[], np.ndarray], number: int) -> Plane:
    return key, whole()[number], None


def _samples_last(page: np.ndarray) -> np.ndarray:
    """tifffile gives (separate samples, depth, rows, columns, interleaved samples)."""
    return np.moveaxis(page, 0, -1).reshape(*page.shape[1:4], -1)


def _load(series: _Series, index: tuple, parts: Parts, options: ReadOptions) -> Raw:
    numbers = series.numbers[index]
    is_volume = options.layout == "volumes"
    check_size((numbers.size, *series.size)[not is_volume :], options)
    # A channel that has been chosen among the planes is not chosen again among their samples.
    within = replace(options, channel=None) if "C" in series.axes else options
    found = [series.plane(int(number)) for number in numbers.flat]
    planes = [plane_from(*plane, within) for plane in found]
    raw, first = planes[0], int(numbers.flat[0])
    if is_volume:
        if len({plane.values.shape for plane in planes}) > 1:
            raise InvalidMeasure("has pages of different sizes (leave out --layout volumes)")
        values, void = (
            np.stack([getattr(each, part) for each in planes]) for part in ("values", "void")
        )
        raw = raw.but(values=values, void=void)
    described = series.described[first % len(series.described)] if series.described else None
    axes = tiff_axes(found[0][0], raw.values.shape[: 2 + is_volume], described, first)
    return raw.but(axes=axes, reading=parts.reading).noting(raw.reading).doubting(*parts.doubts)
