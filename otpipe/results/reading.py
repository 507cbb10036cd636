"""Blocks of results, checked so that a missing or damaged value never passes for one."""

import itertools
from collections.abc import Iterable

import numpy as np

from otpipe.errors import InputError, RunError
from otpipe.results.layout import Arrays, Region, Tile
from otpipe.results.store import ResultStore
from otpipe.transport.costs import ground_cost
from otpipe.transport.names import NAMED_COSTS


def read_block(store: ResultStore, names: Iterable[str], region: Region = ()) -> Arrays:
    """The named arrays, or "distance", and `status`. Cells without a result hold NaN or 0.

    `region` has a slice for each of the first dimensions. Damage raises a RunError.
    """
    layout = store.layout
    names = list(dict.fromkeys(["status", *names]))
    stored = list(dict.fromkeys("cost" if name == "distance" else name for name in names))
    if unknown := [name for name in stored if name not in layout.numeric]:
        raise InputError(
            f"{store.location} has no array {unknown[0]!r}. "
            f"Choose from: distance, {', '.join(layout.numeric)}."
        )
    parts = itertools.chain(region, itertools.repeat(slice(None)))
    spans = [range(size)[part] for size, part in zip(layout.shape, parts, strict=False)]
    block = {name: layout.by_name[name].blank(tuple(map(len, spans))) for name in stored}
    for overlap in itertools.product(*map(_overlaps, spans, layout.tile)):
        place, in_chunk, in_block = zip(*overlap, strict=True)
        for name, values in read_chunks(store, place, stored).items():
            block[name][in_block] = values[in_chunk]
    store.check_current()
    if "distance" in names:
        block["distance"] = distance_of(store, block["cost"])
    return {name: block[name] for name in names}


def distance_of(store: ResultStore, cost: np.ndarray) -> np.ndarray:
    """A new array of the distances that go with these costs, or bounds, of the store."""
    settings = store.attrs["settings"]
    if settings.get("cost") not in NAMED_COSTS:
        return cost.copy()
    return np.array(ground_cost(settings["cost"], settings.get("power")).distance(cost))


def _overlaps(span: range, side: int) -> list[tuple[int, slice, slice]]:
    """Along one axis: each chunk's index, the part of it wanted, and where that goes."""
    overlaps = []
    for index in range(span.start // side, -(-span.stop // side)) if span else ():
        start, stop = max(span.start, index * side), min(span.stop, (index + 1) * side)
        in_chunk = slice(start - index * side, stop - index * side)
        overlaps.append((index, in_chunk, slice(start - span.start, stop - span.start)))
    return overlaps


def read_chunks(store: ResultStore, place: Tile, names: list[str]) -> Arrays:
    tile = store.layout.owner(place)
    data = store.tiles.read(tile, names, mirror=place != tile)
    for key, problem in data.damage.items():
        store.check_current()
        raise RunError(
            f"{store.location / key} was {problem}. "
            f"Run `otpipe verify --repair {store.location}`, then the job again."
        )
    return data.arrays
