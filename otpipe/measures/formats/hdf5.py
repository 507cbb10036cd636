"""HDF5, read like a .npz file whose keys are paths."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures.arrays.archives import Archive
from otpipe.measures.arrays.packing import unpacked
from otpipe.measures.axes import labelled_axis
from otpipe.measures.formats import anndata_files
from otpipe.measures.measure import Axis, Candidate, InputFile
from otpipe.measures.names import as_text, natural_key
from otpipe.measures.options import ReadOptions

# How NetCDF marks a dimension that has no coordinates.
_NO_COORDINATES = "This is a netCDF dimension but not"


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    h5py = require("h5py", "Reading HDF5")
    with h5py.File(file.path, "r") as root:
        if anndata_files.is_anndata(root.attrs):
            yield from anndata_files.stored(root, file, options)
            return
        archive = _Hdf5(root, str(file.path), h5py.Dataset, options.nodata)
        if file.alone:
            yield from archive.candidates(file.name, options)
        else:
            yield Candidate(file.name, partial(archive.measure, options))


class _Hdf5(Archive):
    def __init__(self, root: Any, where: str, dataset: Any, nodata: float | None) -> None:
        self._root, self.where, self._nodata = root, where, nodata
        found: dict[str, Any] = {}
        root.visititems(found.__setitem__)
        if any("pandas_type" in node.attrs for node in found.values()):
            raise InputError(
                f"{where} was written by pandas, whose HDF5 tables hold pickles, which could run "
                "code. Save the table as Parquet."
            )
        arrays = (key for key, node in found.items() if isinstance(node, dataset) and node.shape)
        self.keys = sorted(arrays, key=natural_key)

    def shape(self, key: str) -> tuple[int, ...]:
        return self._root[key].shape

    def load(self, key: str) -> np.ndarray:
        return self._array(key)[...]

    def stack(self, key: str) -> AbstractContextManager[Any]:
        return nullcontext(self._array(key))

    def axes(self, key: str) -> tuple[Axis, ...]:
        """From the dimension scales, which NetCDF writes too, or else `element_size_um`."""
        array = self._root[key]
        axes = tuple(map(_axis, array.dims))
        steps = np.ravel(array.attrs.get("element_size_um", []))[-array.ndim :]
        if len(steps) and not any(axis.labels for axis in axes):
            sides = zip(array.shape, [None] * (array.ndim - len(steps)) + [*steps], strict=True)
            return tuple(Axis.with_step(size, step, unit="µm") for size, step in sides)
        return axes if any(axis.name for axis in axes) else ()

    def likely_keys(self) -> list[str]:
        arrays = {key: self._root[key] for key in super().likely_keys()}
        keys = [
            key
            for key, array in arrays.items()
            if array.dtype.kind in "biuf" and not array.is_scale
        ]
        return [key for key in keys if arrays[key].ndim > 1] or keys

    def _array(self, key: str) -> Any:
        """The array, with its fill value as missing, unless that value is a usual background."""
        array = self._root[key]
        kind = array.dtype.kind
        # With `nodata`, the user has said which whole number is the mark.
        may_have_one = kind == "f" or (
            kind in "iu" and array.dtype.itemsize > 1 and self._nodata is None
        )
        is_mark = may_have_one and array.fillvalue not in (0, 1)
        return unpacked(array, {"_FillValue": array.fillvalue, **array.attrs} if is_mark else None)


def _axis(dimension: Any) -> Axis:
    if not len(dimension):
        return labelled_axis(dimension.label or None, None)
    scale = dimension[0]
    name = dimension.label or scale.name.rpartition("/")[2]
    if as_text(scale.attrs.get("NAME", "")).startswith(_NO_COORDINATES):
        return labelled_axis(name, None)
    return labelled_axis(name, unpacked(scale)[...], scale.attrs)
