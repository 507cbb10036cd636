"""Arrays as measures: one, or one for each entry of an axis, read a block at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from types import EllipsisType
from typing import IO, Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.mass import marked, might_be_colour
from otpipe.measures.arrays.packing import Unpacked
from otpipe.measures.axes import ON_THE_GLOBE, coordinates_named
from otpipe.measures.containers import as_array
from otpipe.measures.headings import is_quantity
from otpipe.measures.limits import check_channel, check_cloud_size, check_size
from otpipe.measures.measure import Axis, Candidate, InvalidCollection, InvalidMeasure, Raw
from otpipe.measures.names import word_set
from otpipe.measures.options import ReadOptions, format_shape

_BLOCK_VALUES = 2**19
_SPATIAL_AXES = word_set(
    "x y z row rows col cols column columns height width rlat rlon easting northing south_north "
    "west_east"
)
_CHANNEL_AXES = word_set("c channel channels band bands rgb rgba")
_MEASURE_AXES = word_set("sample samples measure image spectrum member name subject")


class StreamedArray:
    """The C-ordered array that follows in an open file. Slice it along the first axis."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.file, self.shape, self.dtype = file, shape, dtype
        self.origin = file.tell()

    def __getitem__(self, rows: slice | EllipsisType) -> np.ndarray:
        start, stop, _ = (rows if isinstance(rows, slice) else slice(None)).indices(self.shape[0])
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self.file.seek(self.origin + start * row_bytes)
        data = self.file.read((stop - start) * row_bytes)
        if len(data) < (stop - start) * row_bytes:
            raise EOFError("it is shorter than its header says, so copy it again")
        return np.frombuffer(data, self.dtype).reshape(stop - start, *self.shape[1:])


class _Along:
    """An array that is sliced along another axis than its first, as if that were the first."""

    def __init__(self, array: Any, axis: int) -> None:
        self._array, self._axis, self.dtype = array, axis, array.dtype
        self.shape = (array.shape[axis], *array.shape[:axis], *array.shape[axis + 1 :])
        self.chunks = (getattr(array, "chunks", None) or ())[axis:]

    def __getitem__(self, rows: slice) -> np.ndarray:
        block = as_array(self._array[(*[slice(None)] * self._axis, rows)])
        return np.moveaxis(block, self._axis, 0)


def measure_axis(axes: Sequence[Axis]) -> int:
    """The axis that counts measures: the first, unless the axes' names say otherwise."""
    names = [(axis.name or "").casefold() for axis in axes]
    others = [i for i, axis in enumerate(axes) if not (_is_spatial(axis) or _is_channel(axis))]
    if len(others) == 1 and sum(map(_is_spatial, axes)) > 1:
        return others[0]
    counting = [place for place, name in enumerate(names) if name in _MEASURE_AXES]
    along_bins = names and (_is_spatial(axes[0]) or is_quantity(names[0])) and names[0] != "time"
    return counting[0] if len(counting) == 1 and along_bins else 0


def is_one_image(axes: Sequence[Axis]) -> bool:
    """Whether no axis of these is left to count measures."""
    return len(axes) > 1 and all(_is_spatial(axis) or _is_channel(axis) for axis in axes)


