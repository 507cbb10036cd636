"""From decoded values to valid masses: luminance times alpha, inverted and resized."""

import math
from datetime import date
from functools import lru_cache

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.resize import resize
from otpipe.measures.limits import check_cloud_size, check_size
from otpipe.measures.measure import InvalidMeasure, Raw
from otpipe.measures.options import ReadOptions, format_shape

PALETTE_COLOURS = (
    "has a palette, and its mass is the luminance of the palette's colours (if the stored numbers "
    "are the data, give --palette-index)"
)
_FOR_GRIDS = ("shape", "resize", "spacing", "invert", "coordinates", "channel")
# An image this many times as long as its two or three rows or columns is hardly one.
_LEAST_POINTS_A_COLUMN = 4
_SMALLEST_PHOTO_SIDE = 8
_NOT_NUMBERS = {"M": "dates", "m": "durations", "U": "text", "S": "text", "T": "text"}


def weighed(raw: Raw, options: ReadOptions) -> Raw:
    """`raw` with its values as checked float64 masses, or else an `InvalidMeasure` error."""
    if raw.points is not None:
        return _cloud(raw, raw.points, options)
    values, void = raw.values, raw.void
    if values.size == 0:
        raise InvalidMeasure("is empty (remove it)")
    _check_numbers(values, "values")
    if options.palette_index and raw.colour and values.shape[-1] > 2:
        raise InvalidMeasure("has colours but no palette of its own (leave out --palette-index)")
    if void is None and options.nodata is not None:
        void = marked(values, options.nodata, raw.colour)
    void = void if void is not None and void.any() else None
    if void is not None:
        values = np.where(void[..., None] if raw.colour else void, values.dtype.type(0), values)
    _check_values(values, options, options.layout is None and might_be_points(values.shape))
    mass = _mass(values if raw.colour else values[..., None], raw.white, options.invert)
    if options.missing_as_zero:
        mass = np.nan_to_num(mass, copy=False)
    return raw.but(values=mass if void is None else np.where(void, 0, mass), colour=False)


def marked(stored: np.ndarray, mark: float, colour: bool = False) -> np.ndarray:
    """The bins that hold this value: in a colour image, in every channel but alpha."""
    found = np.isnan(stored) if math.isnan(mark) else stored == mark
    return found[..., : 3 if stored.shape[-1] > 2 else 1].all(axis=-1) if colour else found


def sized(mass: np.ndarray, options: ReadOptions) -> np.ndarray:
    """A grid's masses, folded and resized."""
    mass = _reshaped(mass, options.shape)
    if not 1 <= mass.ndim <= 3:
        raise InvalidMeasure(f"has {mass.ndim} axes (a grid has 1, 2 or 3)")
    check_size(mass.shape, options)
    if options.resize and len(options.resize) != mass.ndim:
        raise InvalidMeasure(
            f"has {mass.ndim} axes but --resize gives {len(options.resize)} "
            "(give one size for each axis, such as 64x64)"
        )
    return canonical(resize(mass, options.resize) if options.resize else mass)


def canonical(values: np.ndarray) -> np.ndarray:
    """A float64 copy in C order. Adding 0 turns -0.0 into 0.0, which would hash differently."""
    return np.add(values, 0.0, dtype=np.float64, order="C")


def might_be_points(shape: tuple[int, ...]) -> bool:
    """Whether a grid of this shape is more like samples, or a row of coordinates for each point."""
    return len(shape) == 1 or (len(shape) == 2 and shape[1] <= 3 < shape[0])


def might_be_colour(shape: tuple[int, ...]) -> bool:
    channels_first = shape[0] in (3, 4) and min(shape[1:]) >= _SMALLEST_PHOTO_SIDE
    return shape[2] in (3, 4) or channels_first


@lru_cache(maxsize=16)
def doubt_about(shape: tuple[int, ...]) -> str | None:
    """The warning for a bare array of this shape, if it is unlikely to be a grid."""
    if len(shape) == 3 and might_be_colour(shape) and max(shape) > 4:
        return (
            "is read as a volume, but could be a colour image (say which with --layout colour or "
            "--layout volumes)"
        )
    if (
        len(shape) != 2
        or min(shape) not in (2, 3)
        or max(shape) < _LEAST_POINTS_A_COLUMN * min(shape)
    ):
        return None
    if shape[0] > shape[1]:
        return (
            f"is read as an image {shape[1]} pixels wide (if each row is a point, give --layout "
            "points; if not, --layout grids)"
        )
    return (
        f"is read as an image {shape[0]} pixels high (if each column is a point, transpose it and "
        "give --layout points; if not, --layout grids)"
    )


