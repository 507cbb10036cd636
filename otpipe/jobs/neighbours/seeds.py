"""What an earlier search proved of a query, kept for the worker that searches again.

Seeds are files beside the tiles, written once, before the store takes on the changed collection.
They only save work: one that is missing, damaged or made for other measures is ignored.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from otpipe.jobs.collection.inputs import Inputs
from otpipe.measures.measure import Measure
from otpipe.results.contents import digest
from otpipe.results.layout import Arrays
from otpipe.results.store import ResultStore
from otpipe.search.query import Bracket, Query
from otpipe.storage.location import Location
from otpipe.transport.arrays import Floats, Indices

_POSITIONS = "positions.npz"


@dataclass(frozen=True)
class Seed:
    """`index` and `own` are positions in the earlier collection.

    Attributes:
        positions: Where each of today's candidates was in it, or -1.
        own: Where the query itself was, since no bound covered that, or -1.
        narrow: Which of the listed brackets are narrow enough today.
        proven: Whether the whole list stands today, among the earlier candidates.
    """

    positions: Indices
    own: int
    index: Indices
    cost: Floats
    lower_bound: Floats
    narrow: np.ndarray
    others_bound: float
    proven: bool
    solves: int

    def plant(self, query: Query) -> None:
        positions, bounds = self.positions, query.bounds
        index = self.index[self.index >= 0]
        listed = np.isin(positions, index)
        others = ~listed & (positions >= 0) & (positions != self.own)
        np.maximum(bounds, self.others_bound, out=bounds, where=others)
        rows = np.flatnonzero(listed & query.is_open)
        if self.proven and np.isin(index, positions[rows]).all():
            query.is_open[others] = False
        for row in rows.tolist():
            rank = np.argmax(self.index == positions[row])
            bounds[row] = max(bounds[row], self.lower_bound[rank])
            if self.narrow[rank]:
                query.enter(row, Bracket(self.cost[rank], self.lower_bound[rank], True))


def purpose_of(inputs: Inputs) -> str:
    """Differs between two searches unless the same seeds hold for both."""
    vectors = [inputs.hashes.digests["target"], *inputs.constants().values()]
    return digest(np.array([json.dumps(inputs.job.identity()), *map(digest, vectors)]))


def encode(tiles: Mapping[int, Arrays], positions: Indices, purpose: str) -> dict[str, bytes]:
    """A tile's columns are the other fields of `Seed`, and each query's `row` and `source` hash."""
    stamp = purpose + digest(positions)
    files = {f"{tile}.npz": _encoded(columns, stamp) for tile, columns in tiles.items()}
    return files | {_POSITIONS: _encoded({"positions": positions}, purpose)}


class Seeds:
    def __init__(self, out: Location, purpose: str) -> None:
        store = ResultStore.open(out)
        self._folder, self._side = store.tiles.folder, store.layout.tile[0]
        self._positions = _read(self._folder / _POSITIONS, purpose).get("positions")
        self._stamp = "" if self._positions is None else purpose + digest(self._positions)

    def of(self, queries: Mapping[int, Measure]) -> dict[int, Seed]:
        """For those that have one, among some queries of one tile."""
        if self._positions is None:
            return {}
        tile = min(queries) // self._side
        columns = _read(self._folder / f"{tile}.npz", self._stamp)
        rows, sources = columns.pop("row", ()), columns.pop("source", ())
        return {
            row: Seed(self._positions, **{name: each[place] for name, each in columns.items()})
            for place, row in enumerate(rows)
            if row in queries and queries[row].digest() == sources[place]
        }


def _encoded(arrays: Mapping[str, Any], purpose: str) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, purpose=purpose, **arrays)
    return file.getvalue()


def _read(location: Location, purpose: str) -> Arrays:
    """Nothing, unless the file passes its checksums and was made for this purpose."""
    try:
        with np.load(io.BytesIO(location.read() or b"")) as file:
            arrays = dict(file)
    except (EOFError, ValueError, OSError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        return {}
    return arrays if arrays.pop("purpose", None) == purpose else {}