def stack_candidates(
    stack: Any,
    where: str,
    options: ReadOptions,
    names: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    axes: tuple[Axis, ...] = (),
) -> Iterator[Candidate]:
    """The measures of anything with a shape, a dtype and slices. By default, named by row.

    `axes` are all the array's, if it labels them. Names and labels lie along `measure_axis`.
    """
    along = len(stack.shape) - 1 if options.transpose else measure_axis(axes)
    if options.transpose and axes:
        names, labels = axes[along].labels, None
    stacks = [_Along(each, along) if along > 0 else each for each in _with_stored(stack, options)]
    stack = stacks[0]
    reading = f"a measure for each {axes[along].name}" if axes and axes[along].name else ""
    axes = axes[:along] + axes[along + 1 :]
    _check_stack(stack, where, options, axes)
    for given, what in ((names, "names"), (labels, "labels")):
        if given is not None and len(given) != stack.shape[0]:
            raise InputError(f"{where} has {len(given)} {what} for {stack.shape[0]} measures.")
    step = _block_rows(stack)

    @lru_cache(maxsize=1)
    def blocks(number: int) -> list[np.ndarray]:
        try:
            return [as_array(each[number * step : (number + 1) * step]) for each in stacks]
        except Exception as error:  # Each array library and codec raises errors of its own.
            raise InvalidCollection(f"Cannot read {where}: {error}.") from error

    def load(row: int) -> Raw:
        return _interpreted(
            [each[row % step] for each in blocks(row // step)], options, axes, reading
        )

    for row in range(stack.shape[0]):
        name = str(row) if names is None else names[row]
        yield Candidate(name, partial(load, row), None if labels is None else labels[row])


def one_array(array: Any, options: ReadOptions, axes: tuple[Axis, ...] = ()) -> Raw:
    """Anything with a shape and slices, as one measure. Its size is checked before it is read."""
    check_array_size(array.shape, options, axes)
    return _interpreted(
        [as_array(each[...]) for each in _with_stored(array, options)], options, axes
    )


def _with_stored(array: Any, options: ReadOptions) -> list[Any]:
    """With the numbers of a packed array as they are stored, which are what `--nodata` names."""
    return (
        [array, array.stored]
        if options.nodata is not None and isinstance(array, Unpacked)
        else [array]
    )


def _interpreted(
    arrays: list[np.ndarray], options: ReadOptions, axes: tuple[Axis, ...], reading: str = ""
) -> Raw:
    raw = interpret(arrays[0], options, axes, reading)
    if len(arrays) == 1 or options.nodata is None:
        return raw
    return raw.but(
        void=marked(interpret(arrays[1], options, axes).values, options.nodata, raw.colour)
    )


def interpret(
    values: np.ndarray, options: ReadOptions, axes: tuple[Axis, ...] = (), reading: str = ""
) -> Raw:
    """One measure's array as a grid, a colour image or points of equal weight."""
    if options.columns or options.weight_column:
        raise InvalidCollection(
            "--columns and --weight-column are for tables. Slice an array first."
        )
    if options.layout == "samples":
        if values.squeeze().ndim > 1:
            raise InvalidMeasure(
                f"is {format_shape(values.shape)}, not a row (try --layout points)"
            )
        is_present = values == values  # false for NaN
        return Raw.cloud(values[is_present], reading=reading)
    if options.layout == "points":
        columns = axes[1].labels if len(axes) == 2 else None
        return Raw.cloud(values, axes=coordinates_named(columns or ()), reading=reading)
    if (axis := _channel_axis(values.shape, options, axes)) is None:
        return one_channel(Raw(values, axes=axes, reading=reading), options)
    others = axes[:axis] + axes[axis + 1 :]
    raw = Raw(np.moveaxis(values, axis, -1), colour=True, axes=others, reading=reading)
    return one_channel(raw, options)


def one_channel(raw: Raw, options: ReadOptions) -> Raw:
    """The values of the channel that is asked for, if one is, as they are stored."""
    if options.channel is None:
        return raw
    check_channel(options.channel, raw.values.shape[-1] if raw.colour else 1)
    values = raw.values[..., options.channel] if raw.colour else raw.values
    return raw.but(values=values, colour=False).noting(f"channel: {options.channel}")


def check_array_size(
    shape: tuple[int, ...], options: ReadOptions, axes: tuple[Axis, ...] = ()
) -> None:
    if options.wants_points:
        check_cloud_size(shape[0] if shape else 1)
    else:
        axis = _channel_axis(shape, options, axes)
        check_size(tuple(side for i, side in enumerate(shape) if i != axis), options)


def _is_spatial(axis: Axis) -> bool:
    return (axis.name or "").casefold() in _SPATIAL_AXES or axis.role in ("x", "y", *ON_THE_GLOBE)


def _is_channel(axis: Axis) -> bool:
    return (axis.name or "").casefold() in _CHANNEL_AXES


def _channel_axis(shape: tuple[int, ...], options: ReadOptions, axes: Sequence[Axis]) -> int | None:
    named = next((place for place, axis in enumerate(axes) if _is_channel(axis)), None)
    if options.channel is not None:
        unnamed = len(shape) > 2 + (options.layout == "volumes")
        fewer = 0 if unnamed and shape[0] < shape[-1] else len(shape) - 1
        return fewer if named is None and unnamed else named
    if len(shape) != 3 or options.layout in ("volumes", "grids"):
        return None
    if options.layout == "colour":
        for axis, counts in ((2, (3, 4)), (0, (3, 4)), (2, (1, 2)), (0, (1, 2))):
            if shape[axis] in counts and named in (None, axis):
                return axis
        raise InvalidMeasure(
            f"is {format_shape(shape)}, with no axis of 1 to 4 channels (choose one with --channel)"
        )
    like_colour = might_be_colour(shape) and not options.assume_volumes
    in_space = bool(axes) and all(map(_is_spatial, axes[1:])) and not _is_channel(axes[0])
    if (like_colour and not in_space) or (named is not None and shape[named] > 1):
        raise InvalidCollection(
            f"Arrays of shape {format_shape(shape)} could be colour images or volumes. Say which "
            'with --layout colour or --layout volumes (in Python, layout="colour" or "volumes"), '
            "or choose one channel with --channel N."
        )
    return None


def _check_stack(stack: Any, where: str, options: ReadOptions, axes: tuple[Axis, ...]) -> None:
    if stack.dtype.kind not in "biuf":
        found = "dates" if stack.dtype.kind == "M" else f"{stack.dtype.name} values"
        raise InputError(f"{where} holds {found}. Give real numbers.")
    most = 4 + (options.channel is not None)
    if not 2 <= len(stack.shape) <= most or not all(side >= 0 for side in stack.shape):
        raise InputError(
            f"{where} has the shape {tuple(stack.shape)}. A collection's first axis counts the "
            "measures, and 1 to 3 more axes follow. For a single measure x, give x[None]."
        )
    try:
        check_array_size(tuple(stack.shape[1:]), options, axes)
    except InvalidMeasure as error:
        raise InputError(f"Each measure of {where} {error}.") from None


def _block_rows(stack: Any) -> int:
    """A whole number of the array's own chunks, so that none is decoded twice."""
    rows = max(1, _BLOCK_VALUES // max(1, math.prod(stack.shape[1:])))
    chunk = (getattr(stack, "chunks", None) or (1,))[0]
    chunk = max(1, chunk if isinstance(chunk, int) else chunk[0])
    return max(1, rows // chunk) * chunk
