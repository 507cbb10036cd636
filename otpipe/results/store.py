"""A result store, opened for reading."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.errors import InputError, RunError
from otpipe.results.contents import digest
from otpipe.results.kinds import Kind, kind_named
from otpipe.results.layout import STATUS, Layout
from otpipe.results.temporary import TemporaryFolder
from otpipe.results.tiles import Tiles
from otpipe.storage import stores
from otpipe.storage.location import Location

KIND = "results"
ROLES = ("source", "target")  # of the two collections of a job
# Zarr readers must refuse an array whose metadata has a field that they do not know.
CLOSED = "otpipe_is_changing_this_store"
# Copies of the vectors of a closed store, by digest. No Zarr reader looks inside an array.
SPARE_VECTORS = "status/vectors"


class LostMetadata(RunError):
    """Unlike a store whose creation was cut short, this one holds work worth rescuing."""


@dataclass(frozen=True)
class ResultStore:
    location: Location
    attrs: dict[str, Any]
    folder: TemporaryFolder | None = None  # of a temporary store, which lasts while this does

    @classmethod
    def find(cls, location: Location) -> "ResultStore | None":
        """None if there is nothing at `location`, or a store whose creation was cut short."""
        has_arrays = (location / STATUS.name).exists()
        if (attrs := stores.read_attributes(location, KIND)) is not None:
            return cls(location, attrs)
        if has_arrays and not _is_json((location / stores.METADATA).read()):
            raise LostMetadata(
                f"{location / stores.METADATA} is missing or damaged, so the results cannot be "
                "read. Restore it, or run the job with --overwrite to start afresh."
            )
        return None

    @classmethod
    def open(cls, place: str | os.PathLike[str] | Location) -> "ResultStore":
        location = Location.of(place)
        if store := cls.find(location):
            return store
        if location.children():
            raise InputError(f"{location} holds no results yet. Run its job, or wait for it.")
        raise InputError(f"There is no result store at {location}. Check the path.")

    @cached_property
    def layout(self) -> Layout:
        return Layout.from_json(self.attrs["layout"])

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.location, self.layout)

    @property
    def kind(self) -> Kind:
        return kind_named(self.attrs["settings"]["kind"])

    @property
    def unit(self) -> str:
        """What the cells are called."""
        return self.kind.unit

    @property
    def is_limited(self) -> bool:
        """Whether a limit, such as max_iter, may have stopped a cell short of its accuracy."""
        return any(self.attrs.get("limits", {}).values())

    @property
    def coordinate_names(self) -> list[str]:
        return [name for name in self.attrs["vectors"] if "/" not in name]

    def coordinate(self, name: str) -> np.ndarray:
        values = self.intact_vector(name)
        if values is None:
            raise RunError(
                f"{self.location / name} is damaged. Run the job again: it rewrites this array."
            )
        return values

    def intact_vector(self, path: str) -> np.ndarray | None:
        """A coordinate or a list of fingerprints; None if it is not as it was written."""
        record = self.attrs["vectors"][path]
        values = self.vector_at(path, record)
        if values is None and self.is_closed():
            return self.vector_at(f"{SPARE_VECTORS}/{record['digest']}", record)
        return values

    def vector_at(self, path: str, record: dict[str, Any]) -> np.ndarray | None:
        """The values at `path`, if they have the length and the digest of the record."""
        try:
            values = np.asarray(stores.open_array(self.location, path)[: record["length"]])
        except (RuntimeError, ValueError):
            return None
        return values if digest(values) == record["digest"] else None

    def begins(self, path: str, values: np.ndarray) -> bool:
        """Whether these values are those of a stored vector, with or without more after them."""
        record = self.attrs["vectors"][path]
        return bool(digest(values[: record["length"]]) == record["digest"])

    def is_closed(self) -> bool:
        """Whether a run has begun to change the arrays' shapes or names, and has not finished."""
        return CLOSED.encode() in ((self.location / STATUS.name / stores.METADATA).read() or b"")

    def check_current(self) -> None:
        """Call after reading tiles: those of a store that has moved on may be gone, or others'."""
        if _edition(root_attributes(self.location)) != _edition(self.attrs):
            raise RunError(
                f"{self.location} was updated, replaced or deleted while it was being read. "
                "Open it again."
            )

    def inputs(self, role: str) -> Location | None:
        """The measure store of the "source" or "target" of a job on collections."""
        path = self.attrs.get("measures", {}).get(role)
        if path is None:
            return None
        return Location.of(path) if "://" in path else self.location / path

    def name_cell(self, cell: tuple[int, ...]) -> str:
        """Which problem a cell holds, in words."""
        axes = self.layout.dims
        return ", ".join(
            f"{name} {values[cell[axes.index(dim)]]}" for name, dim, values in self._namers
        )

    @cached_property
    def _namers(self) -> list[tuple[str, str, np.ndarray]]:
        names = self.kind.named_by or self.layout.dims
        return [(n, self.attrs["vectors"][n]["dim"], self.coordinate(n)) for n in names]


def root_attributes(location: Location) -> dict[str, Any]:
    """Of a place that is known for a result store, in one request. Empty unless it is whole."""
    content = (location / stores.METADATA).read()
    return dict(json.loads(content or b"").get("attributes", {})) if _is_json(content) else {}


def _edition(attrs: dict[str, Any]) -> tuple[str | None, int]:
    """An overwrite changes the first, and an update that moves cells the second."""
    return attrs.get("inputs"), attrs.get("layout", {}).get("generation", 0)


def _is_json(content: bytes | None) -> bool:
    try:
        json.loads(content or b"")
    except ValueError:
        return False
    return True