def _check_numbers(values: np.ndarray, what: str) -> None:
    if (kind := values.dtype.kind) not in "biuf":
        has_dates = kind == "O" and any(isinstance(each, date) for each in values.flat[:1])
        found = _NOT_NUMBERS.get("M" if has_dates else kind, values.dtype.name)
        example = ", such as days since the first" * (found == "dates")
        raise InvalidMeasure(f"holds {found} as its {what} (give real numbers{example})")


def _check_values(values: np.ndarray, options: ReadOptions, doubtful: bool = False) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        if np.isinf(values).any():
            raise InvalidMeasure("holds infinity (replace such values)")
        if not options.missing_as_zero:
            raise InvalidMeasure("holds NaN or masked values (--missing-as-zero reads them as 0)")
    if values.dtype.kind in "if" and (values < 0).any():
        other = "; if they are samples or points, give --layout points" * doubtful
        raise InvalidMeasure(f"has negative values (clip or shift masses to 0 or more{other})")


def _mass(channels: np.ndarray, white: float | None, invert: bool) -> np.ndarray:
    has_alpha = channels.shape[-1] in (2, 4)
    mass = _luminance(channels)
    if invert:
        mass = (white or _white(channels.dtype, mass)) - mass
    if has_alpha:
        alpha = channels[..., -1]
        mass *= alpha / np.float64(white or _white(alpha.dtype, alpha))
    return mass


def _luminance(channels: np.ndarray) -> np.ndarray:
    """ITU-R BT.601 luma, written about green so that a grey pixel keeps its exact value."""
    if channels.shape[-1] < 3:
        return channels[..., 0].astype(np.float64)
    green = channels[..., 1].astype(np.float64)
    return green + 0.299 * (channels[..., 0] - green) + 0.114 * (channels[..., 2] - green)


def _white(dtype: np.dtype, values: np.ndarray) -> float:
    """Full scale: the type's for 8 and 16 bits; else 1, or the largest value if that is more."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return float(np.iinfo(dtype).max)
    return max(1.0, float(np.fmax.reduce(values, None)))


def _reshaped(mass: np.ndarray, shape: tuple[int, ...] | None) -> np.ndarray:
    if shape is None or mass.shape == shape:
        return mass
    if mass.size != math.prod(shape) or mass.squeeze().ndim > 1:
        raise InvalidMeasure(
            f"has {format_shape(mass.shape)} values, not {format_shape(shape)} "
            "(--shape folds a flat row into a grid; --resize changes a grid's size)"
        )
    return mass.reshape(shape)


def _cloud(raw: Raw, points: np.ndarray, options: ReadOptions) -> Raw:
    for name in () if options.as_clouds else _FOR_GRIDS:
        if getattr(options, name) is not getattr(ReadOptions, name):
            raise InputError(f"--{name} does not apply to point clouds. Leave it out.")
    weights, points = raw.values, points[:, None] if points.ndim == 1 else points
    _check_numbers(weights, "weights")
    _check_numbers(points, "coordinates")
    if points.ndim != 2 or points.shape[1] == 0 or weights.shape != points.shape[:1]:
        raise InvalidMeasure(
            f"has points of shape {points.shape} and weights of shape {weights.shape} "
            "(give one row of coordinates for each weight)"
        )
    check_cloud_size(len(weights))
    if options.nodata is not None:
        kept = ~marked(points, options.nodata).any(axis=1)
        if (weights != 1).any():  # Weights that were not given are all 1.
            kept &= ~marked(weights, options.nodata)
        weights, points = weights[kept], points[kept]
    _check_values(weights, options)
    if not np.isfinite(points).all():
        padded = "; --layout samples passes over missing samples" * (points.shape[1] == 1)
        raise InvalidMeasure(
            f"has coordinates that are not finite numbers (remove those points{padded})"
        )
    weights = np.nan_to_num(weights) if options.missing_as_zero else weights
    return raw.but(values=canonical(weights), points=points)
