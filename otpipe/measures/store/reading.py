"""Reading a measure store. docs/inputs.md describes its arrays.

The attribute `count` says how many measures there are. Rows past it are left by an ingest that
has not finished, and are ignored.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from otpipe.errors import InputError, OtpipeError, RunError
from otpipe.measures.labelling import Labelling
from otpipe.measures.measure import Candidate, Form, Measure, Raw
from otpipe.measures.options import ReadOptions, format_shape
from otpipe.measures.samples.scale import Scale
from otpipe.storage import stores
from otpipe.storage.location import Location

KIND = "measures"
REWRITE = "rewrite"  # the attribute of a store marked as damaged: its names, in order
_VALUES_PER_READ = 2**19


def is_measure_store(location: Any) -> bool:
    return stores.kind_at(Location.of(location)) == KIND


@dataclass(frozen=True, eq=False)
class MeasureStore:
    """The first `count` measures of a store. Pickles small, for sending to workers.

    `recipe` holds the options that shaped the measures. `creation` differs between any two stores
    that were ever at this location.
    """

    location: Location
    count: int
    form: Form
    recipe: dict[str, Any]
    creation: str

    @classmethod
    def open(cls, place: Any) -> "MeasureStore":
        location = Location.of(place)
        attributes = _attributes(location)
        shape = attributes["shape"]
        form = Form(shape and tuple(shape), attributes["dimension"])
        return cls(
            location, attributes["count"], form, attributes["recipe"], attributes["creation"]
        )

    def __len__(self) -> int:
        return self.count

    def __reduce__(self) -> tuple:
        return type(self), (self.location, self.count, self.form, self.recipe, self.creation)

    def head(self, count: int | None) -> "MeasureStore":
        return replace(self, count=min(self.count, count or self.count))

    @property
    def shape(self) -> tuple[int, ...] | None:
        """None for point clouds."""
        return self.form.shape

    @property
    def spacing(self) -> list[float] | None:
        return self.recipe["spacing"]

    @cached_property
    def coordinates(self) -> np.ndarray | None:
        """The bins' shared positions, (n, d), if they were given."""
        return self._read("coordinates", slice(None)) if self.recipe["coordinates"] else None

    @cached_property
    def names(self) -> list[str]:
        return self._read("name", slice(self.count)).tolist()

    @cached_property
    def labels(self) -> list[str] | None:
        labels = self._read("label", slice(self.count)).tolist()
        return labels if any(labels) else None

    @cached_property
    def digests(self) -> list[str]:
        """32 hexadecimal digits for each measure's values."""
        return self._read("digest", slice(self.count)).tolist()

    @cached_property
    def supports(self) -> np.ndarray:
        """How many non-zero weights each measure has."""
        supports = self._read("support", slice(self.count))
        if not set(np.flatnonzero(supports == 0).tolist()) <= set(self.empty):
            raise _damaged(self.location, "support")
        return supports

    @property
    def largest_support(self) -> int:
        return int(self.supports.max())

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """Those that the first release did not write may be missing."""
        return _attributes(self.location)

    @property
    def skipped(self) -> dict[str, str]:
        """Why each invalid measure was left out."""
        return self.attributes["skipped"]

    @property
    def empty(self) -> list[int]:
        """The positions of the measures that have no mass."""
        return [row for row in self.attributes.get("empty", []) if row < self.count]

    @property
    def labelling(self) -> Labelling:
        return Labelling.from_json(self.attributes.get("labelling"))

    @property
    def labelling_as_read(self) -> Labelling:
        """Before the measures were folded or resized."""
        as_read = self.attributes.get("labelling_as_read")
        return Labelling.from_json(as_read) if as_read else self.labelling

    @property
    def scale(self) -> Scale | None:
        """What the stored points were standardised by."""
        return Scale.from_json(self.attributes.get("scale") if self.is_standardised else None)

    @property
    def is_standardised(self) -> bool:
        return bool(self.recipe.get("standardise"))

    def with_its_sampling(self, options: ReadOptions) -> ReadOptions:
        """For reading it as an input: it stays standardised, and known to be subsampled."""
        sizes = filter(None, [options.subsample, self.recipe.get("subsample")])
        standardise = options.standardise or self.is_standardised
        return replace(options, standardise=standardise, subsample=min(sizes, default=None))

    def summary(self) -> str:
        """One line on what the measures are, and how their input was read."""
        steps = format_shape(f"{step:g}" for step in self.spacing or ())
        labels = len(set(self.labels or ()) - {""})
        is_placed = self.recipe.get("use_positions") or not (
            self.shape or self.recipe.get("as_clouds")
        )
        unit = is_placed and not self.is_standardised and self.labelling.unit
        parts = [
            f"{self.count:,} measure{'s' * (self.count != 1)}, each {self.form}"
            + (f", {labels:,} label{'s' * (labels != 1)}" if labels else "")
            + (f", {len(self.skipped):,} skipped" if self.skipped else ""),
            self.attributes.get("reading"),
            f"spacing: {steps}" if steps else None,
            f"unit: {unit}" if unit else None,
            "standardised" if self.is_standardised else None,
        ]
        if size := self.recipe.get("subsample"):
            smaller = np.count_nonzero(self.supports < size)
            parts.append(f"subsample: {size:,} points, and {smaller:,} smaller kept whole")
        return "; ".join(filter(None, parts))

    def fingerprint(self, count: int | None = None) -> str:
        """Of the first `count` measures and where their mass lies, so growth keeps the old one."""
        geometry = [self.form, self.spacing, self.recipe["coordinates"]]
        content = json.dumps([geometry, self.names[:count], self.digests[:count]])
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    def fingerprints(self, role: str) -> np.ndarray:
        """64 bits for each measure's name and content, as the "source" or "target" of a job."""
        described = zip(self.names, self.digests, strict=True)
        hashes = (hashlib.sha256(ascii((role, *each)).encode()).digest()[:8] for each in described)
        return np.frombuffer(b"".join(hashes), "<u8")

    def read(self, indices: slice | Sequence[int] | np.ndarray) -> list[Measure]:
        """The measures at these positions. Each chunk that holds some is read once."""
        wanted = range(self.count)[indices] if isinstance(indices, slice) else indices
        rows, places = np.unique(np.asarray(wanted, np.int64), return_inverse=True)
        if not len(rows):
            return []
        if rows[0] < 0 or rows[-1] >= self.count:
            raise IndexError(f"{self.location} has {self.count} measures")
        if self.shape:
            measures = [Measure(weights) for weights in self._read("weights", rows)]
        else:
            measures = self._read_clouds(rows)
        if _attributes(self.location)["creation"] != self.creation:
            raise RunError(f"{self.location} was replaced while it was in use. Run this again.")
        return [measures[place] for place in places]

    @property
    def rows_per_read(self) -> int:
        """As many measures as take a few megabytes."""
        size = math.prod(self.shape or (self.largest_support, self.form.dimension or 1))
        return max(1, _VALUES_PER_READ // max(1, size))

    def each(self, rows: np.ndarray | None = None) -> Iterator[Measure]:
        """The measures at these positions, or all, with only a few megabytes of them in memory."""
        rows, step = np.arange(self.count) if rows is None else rows, self.rows_per_read
        for start in range(0, len(rows), step):
            yield from self.read(rows[start : start + step])

    def candidates(self) -> Iterator[Candidate]:
        """The store as an input to another. Standardised points are in their own units again."""
        labelling, scale = self.labelling, self.scale
        described: dict[str, Any] = {
            "axes": labelling.axes if self.shape else labelling.columns,
            "as_given": True,
        }
        for row, measure in enumerate(self.each()):
            points = measure.points
            if scale is not None and points is not None:
                points = scale.restored(points)
            load = partial(Raw, measure.weights, points=points, **described)
            yield Candidate(self.names[row], load, self.labels[row] if self.labels else None)

    def _read_clouds(self, rows: np.ndarray) -> list[Measure]:
        stops = self._read("stop", rows)
        starts = stops - self._read("size", rows)
        positions = np.concatenate([np.arange(*span) for span in zip(starts, stops, strict=True)])
        cuts = np.cumsum(stops - starts)[:-1]
        weights, points = (np.split(self._read(n, positions), cuts) for n in ("weights", "points"))
        return [Measure(*cloud) for cloud in zip(weights, points, strict=True)]

    def _read(self, name: str, rows: slice | np.ndarray) -> np.ndarray:
        return read_rows(self.location, name, rows)


def read_rows(location: Location, name: str, rows: slice | np.ndarray) -> np.ndarray:
    """A slice of an array, or its rows at these sorted positions. Damage raises a RunError."""
    if isinstance(rows, np.ndarray) and rows[-1] - rows[0] + 1 == len(rows):
        rows = slice(int(rows[0]), int(rows[-1]) + 1)
    try:
        with location.failing_to("read"):
            array = stores.open_array(location, name)
            values = np.asarray(array.oindex[rows])
    except OtpipeError:
        raise
    except Exception as error:  # Each codec has its own.
        raise _damaged(location, name) from error
    # A deleted chunk reads as the fill value, which only a label or a support may really have.
    lost = np.isnan(values) if values.dtype.kind == "f" else values == array.fill_value
    if name not in ("label", "support") and lost.any():
        raise _damaged(location, name)
    return values


def _damaged(location: Location, name: str) -> RunError:
    return RunError(
        f"A chunk of {location / name} is missing or damaged. Run `otpipe verify --repair` on the "
        "store, and then the command that made it."
    )


def _attributes(location: Location) -> dict[str, Any]:
    attributes = stores.read_attributes(location, KIND)
    if attributes is None:
        raise InputError(f"There is no measure store at {location}. Make one with otpipe ingest.")
    if attributes.get(REWRITE) is not None:
        raise RunError(f"{location} is marked as damaged. Run the command that made it again.")
    return attributes
