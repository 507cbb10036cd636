"""Reading and writing one tile, so that a kill between any two writes is harmless.

Values are written first, then `status`, then the receipt. So a cell whose status is not pending
has its values, and a tile with a receipt is whole.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from otpipe.results import chunks, receipts
from otpipe.results.layout import CONVERGED, FAILED, PENDING, STATUS, Arrays, Layout, Tile, Variable
from otpipe.results.receipts import Receipt
from otpipe.results.summary import Summary
from otpipe.storage.location import Location

_ZERO_ON_DIAGONAL = (
    "cost",
    "lower_bound",
    "marginal_error",
    "seconds",
    "transport_cost",
    "unmoved",
)


@dataclass
class TileData:
    """Whole chunks by name, blank wherever nothing is known. Blank throughout if damaged."""

    arrays: Arrays
    receipt: bytes | None = None
    failures: dict[str, str] = field(default_factory=dict)
    damage: dict[str, str] = field(default_factory=dict)  # what is wrong, by chunk key


@dataclass(frozen=True)
class Tiles:
    """The tiles of the store at `location`. Small enough to send with every task."""

    location: Location
    layout: Layout

    @property
    def folder(self) -> Location:
        """For files of the job's own, which last as long as this generation of the tiles."""
        return self.location / receipts.folder(self.layout.generation) / "files"

    def key(self, variable: Variable, place: Tile) -> str:
        return chunks.key(variable, place, self.layout.generation)

    def receipt_key(self, tile: Tile) -> str:
        return receipts.key(tile, self.layout.generation)

    def read(
        self, tile: Tile, names: Iterable[str] | None = None, mirror: bool = False
    ) -> TileData:
        """Read and check `status` and the named arrays (or all) of the tile or its mirror."""
        wanted = self.layout.by_name if names is None else names
        variables = [self.layout.by_name[name] for name in dict.fromkeys(["status", *wanted])]
        while True:
            data = self._read_once(tile, variables, int(mirror))
            # A tile that a run rewrites meanwhile only looks damaged.
            if not data.damage or self.receipt(tile) == data.receipt:
                return data

    def receipt(self, tile: Tile) -> bytes | None:
        return self.location.read_many([self.receipt_key(tile)])[0]

    def damage(self, tile: Tile) -> dict[str, str]:
        """What is wrong with any chunk of the tile or of its mirror image."""
        found = self.read(tile).damage
        if len(self.layout.places(tile)) > 1:
            found |= self.read(tile, self.layout.numeric, mirror=True).damage
        return found

    def matches(self, tile: Tile, receipt: Receipt) -> bool:
        """Whether every chunk has the checksum in the receipt. Quicker than `damage`."""
        variables, places_of = self.layout.variables, self.layout.places_of
        keys = (self.key(v, place) for v in variables for place in places_of(v, tile))
        stored = self.location.read_many(keys)
        expected = [checksum for v in variables for checksum in receipt.checksums[v.name]]
        return list(map(chunks.checksum, stored)) == expected

    def write(self, tile: Tile, data: TileData, replaced: np.ndarray) -> None:
        """Store a tile. The cells of the mask `replaced` had results, and now have others."""
        arrays = data.arrays
        summary = Summary.of(arrays, self.layout.cells(tile))
        if data.damage:
            self.erase(tile)
        if data.receipt is not None or data.failures:
            self._write_receipt(tile, Receipt(failures=data.failures))
        if replaced.any():
            self._write_chunks(tile, {"status": np.where(replaced, PENDING, arrays["status"])})
        values = {name: array for name, array in arrays.items() if name != "status"}
        checksums = self._write_chunks(tile, values)
        checksums |= self._write_chunks(tile, {"status": arrays["status"]})
        self._write_receipt(tile, Receipt(checksums, summary, data.failures))

    def erase(self, tile: Tile) -> None:
        """Make the tile pending, by writing blanks: a bucket may refuse to delete.

        The receipt goes last, so that a half-erased tile is still damaged.
        """
        blanks = {each.name: each.blank(self.layout.tile) for each in self.layout.variables}
        checksums = self._write_chunks(tile, {"status": blanks.pop("status")})
        checksums |= self._write_chunks(tile, blanks)
        self._write_receipt(tile, Receipt(checksums, Summary(self.layout.cells_in(tile))))

    def vacate(self, tile: Tile) -> None:
        """Erase whatever an earlier generation, or an abandoned update, has left in this place."""
        keys = [self.key(STATUS, place) for place in self.layout.places(tile)]
        if any(
            found is not None for found in self.location.read_many([*keys, self.receipt_key(tile)])
        ):
            self.erase(tile)

    def _read_once(self, tile: Tile, variables: list[Variable], side: int) -> TileData:
        places = self.layout.places(tile)
        keys = [self.key(each, tile if each.is_ragged else places[side]) for each in variables]
        # In the opposite order to the writes, so that no part is older than the one before it.
        data = TileData({}, self.receipt(tile))
        stored = self.location.read_many(keys[:1]) + self.location.read_many(keys[1:])
        receipt = Receipt() if data.receipt is None else Receipt.decode(data.receipt)
        if receipt is None:
            data.damage[self.receipt_key(tile)] = "truncated or altered"
            receipt = Receipt()
        for variable, key, content in zip(variables, keys, stored, strict=True):
            stored_side = 0 if variable.is_ragged else side
            expected = receipt.checksums[variable.name][stored_side] if receipt.checksums else None
            if content is None:
                if expected is not None or ("status" in data.arrays and _any_done(data.arrays)):
                    data.damage[key] = "deleted"
            elif (values := chunks.decode(content, variable, self.layout.tile)) is None:
                data.damage[key] = "truncated or altered"
            elif expected not in (None, chunks.checksum(content)):
                data.damage[key] = "replaced by other values"
            elif variable.is_ragged and self.layout.is_diagonal(tile):
                data.arrays[variable.name] = _symmetrised(variable.name, values, len(values))
            elif variable.is_ragged and side:
                data.arrays[variable.name] = values.T
            else:
                data.arrays[variable.name] = values
        if data.damage or "status" not in data.arrays or not _any_done(data.arrays):
            data.arrays = {each.name: each.blank(self.layout.tile) for each in variables}
        else:
            data.failures = receipt.failures
            _blank_unsolved(data.arrays, variables)
        return data

    def _write_chunks(self, tile: Tile, arrays: Arrays) -> dict[str, list[int | None]]:
        checksums: dict[str, list[int | None]] = {name: [] for name in arrays}
        for side, place in enumerate(self.layout.places(tile)):
            files = {}
            for name, values in arrays.items():
                variable = self.layout.by_name[name]
                if variable.is_ragged and side:
                    continue
                if variable.is_ragged:
                    values = np.where(self.layout.cells(tile), values, variable.blank(()))
                elif self.layout.is_diagonal(tile):
                    values = _symmetrised(name, values, self.layout.extent(tile)[0])
                content = chunks.encode(values.swapaxes(0, 1) if side else values)
                files[self.key(variable, place)] = content
                checksums[name].append(chunks.checksum(content))
            self.location.write_many(files)
        return checksums

    def _write_receipt(self, tile: Tile, receipt: Receipt) -> None:
        self.location.write_many({self.receipt_key(tile): receipt.encode()})


def _any_done(arrays: Arrays) -> bool:
    return bool(arrays["status"].any())


def _blank_unsolved(arrays: Arrays, variables: list[Variable]) -> None:
    """Drop the values that a writer left without getting as far as their status."""
    unsolved = (arrays["status"] == PENDING) | (arrays["status"] == FAILED)
    for variable in variables[1:]:
        arrays[variable.name][unsolved] = variable.fill


def _symmetrised(name: str, values: np.ndarray, size: int) -> np.ndarray:
    """A tile on the diagonal, completed from its upper triangle."""
    whole = values.copy()
    rows, columns = np.triu_indices(size, 1)
    whole[columns, rows] = values[rows, columns]
    if name == "status" or name in _ZERO_ON_DIAGONAL:
        whole[range(size), range(size)] = CONVERGED if name == "status" else 0
    return whole
