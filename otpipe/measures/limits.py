"""Limits on size, checked against a file's header before anything is decoded."""

import math

from otpipe.measures.measure import InvalidMeasure
from otpipe.measures.options import ReadOptions, format_shape

MAX_IMAGE_PIXELS = 2**27
MAX_GRID_CELLS = 2**24


class TooLarge(InvalidMeasure):
    """Stops the reading at once, since the other measures are likely to be as large."""


def check_size(shape: tuple[int, ...], options: ReadOptions) -> None:
    """Refuse a measure of this shape, without its colour axis, if it is past a limit."""
    cells = math.prod(shape)
    if cells > MAX_IMAGE_PIXELS:
        raise TooLarge(
            f"is {format_shape(shape)}, past the limit of {MAX_IMAGE_PIXELS:,} pixels to read "
            "(crop or shrink it first)"
        )
    if math.prod(options.resize or shape) > MAX_GRID_CELLS:
        raise TooLarge(
            f"would be a {format_shape(options.resize or shape)} grid, past the limit of "
            f"{MAX_GRID_CELLS:,} cells (choose a smaller size with --resize)"
        )


def most_cells(options: ReadOptions) -> int:
    """How many values a measure may have, as it is read."""
    return MAX_IMAGE_PIXELS if options.resize else MAX_GRID_CELLS


def too_many_cells(options: ReadOptions) -> TooLarge:
    """For a measure that is past `most_cells` before its shape is known."""
    cure = "crop or shrink it first" if options.resize else "choose a smaller size with --resize"
    return TooLarge(f"is past the limit of {most_cells(options):,} cells ({cure})")


def check_cloud_size(count: int) -> None:
    if count > MAX_GRID_CELLS:
        raise TooLarge(f"is past the limit of {MAX_GRID_CELLS:,} points (take a sample of them)")


def check_channel(channel: int | None, count: int) -> None:
    if channel is not None and channel >= count:
        raise InvalidMeasure(
            f"has {count} channel{'s' * (count > 1)}, so no channel {channel} "
            "(--channel counts from 0)"
        )
