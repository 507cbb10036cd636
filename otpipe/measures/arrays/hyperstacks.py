"""Images with named axes beside their rows and columns, as microscopes and scanners write them."""

from itertools import product
from typing import NamedTuple

from otpipe.measures.limits import check_channel
from otpipe.measures.measure import InvalidCollection
from otpipe.measures.options import ReadOptions

_NAMES = {"T": "time", "Z": "z", "C": "channel"}


class Parts(NamedTuple):
    """The index of each measure along the outer axes. A volume's has one slice, for its depth."""

    indices: list[tuple[int | slice, ...]]
    reading: str
    doubts: tuple[str, ...]


def parts_of(axes: str, shape: tuple[int, ...], where: str, options: ReadOptions) -> Parts:
    """`axes` has a letter for each outer axis: T for time, Z for depth, C for channel, or another.

    Every plane is a measure, or with `--layout volumes` every run of planes along the depth.
    """
    ranges: list = [range(size) for size in shape]
    channels = shape[axes.index("C")] if "C" in axes else 1
    notes, doubts = [], []
    if options.channel is not None and "C" in axes:
        check_channel(options.channel, channels)
        ranges[axes.index("C")] = [options.channel]
        notes.append(f"channel: {options.channel}")
    elif channels > 1 and options.layout == "volumes":
        raise InvalidCollection(
            f"{where} has {channels} channels, which are no slices of a volume. Choose one with "
            "--channel N, from 0."
        )
    elif channels > 1:
        doubts.append(
            f"has {channels} channels, and each is read as a measure (--channel N chooses one)"
        )
    if options.layout == "volumes":
        stacked = [place for place, axis in enumerate(axes) if axis != "C" and shape[place] > 1]
        for place in [axes.index("Z")] if "Z" in axes else stacked[-1:]:
            ranges[place] = [slice(None)]
    varying = [axis for axis, values in zip(axes, ranges, strict=True) if len(values) > 1]
    if varying:
        counted = " and ".join(dict.fromkeys(_NAMES.get(axis, "frame") for axis in varying))
        volumes = " (--layout volumes keeps z together)" * ("Z" in varying)
        notes.insert(0, f"a measure for each {counted}{volumes}")
    return Parts(list(product(*ranges)), "; ".join(notes), tuple(doubts))


def part_name(name: str, number: int, count: int) -> str:
    """The name of one of a file's `count` measures, such as stack.tif:0."""
    return f"{name}:{number}" if count > 1 else name
