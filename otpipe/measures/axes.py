"""What inputs say of their axes, in one vocabulary: names, roles, units and positions."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from otpipe.measures.containers import is_instance, texts_of
from otpipe.measures.measure import Axis
from otpipe.measures.names import as_text, compass, tidy, words

SERIES_INDEX = "index"
ON_THE_GLOBE = ("latitude", "longitude")
# In picometres, so that the ratios are exact.
LENGTHS = {"pm": 1, "Å": 100, "nm": 10**3, "µm": 10**6, "mm": 10**9, "cm": 10**10, "m": 10**12}
LENGTHS |= {"km": 10**15, "in": 254 * 10**8, "ft": 3048 * 10**8, "mi": 1609344 * 10**9}
_SPELLINGS = {unit.casefold(): unit for unit in LENGTHS} | {
    **dict.fromkeys(("um", "micron", "micrometer", r"\u00b5m"), "µm"),
    **{"picometer": "pm", "angstrom": "Å", "nanometer": "nm", "millimeter": "mm", "meter": "m"},
    **{"centimeter": "cm", "kilometer": "km", "inch": "in", "foot": "ft", "feet": "ft"},
    "mile": "mi",
}
_NO_UNITS = ("", "1", "pixel", "px", "none", "unknown")
_DEGREES = {
    "latitude": re.compile(r"degree_?n(orth)?"),
    "longitude": re.compile(r"degree_?e(ast)?"),
}
_ROLES = {"projection_x_coordinate": "x", "projection_y_coordinate": "y", "T": "time"}
_ROLES |= {"X": "x", "Y": "y"} | {role: role for role in (*ON_THE_GLOBE, "time")}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_EPSG_OF_PROJECTION = re.compile(r'PROJC.*"EPSG",\s*"?(\d+)"?\]\]\s*', re.DOTALL)
# Positions this close, for their size, are one number kept in float32 and in float64.
_FLOAT32_ERROR = 2.0**-22


def unit_named(text: Any) -> str | None:
    """One spelling for "Microns" and "um", and for "hours" and "hour"."""
    unit = "" if text is None else tidy(as_text(text)).casefold().replace("metre", "meter")
    unit = re.sub(r"(?<=[a-z]{3})s(?![a-z])", "", unit)
    return None if unit in _NO_UNITS else _SPELLINGS.get(unit, unit)


def split_length(heading: str) -> tuple[str, str | None]:
    """The heading "x (mm)" as "x" and "mm". One without a length in brackets stays whole."""
    parts = _BRACKETED.fullmatch(heading)
    unit = parts and unit_named(parts[2])
    return (parts[1], unit) if parts and unit in LENGTHS else (heading, None)


@lru_cache(maxsize=16)
def coordinates_named(headings: tuple[str, ...]) -> tuple[Axis, ...]:
    """A cloud's axes, from its columns' headings.

    Only x, y and z are sure to lie in one space, so only their units are parsed and converted.
    """
    spatial = (not {"x", "y", "z"}.isdisjoint(words(heading)) for heading in headings)
    parts = (split_length(h) if s else (h, None) for h, s in zip(headings, spatial, strict=True))
    return tuple(Axis(tidy(name), unit=unit, role=compass(name)) for name, unit in parts)


def axes_of(array: Any) -> tuple[Axis, ...]:
    """The labelled axes of a DataArray or a Series. Other arrays have none."""
    if is_instance(array, "pandas", "Series"):
        return (labelled_axis(SERIES_INDEX, array.index),)
    if not is_instance(array, "xarray", "DataArray"):
        return ()
    systems = (as_text(each.attrs.get("crs_wkt", "")) for each in array.coords.values())
    system = next(filter(None, systems), "")
    code = _EPSG_OF_PROJECTION.fullmatch(system)
    # rioxarray calls them y and x, and only the coordinate system says that they are degrees.
    implied = dict(zip("yx", ON_THE_GLOBE, strict=True)) if system.startswith("GEOG") else {}
    return tuple(
        labelled_axis(
            str(dim),
            array[dim].values if dim in array.coords else None,
            {"standard_name": implied.get(dim), **array[dim].attrs},
            f"EPSG:{code[1]}" if code else None,
        )
        for dim in array.dims
    )


def role_of(name: str | None, attributes: Mapping[str, Any]) -> str | None:
    """What an axis stands for, such as latitude: by its CF attributes, or else by its name."""
    unit = unit_named(attributes.get("units")) or ""
    by_unit = (role for role, spelt in _DEGREES.items() if spelt.fullmatch(unit))
    standard, letter = (_ROLES.get(as_text(attributes.get(k))) for k in ("standard_name", "axis"))
    return next(by_unit, None) or standard or (unit not in LENGTHS and compass(name)) or letter


def labelled_axis(
    name: str | None,
    coordinate: Any,
    attributes: Mapping[str, Any] | None = None,
    frame: str | None = None,
) -> Axis:
    role, unit = role_of(name, attributes or {}), unit_named((attributes or {}).get("units"))
    if coordinate is None:
        return Axis(name, role=role)
    if is_instance(getattr(coordinate, "dtype", None), "pandas", "CategoricalDtype"):
        coordinate = coordinate.astype(coordinate.dtype.categories.dtype)
    values = np.asarray(coordinate)
    labels = texts_of(values)
    if len(values) and is_instance(values[0], "pandas", "Interval"):
        values = np.array([interval.mid for interval in values])
    positions = values.astype(np.float64) if values.dtype.kind in "biuf" else None
    if values.dtype.kind in "mM" and len(values):
        since_1970 = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        positions, role, unit = since_1970 / np.timedelta64(1, "D"), "time", "day"
    if positions is not None and role in ON_THE_GLOBE:
        positions, unit = np.degrees(positions) if unit == "radian" else positions, "degree"
    if positions is not None and not np.isfinite(positions).all():
        positions = None
    unique = tuple(labels) if len(set(labels)) == len(labels) else None
    return Axis(name, unique, positions, unit, role, frame)


def affine_axes(shape: Sequence[int], affine: np.ndarray, unit: str | None) -> tuple[Axis, ...]:
    """For a grid whose bin `i` lies at `affine @ (*i, 1)`."""
    matrix, origin = affine[: len(shape), :-1], affine[: len(shape), -1]
    if np.allclose(matrix, np.diag(steps := matrix.diagonal()), 0, 1e-6 * np.abs(steps).min()):
        return tuple(map(Axis.with_step, shape, steps, origin, [unit] * len(shape)))
    steps = np.linalg.norm(matrix, axis=0)
    starts = np.linalg.solve(matrix / steps, origin)
    return tuple(
        Axis(None, None, start + step * np.arange(size), unit, direction=tuple(column / step))
        for size, start, step, column in zip(shape, starts, steps, matrix.T, strict=True)
    )


def same_positions(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    # Far from 0, as seconds since 1970 are, float32's error would pass a shift of whole bins.
    error = min(_FLOAT32_ERROR * np.abs(first).max(), 0.1 * (np.ptp(first) / len(first) or np.inf))
    return bool(np.abs(first - second).max() <= error)
