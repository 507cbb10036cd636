"""Carrying results over to a store's next generation, in which they have other places.

The new chunks are written beside the old ones, under names that no reader yet looks for. So the
store holds its old result, whole, until `creation.update` switches to the new generation.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from otpipe.results import receipts
from otpipe.results.contents import Contents, digest
from otpipe.results.layout import FAILED, PENDING, Arrays, Layout, Region, Tile
from otpipe.results.parallel import each_at_once
from otpipe.results.store import ResultStore
from otpipe.results.survey import survey
from otpipe.results.tiles import TileData, Tiles

# What is held at a time. The larger, the less often a shuffled collection rereads an old tile.
_BLOCK_BYTES = 2**26


@dataclass
class Block:
    """Every array's values for a box of cells, and the reasons of failed cells by place in it.

    `files` are the job's own, for its workers to find in the new generation's `Tiles.folder`.
    """

    arrays: Arrays
    failures: dict[tuple[int, ...], str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


# The values to keep for a region of the new layout. Cells that it leaves pending are solved.
Carry: TypeAlias = Callable[[Region], Block]


def gather(store: ResultStore, positions: Sequence[np.ndarray]) -> Block:
    """The cells at these positions along each dimension, with each tile read once.

    A cell is pending where a position is -1, and where its tile is damaged.
    """
    layout = store.layout
    block = Block({v.name: v.blank(tuple(map(len, positions))) for v in layout.variables})

    def fetch(groups: tuple[tuple[int, np.ndarray, np.ndarray], ...]) -> None:
        place, in_chunk, in_block = zip(*groups, strict=True)
        tile = layout.owner(place)
        data = store.tiles.read(tile, mirror=place != tile)
        source, target = np.ix_(*in_chunk), np.ix_(*in_block)
        for name, values in data.arrays.items():
            block.arrays[name][target] = values[source]
        for found in np.argwhere(data.arrays["status"][source] == FAILED) if data.failures else ():
            cell = tuple(int(along[i]) for along, i in zip(in_block, found, strict=True))
            stored = tuple(int(along[i]) for along, i in zip(positions, cell, strict=True))
            flat = np.ravel_multi_index(layout.owner(stored), layout.tile, mode="wrap")
            if str(flat) in data.failures:
                block.failures[cell] = data.failures[str(flat)]

    chunks = itertools.product(*map(_by_chunk, positions, layout.tile))
    each_at_once(store.location, fetch, chunks)
    return block


def write_generation(
    store: ResultStore, contents: Contents, carry: Carry, progress: Callable[[int, int], None]
) -> int:
    """Write the next generation's tiles, and return its number.

    It goes on from where the same update was stopped, so that a time limit cannot starve it.
    """
    generation = store.layout.generation + 1
    layout = contents.layout.continuing(store.layout, generation)
    tiles, blocks = Tiles(store.location, layout), _blocks(layout)
    bookmark = store.location / receipts.folder(generation) / "bookmark"
    purpose = _purpose(store, contents, blocks).encode()
    noted, _, count = (bookmark.read() or b"").partition(b" ")
    done = int(count) if noted == purpose and count.isdigit() else 0
    for number, box in enumerate(itertools.islice(blocks.tiles(), done, None), done):
        bookmark.write(b"%s %d" % (purpose, number))
        progress(number, blocks.tile_count)
        region = blocks.region(box)
        block = carry(region)
        tiles.folder.write_many(block.files)
        write = partial(_write_tile, tiles, block, region)
        each_at_once(store.location, write, _tiles_in(layout, region))
        del block, write  # before the next is gathered
    bookmark.write(b"%s %d" % (purpose, blocks.tile_count))
    progress(blocks.tile_count, blocks.tile_count)
    return generation


def carried_statuses(layout: Layout, carry: Carry) -> np.ndarray:
    """How many cells of the layout would have each status. Nothing is written."""
    blocks, counts = _blocks(layout), np.zeros(FAILED + 1, np.int64)
    for box in blocks.tiles():
        status = carry(blocks.region(box)).arrays["status"]
        cells = status[np.triu_indices(len(status), 1)] if blocks.is_diagonal(box) else status
        counts += np.bincount(cells.ravel(), minlength=len(counts))
    return counts


def _by_chunk(positions: np.ndarray, side: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Along one axis: each chunk's index, the entries wanted of it, and where those go."""
    wanted = np.flatnonzero(positions >= 0)
    wanted = wanted[np.argsort(positions[wanted])]
    indices, starts = np.unique(positions[wanted] // side, return_index=True)
    groups = zip(indices.tolist(), np.split(wanted, starts[1:]), strict=False)
    return [(index, positions[group] % side, group) for index, group in groups]


def _blocks(layout: Layout) -> Layout:
    """The same cells, cut into boxes of whole tiles."""
    along_each = max(1, math.floor((_BLOCK_BYTES / layout.tile_bytes) ** (1 / len(layout.dims))))
    return replace(layout, tile=tuple(side * along_each for side in layout.tile))


def _purpose(store: ResultStore, contents: Contents, blocks: Layout) -> str:
    """Differs between two updates unless they carry the same values to the same places."""
    prints = {path: digest(vector.values) for path, vector in contents.vectors.items()}
    old = store.attrs["vectors"], store.attrs["settings"], str(survey(store).summary)
    return digest(np.array([json.dumps([old, prints, contents.attrs["settings"], blocks.tile])]))


def _tiles_in(layout: Layout, region: Region) -> Iterator[Tile]:
    spans = (
        range(part.start // side, -(-part.stop // side))
        for part, side in zip(region, layout.tile, strict=True)
    )
    return (tile for tile in itertools.product(*spans) if layout.owner(tile) == tile)


def _write_tile(tiles: Tiles, block: Block, region: Region, tile: Tile) -> None:
    layout = tiles.layout
    corner = [own.start - box.start for own, box in zip(layout.region(tile), region, strict=True)]
    extent = layout.extent(tile)
    inside = tuple(slice(start, start + size) for start, size in zip(corner, extent, strict=True))
    data = TileData({variable.name: variable.blank(layout.tile) for variable in layout.variables})
    for name, values in data.arrays.items():
        values[tuple(map(slice, extent))] = block.arrays[name][inside]
    status = data.arrays["status"]
    unsolved = (status == PENDING) | ~layout.cells(tile)
    if unsolved.all():
        tiles.vacate(tile)
        return
    for variable in layout.variables:
        data.arrays[variable.name][unsolved] = variable.fill
    for cell in np.argwhere(status == FAILED):
        if reason := block.failures.get(tuple((cell + corner).tolist())):
            data.failures[str(np.ravel_multi_index(tuple(cell), layout.tile))] = reason
    tiles.write(tile, data, replaced=np.zeros(layout.tile, bool))
