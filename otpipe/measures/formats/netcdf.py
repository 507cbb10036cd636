"""NetCDF, through xarray."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from otpipe.extras import require
from otpipe.measures.arrays import labelled
from otpipe.measures.arrays.packing import unpacked
from otpipe.measures.arrays.stacks import is_one_image
from otpipe.measures.axes import axes_of
from otpipe.measures.measure import Candidate, InputFile, Raw
from otpipe.measures.options import ReadOptions

_CLASSIC = (b"CDF\x01", b"CDF\x02")


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    group, _, key = (options.key or "").rpartition("/")
    with _open(file.path, group or None) as dataset:
        array = labelled.array_of(dataset, str(file.path), replace(options, key=key or None))
        for dim in set(array.dims) & set(array.coords):
            along = array[dim].variable
            array = array.assign_coords({dim: (dim, np.asarray(unpacked(along)[...]), along.attrs)})
        # A level or a member that there is only one of is no axis of the grid.
        lone = [dim for dim in array.dims[file.alone :] if array.sizes[dim] == 1]
        array = array.squeeze(lone) if len(lone) < array.ndim - file.alone else array
        array.encoding["source"] = file.name
        axes = axes_of(array)
        has_steps = array.ndim > 2 and any(a.role == "time" or "time" in str(a.key) for a in axes)
        if array.ndim == 1 or is_one_image(axes) or not (file.alone or has_steps):
            found = iter([Candidate(file.name, partial(labelled.measure, array, options))])
        else:
            steps = labelled.candidates(array, str(file.path), options)
            found = (c if file.alone else replace(c, name=f"{file.name}:{c.name}") for c in steps)
        is_unmarked = array.dtype == np.uint8 and not array.attrs.keys() & {
            "_FillValue",
            "scale_factor",
        }
        for each in found:
            yield (
                replace(each, load=partial(_bytes, each.load))
                if is_unmarked and options.nodata is None
                else each
            )


def _bytes(load: Callable[[], Raw]) -> Raw:
    doubt = "holds 255, which is mass here but may mark a masked byte (--nodata 255 says so)"
    raw = load()
    return raw.doubting(doubt) if (raw.values == 255).any() else raw


def _open(path: Path, group: str | None) -> Any:
    """Values stay packed, since xarray would unpack them in float32 and ignore their limits."""
    with path.open("rb") as file:
        classic = file.read(4) in _CLASSIC
    engine = "netcdf4"
    if not find_spec("netCDF4") and (classic or find_spec("h5netcdf")):
        engine = "scipy" if classic else "h5netcdf"
    else:
        require("netCDF4", "Reading NetCDF")
    opening = partial(
        xarray.open_dataset, path, engine=engine, group=group, mask_and_scale=False, cache=False
    )
    with warnings.catch_warnings(action="ignore"):
        try:
            return opening(decode_timedelta=False)
        except ValueError:  # Its times have units that no calendar knows, such as months.
            return opening(decode_times=False)
