"""What a job wants its result store to hold, apart from the results."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from otpipe.results.layout import Layout

if TYPE_CHECKING:
    from otpipe.results.carrying import Carry
    from otpipe.results.store import ResultStore

FINGERPRINTS = "fingerprints"
CONSTANTS = "constants"
DIGESTS = "digests"
GEOMETRY = (
    "shape_or_spacing"  # the constant that stands for the measures' form and their bins' places
)
_STRINGS_AT_ONCE = 65_536


@dataclass(frozen=True)
class Coordinate:
    """Strings or numbers along one dimension."""

    dim: str
    values: np.ndarray


@dataclass(frozen=True)
class Contents:
    """`fingerprints` has, by dimension, a number for each entry that changes if its input does.

    A dimension without them is identified by the coordinate of its own name. `constants` are
    vectors that workers read and that no later run may change, such as a cost matrix. Only an
    update that finds another `GEOMETRY`, and so keeps no result, may replace them. `digests`
    are like fingerprints but blind to names, for a later update to know a renamed entry by.

    `carry` is given the store as an earlier run left it. It returns None if every stored cell
    holds where it is, and otherwise a function that gives the values to keep for the new cells.
    If `carry_reshapes`, those fit the new arrays even where a cell's own axes have changed.
    """

    layout: Layout
    coords: Mapping[str, Coordinate]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    fingerprints: Mapping[str, np.ndarray] = field(default_factory=dict)
    constants: Mapping[str, np.ndarray] = field(default_factory=dict)
    digests: Mapping[str, np.ndarray] = field(default_factory=dict)
    carry: Callable[[ResultStore], Carry | None] | None = None
    carry_reshapes: bool = False

    @property
    def vectors(self) -> dict[str, Coordinate]:
        """The coordinates and all the other vectors, by their paths in the store."""
        groups = {FINGERPRINTS: self.fingerprints, CONSTANTS: self.constants, DIGESTS: self.digests}
        return dict(self.coords) | {
            f"{group}/{name}": Coordinate(name, values)
            for group, members in groups.items()
            for name, values in members.items()
        }

    def identifier(self, dim: str) -> str:
        """The path of the vector that says what the entries of `dim` are."""
        return f"{FINGERPRINTS}/{dim}" if dim in self.fingerprints else dim


def holds_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OTU"


def digest(values: np.ndarray) -> str:
    """A hash of a vector that is the same on every machine."""
    hashed = hashlib.sha256()
    if holds_text(values):
        for start in range(0, len(values), _STRINGS_AT_ONCE):
            hashed.update(json.dumps(values[start : start + _STRINGS_AT_ONCE].tolist()).encode())
    else:
        hashed.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return hashed.hexdigest()[:32]
