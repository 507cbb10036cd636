"""Where the pixels of a TIFF page lie, by the tags of OME, GeoTIFF, ImageJ or TIFF itself."""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from otpipe.measures.arrays.orientation import is_transposed
from otpipe.measures.axes import LENGTHS, ON_THE_GLOBE, affine_axes, unit_named
from otpipe.measures.measure import Axis

_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
_MAP_UNITS = {9001: "m", 9002: "ft", 9036: "km"}
_GEOGRAPHIC, _PIXEL_IS_POINT, _USER_DEFINED = 2, 2, 32767


def tiff_axes(
    page: Any, shape: tuple[int, ...], pixels: Element | None, plane: int
) -> tuple[Axis, ...]:
    """For the rows and columns of an upright plane, and before them the depth of a volume.

    `pixels` is OME's description of the image, and `plane` the number of the first plane in it.
    """
    if pixels is None and (on_the_map := _map_axes(page, shape[-2:])):
        return (Axis(), *on_the_map)[-len(shape) :]
    letters = "ZXY" if is_transposed(page.tags.valueof("Orientation")) else "ZYX"
    sides = zip(shape, letters[-len(shape) :], strict=True)
    return tuple(
        _tagged(page, *side) if pixels is None else _ome(pixels, plane, *side) for side in sides
    )


def _ome(pixels: Element, plane: int, size: int, letter: str) -> Axis:
    def microns(element: Element, key: str) -> float:
        unit = unit_named(element.get(f"{key}Unit")) or "µm"
        return float(element.get(key, 0)) * (LENGTHS.get(unit, LENGTHS["µm"]) / LENGTHS["µm"])

    planes = pixels.findall("{*}Plane")
    origin = microns(planes[plane % len(planes)], f"Position{letter}") if planes else 0.0
    return Axis.with_step(size, microns(pixels, f"PhysicalSize{letter}"), origin, "µm")


def _tagged(page: Any, size: int, letter: str) -> Axis:
    imagej = page.parent.imagej_metadata or {}
    unit = unit_named(imagej.get(f"{letter.lower()}unit", imagej.get("unit")))
    if letter == "Z":  # ImageJ leaves out a spacing of 1.
        step = abs(float(imagej.get("spacing", "unit" in imagej)))
    else:
        count, length = page.tags.valueof(f"{letter}Resolution", (0, 0))
        step = length / count if count else 0
        is_unset = page.resolution == (1, 1) and page.resolutionunit == 1  # as writers mark it
        if is_unset and not imagej.keys() & {"spacing", "unit"}:
            return Axis()
        unit = unit or _RESOLUTION_UNITS.get(page.resolutionunit)
    offset, parts = page.tags.valueof(f"{letter}Position", (0, 1)) if letter != "Z" else (0, 1)
    # ImageJ gives the pixel at which the coordinate is 0.
    origin = offset / (parts or 1) - step * float(imagej.get(f"{letter.lower()}origin", 0))
    return Axis.with_step(size, step, origin, unit)


def _map_axes(page: Any, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """At the pixels' centres: latitude and longitude, or else northing and easting."""
    page = page if page.is_geotiff else page.parent.pages.first
    if (matrix := page.tags.valueof("ModelTransformationTag")) is not None:
        affine = np.reshape(matrix, (4, 4))[np.ix_([1, 0], [1, 0, 3])]
    elif (scale := page.tags.valueof("ModelPixelScaleTag")) is not None:
        column, row, _, x, y, _ = page.tags.valueof("ModelTiepointTag", [0] * 6)[:6]
        affine = np.array(
            [[-scale[1], 0, y + row * scale[1]], [0, scale[0], x - column * scale[0]]]
        )
    else:
        return ()
    keys = page.geotiff_tags or {}
    if keys.get("GTRasterTypeGeoKey") != _PIXEL_IS_POINT:
        affine = affine @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]
    code = keys.get("ProjectedCSTypeGeoKey")
    unit: str | None
    if (
        keys.get("GTModelTypeGeoKey", _GEOGRAPHIC * ("GeographicTypeGeoKey" in keys and not code))
        == _GEOGRAPHIC
    ):
        roles, unit, frame = ON_THE_GLOBE, "degree", None
    else:
        roles, unit = ("y", "x"), _MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0))
        frame = (
            keys.get("GTCitationGeoKey") if code in (None, _USER_DEFINED) else f"EPSG:{int(code)}"
        )
    axes = affine_axes(shape, affine, unit)
    return tuple(
        replace(axis, role=role, frame=frame) for axis, role in zip(axes, roles, strict=True)
    )
