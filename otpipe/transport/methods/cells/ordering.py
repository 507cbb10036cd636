"""Sorting points along a k-d tree, so that every aligned run of 2^k points is a compact cell."""

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed
from otpipe.transport.jit.decorators import inlined, kernel

# A cell's widest axis is judged from at most about this many of its points.
_SAMPLES = 32
_FEW_KEYS = 4  # are quicker to sort than to partition
_GOLDEN_RATIO = 0x9E3779B97F4A7C15  # times 2^64; multiplying by it mixes the bits of a key


@kernel
def tree_order(points: Floats, count: int) -> Indices:
    """The order of the first `count` points, `(d, k)`."""
    order, keys = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        order[i] = i
    size = 1
    while size < count:
        size *= 2
    while size > 2:
        for start in range(0, count - size // 2, size):
            stop = min(start + size, count)
            _halve(points, order, keys, start, stop, start + size // 2)
        size //= 2
    return order


@kernel
def split_evenly(points: Floats, shares: Floats) -> tuple[Indices, Indices]:
    """An order of the points, `(d, k)`, and where in it each of some equal, compact parts starts.

    There are as many parts as `shares`. Each cut leaves the next of those shares on one side.
    """
    count, parts = points.shape[1], shares.size
    order, keys, starts = np.empty(count, np.int64), np.empty(count), np.empty(parts + 1, np.int64)
    for i in range(count):
        order[i] = i
    ends = np.empty(parts, np.int64)  # for a part that begins a range to cut, where that ends
    first, ends[0] = 0, parts
    while first < parts:
        start, length = first * count // parts, ends[first] - first
        if length == 1:
            starts[first], first = start, first + 1
            continue
        cut = first + min(max(signed(length * shares[first + length // 2] + 0.5), 1), length - 1)
        stop = ends[first] * count // parts
        _halve(points, order, keys, start, stop, cut * count // parts)
        ends[cut], ends[first] = ends[first], cut
    starts[parts] = count
    return order, starts


@inlined
def _halve(
    points: Floats, order: Indices, keys: Floats, start: int, stop: int, middle: int
) -> None:
    axis = _widest_axis(points, order, start, stop)
    for i in range(start, stop):
        keys[i] = points[axis, order[i]]
    _select(keys, order, start, stop, middle)


@inlined
def _widest_axis(points: Floats, order: Indices, start: int, stop: int) -> int:
    axis, widest, step = 0, -1.0, (stop - start) // _SAMPLES | 1
    for k in range(len(points)):
        origin, first, second, seen = points[k, order[start]], 0.0, 0.0, 0
        for i in range(start, stop, step):
            offset = points[k, order[i]] - origin
            first, second, seen = first + offset, second + offset * offset, seen + 1
        if second - first * first / seen > widest:
            axis, widest = k, second - first * first / seen
    return axis


@inlined
def _select(keys: Floats, order: Indices, start: int, stop: int, middle: int) -> None:
    """Quickselect: no key before `middle` exceeds one from there on."""
    while stop - start > _FEW_KEYS:
        x, y, z = keys[start], keys[(start + stop) // 2], keys[stop - 1]
        pivot = max(min(x, y), min(max(x, y), z))
        cut = _partition(keys, order, start, stop, pivot)
        if cut == start:  # The pivot is the least key, so its copies go first.
            cut = _partition(keys, order, start, stop, np.nextafter(pivot, np.inf))
            if cut >= middle:
                return
        if cut == middle:
            return
        start, stop = (cut, stop) if cut < middle else (start, cut)
    for place in range(start, middle):
        least = place
        for i in range(place + 1, stop):
            least = i if keys[i] < keys[least] else least
        keys[place], keys[least] = keys[least], keys[place]
        order[place], order[least] = order[least], order[place]


@inlined
def _partition(keys: Floats, order: Indices, start: int, stop: int, pivot: float) -> int:
    """Bring the keys below `pivot` to the front, with no branch for the CPU to mispredict."""
    cut = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        key, point = keys[i], order[i]
        keys[i], order[i] = keys[cut], order[cut]
        keys[cut], order[cut] = key, point
        cut += np.uint64(key < pivot)
    return signed(cut)


@kernel
def distinct(points: Floats, count: int) -> tuple[Indices, Indices]:
    """The first of each set of equal points, and for every point which of those it equals.

    Copies would fill each other's lists of cheapest moves, and colours and counts have many.
    """
    bits, size = points.view(np.uint64), 2
    while size < 2 * count:
        size *= 2
    table, kept, places = np.full(size, -1), np.empty(count, np.int64), np.empty(count, np.int64)
    found = 0
    for i in range(count):
        key = np.uint64(0)
        for k in range(len(points)):
            key = (key ^ bits[k, i] ^ (bits[k, i] >> np.uint64(32))) * np.uint64(_GOLDEN_RATIO)
        slot = signed(key >> np.uint64(32)) & (size - 1)
        while table[slot] >= 0:
            differs = False
            for k in range(len(points)):
                differs |= bits[k, i] != bits[k, kept[table[slot]]]
            if not differs:
                break
            slot = (slot + 1) & (size - 1)
        if table[slot] < 0:
            table[slot], kept[found], found = found, i, found + 1
        places[i] = table[slot]
    return kept[:found], places
