"""Small pictures of measures of any kind."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from PIL import Image

from otpipe.measures.arrays.resize import resize
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.reports.figures import png_uri

_SIDE = 64

# Each is a store with one of its rows, or with another measure of its form.
Wanted: TypeAlias = Sequence[tuple[MeasureStore, int | Measure]]


def thumbnails(
    wanted: Wanted, settings: Mapping[str, Any] | None = None, side: int = _SIDE
) -> list[str]:
    """`images` as data URIs."""
    return [_encoded(image) for image in images(wanted, settings, side)]


def images(wanted: Wanted, settings: Mapping[str, Any] | None, side: int) -> list[Image.Image]:
    """Points share one frame, so that a cloud that moved looks moved.

    Under the mass penalty of a job's `settings` they share one scale too, so that dim looks dim.
    """
    settings = settings or {}
    axes = slice(1, None, -1) if settings.get("cost") == "great-circle" else slice(2)  # east, north
    frame, pictures, peaks = _frame(wanted, axes), [], []
    for store, row in wanted:
        measure = _read(store, row, axes)
        peak = measure.weights.max(initial=0)
        pictures.append(
            _picture(store, Measure(measure.weights / (peak or 1), measure.points), frame, side)
        )
        peaks.append(peak)
    if settings.get("mass_penalty") is None:
        return [_grey(picture, picture.max()) for picture in pictures]
    pictures = [
        each * (peak / (max(peaks) or 1)) for each, peak in zip(pictures, peaks, strict=True)
    ]
    white = max(picture.max() for picture in pictures)
    return [_grey(picture, white) for picture in pictures]


def _read(store: MeasureStore, row: int | Measure, axes: slice) -> Measure:
    measure = row if isinstance(row, Measure) else store.read([row])[0]
    points = store.coordinates if measure.points is None else measure.points
    return measure if points is None else Measure(measure.weights.ravel(), points[:, axes])


def _frame(wanted: Wanted, axes: slice) -> list[tuple[float, float]]:
    """The square, or the interval, around all the points."""
    scattered = (each for each in wanted if not each[0].shape or each[0].coordinates is not None)
    clouds = (_read(store, row, axes).points for store, row in scattered)
    filled = (points for points in clouds if points is not None and len(points))
    corners = [end(points, axis=0) for points in filled for end in (np.min, np.max)]
    if not corners:
        return []
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    reach = 0.55 * (high - low).max() or 1.0
    return [(middle - reach, middle + reach) for middle in (low + high) / 2]


def _picture(
    store: MeasureStore, measure: Measure, frame: list[tuple[float, float]], size: int
) -> np.ndarray:
    """A volume is summed along its first axis, and points are seen along their first two."""
    grid = measure.weights
    if measure.points is not None:
        grid = np.histogramdd(measure.points, size // 2, frame or None, weights=grid)[0]
        # With y upwards, and a root so that light points still show.
        return _bars(grid, size) if grid.ndim == 1 else np.sqrt(grid.T[::-1])
    if grid.ndim == 1:
        return _bars(grid, size)
    grid = grid.sum(axis=0) if grid.ndim == 3 else grid
    extent = np.array(grid.shape) * np.array(store.spacing or [1.0])[-2:]
    longest = size if store.spacing else min(size, max(grid.shape))
    return resize(grid, tuple(max(1, round(longest * side / extent.max())) for side in extent))


def _bars(histogram: np.ndarray, size: int) -> np.ndarray:
    heights = resize(histogram, (size,))
    return np.clip(size * heights / (heights.max() or 1) - np.arange(size)[::-1, None], 0, 1)


def _grey(picture: np.ndarray, white: float) -> Image.Image:
    return Image.fromarray(np.round(255 * picture / (white or 1)).astype(np.uint8))


def _encoded(image: Image.Image) -> str:
    file = io.BytesIO()
    image.save(file, "png")
    return png_uri(file.getvalue())
