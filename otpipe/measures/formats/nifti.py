"""NIfTI. A file is a volume, or a series of them, turned to the standard order of axes."""

import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures.arrays.hyperstacks import part_name
from otpipe.measures.axes import affine_axes
from otpipe.measures.limits import check_channel, check_size
from otpipe.measures.measure import Candidate, InputFile, Raw
from otpipe.measures.options import ReadOptions
from otpipe.measures.text import open_binary

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    nibabel = require("nibabel", "Reading NIfTI")
    # Kept open, or each volume of a compressed series would be decoded from the file's start.
    image = nibabel.load(file.path, keep_file_open=True, mmap=False)
    outer: list[int] = [*image.shape[3:], 1, 1]
    frames, channels, *others = outer
    if np.prod(others) > 1 or (channels > 1 and options.channel is None):
        raise InputError(
            f"{file.path} has several values in each voxel. Choose one with --channel N, from 0."
        )
    check_channel(options.channel, channels)
    check_size(image.shape[:3], options)
    _check_whole(
        file.path, image.dataobj.offset + math.prod(image.shape) * image.dataobj.dtype.itemsize
    )
    for frame in range(frames):
        index = (frame, options.channel or 0, *[0] * len(others))[: max(0, image.ndim - 3)]
        load = partial(_volume, nibabel, image, index, options.nodata)
        yield Candidate(part_name(file.name, frame, frames), load)


def _check_whole(path: Path, size: int) -> None:
    """nibabel reads no further than it must, so it would miss a lost end."""
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        if int.from_bytes(file.read(), "little") == size % 2**32:  # gzip ends in the length
            return
    with open_binary(path) as stream:
        if stream.seek(0, os.SEEK_END) < size:
            raise EOFError("it is shorter than its header says")


def _volume(nibabel: Any, image: Any, index: tuple[int, ...], nodata: float | None) -> Raw:
    """Files that store one scan in another order or direction give the same array."""
    values = np.asarray(image.dataobj[(..., *index)])  # nibabel applies the slope and intercept.
    header, count = image.header, values.ndim
    affine = np.diag([*header.get_zooms()[:count], 1.0])
    is_placed = bool(header["sform_code"] or header["qform_code"])
    if is_placed and not image.affine[count:3, :count].any():  # A slice must lie in its own plane.
        affine = image.affine[np.ix_(*[[*range(count), 3]] * 2)]
    # The header has float32, in which 0.7 is 0.699999988.
    affine = affine.astype(np.float32).astype(str).astype(np.float64)
    if is_placed and count == 3:
        turn = nibabel.io_orientation(affine)
        affine = affine @ nibabel.orientations.inv_ornt_aff(turn, values.shape)
        values = nibabel.apply_orientation(values, turn)
    axes = affine_axes(
        values.shape, affine * _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0), "mm"
    )
    slope, intercept, void = image.dataobj.slope, image.dataobj.inter, None
    if nodata is not None and (slope, intercept) != (1, 0) and image.dataobj.dtype.kind != "f":
        void = np.rint((values - intercept) / slope) == nodata
    return Raw(
        values, axes=axes, void=void, reading="axes: to the right, front and top" * (count == 3)
    )
