"""Arrays whose attributes say what their numbers mean, by the CF conventions of NetCDF."""

import base64
import struct
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from otpipe.measures.containers import as_array
from otpipe.measures.names import as_text

_MARKS = ("_FillValue", "missing_value")
_SCALING = ("scale_factor", "add_offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")
# What NetCDF writes where values are masked or were never set, with no attribute to say so. For
# bytes, its users' guide advises readers to assume none, since all their values may be needed.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63}
_NETCDF_FILLS |= {"u8": 2**64 - 2, "f4": 15 * 2**119, "f8": 15 * 2**119}


def unpacked(array: Any, attributes: Mapping[str, Any] | None = None) -> Any:
    """The array as it is meant, with NaN where values are missing. It is still read in slices.

    The `attributes` are by default its own.
    """
    given = dict(getattr(array, "attrs", {}) if attributes is None else attributes)
    # xarray keeps the mark as the array's fill value in Zarr 2, and as base64 in Zarr 3.
    if "_ARRAY_DIMENSIONS" in given and getattr(array, "fill_value", None):
        given.setdefault("_FillValue", array.fill_value)
    if isinstance(mark := given.get("_FillValue"), str) and array.dtype.kind == "f":
        given["_FillValue"] = struct.unpack("<d", base64.b64decode(mark))[0]
    is_packed = array.dtype.kind in "iuf" and given.keys() & {
        *_MARKS,
        *_SCALING,
        *_LIMITS,
        "_Unsigned",
    }
    return Unpacked(array, given) if is_packed else array


def unpacked_variable(variable: Any, is_netcdf: bool, nodata: float | None) -> Any:
    """Likewise for one of xarray's, which may have applied some of the attributes already."""
    applied = {key: value for key, value in variable.encoding.items() if value is not None}
    dtype = np.dtype(applied.get("dtype", variable.dtype))
    said = {*applied, *variable.attrs}
    # With `nodata`, the user has said which whole number is the mark.
    is_marked = said & {"_FillValue", "_Unsigned"} or (nodata is not None and dtype.kind != "f")
    fill = _NETCDF_FILLS.get(dtype.str[1:]) if is_netcdf and not is_marked else None
    if variable.dtype.kind in "iuf" and (fill or applied.keys() & _SCALING):
        return Unpacked(variable, variable.attrs, applied, fill)
    return unpacked(variable)


class Unpacked:
    """xarray masks and scales `stored`. It ignores limits and NetCDF's `fill`, so those follow.

    `applied` are the attributes that it had applied before.
    """

    dtype = np.dtype(np.float64)

    def __init__(
        self,
        stored: Any,
        attributes: Mapping[str, Any],
        applied: Mapping[str, Any] | None = None,
        fill: float | None = None,
    ) -> None:
        self.stored, self.shape, self.chunks = stored, stored.shape, getattr(stored, "chunks", None)
        self._rules, self._fill = _rules_for_xarray(attributes, stored.dtype), fill
        self._all = {"dtype": stored.dtype, **(applied or {}), **attributes}
        self._packed_type = np.dtype(self._all["dtype"])
        self._scale = float(np.ravel(self._all.get("scale_factor", 1))[0])
        self._offset = float(np.ravel(self._all.get("add_offset", 0))[0])
        self._is_stepped = self._packed_type.kind != "f" and "scale_factor" in self._all

    def __getitem__(self, index: Any) -> np.ndarray:
        values = _decoded(as_array(self.stored[index]), self._rules).astype(np.float64)
        half_step = 0 if self._packed_type.kind == "f" else 0.5 * abs(self._scale)
        least, most = self._limits()
        missing = (values < least - half_step) | (values > most + half_step)
        if self._fill is not None:
            fill = self._fill * self._scale + self._offset
            missing |= np.isclose(values, fill, 0 if half_step else 1e-6, half_step)
        if self._offset and self._is_stepped:
            # A packed 0 comes back as the nearest step, which may be below it. Values that came
            # unpacked may have been scaled down since, so only their negative ones are rounded.
            highest = half_step if "scale_factor" in self._rules else 0
            values[(values >= -half_step) & (values <= highest)] = 0
        values[missing] = np.nan
        return values

    def _limits(self) -> list[float]:
        """The least and the greatest valid value, after scale and offset are applied."""
        limits = [self._all.get("valid_min", -np.inf), self._all.get("valid_max", np.inf)]
        limits = list(self._all.get("valid_range", limits))
        # Some writers give the limits of packed integers as floats, which are unpacked ones.
        if self._is_stepped and any(
            np.isfinite(x) and np.asarray(x).dtype.kind == "f" for x in limits
        ):
            return limits
        if as_text(self._all.get("_Unsigned")) == "true":
            limits = [
                int(x) % 256**self._packed_type.itemsize if np.isfinite(x) else x for x in limits
            ]
        elif self._packed_type.kind == "f":
            limits = list(map(self._packed_type.type, limits))
        return sorted(float(x) * self._scale + self._offset for x in limits)


def _rules_for_xarray(attributes: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    rules: dict[str, Any] = {}
    for key, value in attributes.items():
        if key in _SCALING:  # In float64, or it would unpack in float32.
            rules[key] = np.float64(np.ravel(value)[0])
        elif key in _MARKS:  # In float32, 1e20 is another number than in float64.
            rules[key] = np.asarray(value, dtype if dtype.kind == "f" else None).squeeze()[()]
        elif key == "_Unsigned":
            rules[key] = as_text(value)
    return rules


def _decoded(values: np.ndarray, rules: dict[str, Any]) -> np.ndarray:
    if not rules:
        return values
    import xarray

    dims = [str(axis) for axis in range(values.ndim)]
    with warnings.catch_warnings(action="ignore"):  # about several marks, or useless ones
        return xarray.decode_cf(xarray.Dataset({"values": (dims, values, rules)}))["values"].values
