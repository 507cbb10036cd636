"""Making a measure store from an input, or bringing one up to date with it."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.positions import lie_alike
from otpipe.measures.checking import (
    CheckedInput,
    Progress,
    check_input,
    put_first,
    reread,
    silently,
)
from otpipe.measures.labelling import Labelling
from otpipe.measures.measure import Measure, Record
from otpipe.measures.names import listed
from otpipe.measures.options import ReadOptions
from otpipe.measures.placing import COSINE, GREAT_CIRCLE, LieApart, Placement
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.samples.scale import Scale, are_alike
from otpipe.measures.sources import Source, is_path, open_source
from otpipe.measures.store import writing
from otpipe.measures.store.reading import KIND, REWRITE, MeasureStore, is_measure_store
from otpipe.storage import stores
from otpipe.storage.claim import Claim, claim
from otpipe.storage.location import Location

log = logging.getLogger(__name__)

_DEFAULTS = ReadOptions()
# Raise this when an input comes to be read differently, so that old stores are checked against it.
_READERS = 2
# An update may add or drop these, since they only say to heed what the files say.
_PLACING = ("use_positions", "as_clouds")


class CollectionChanged(InputError):
    """Measures of a store are no longer in its input. `changes` says which, without a cure."""

    def __init__(self, changes: str) -> None:
        super().__init__(
            f"{changes}A collection may only grow. Put them back, give another output path, or "
            "start again with --overwrite."
        )
        self.changes = changes


class _AsFirstReleased(ReadOptions):
    first_release = True


def ingest(
    source: Any,
    place: Any,
    options: ReadOptions = _DEFAULTS,
    *,
    overwrite: bool = False,
    progress: Progress = silently,
    allow_empty: bool = False,
    cost: str = "",
    like: MeasureStore | None = None,
    elsewhere: Location | None = None,
    scale: Scale | None = None,
    searched: Source | None = None,
) -> MeasureStore:
    """Store the measures of `source` at `place`. A store that is there keeps its rows and gains
    the new measures after them.

    Args:
        progress: Called for each measure with the stage, how many are done, and the total or 0.
        allow_empty: Whether a measure without mass is valid.
        cost: The name of the cost that they are for, if that is known.
        like: The collection that this one is to be compared with, bin by bin.
        elsewhere: With it, the store that is returned is always as a fresh one would be. If
            adding rows cannot make `place` so, that is left as it is, and the store is made here.
        scale: The one that earlier results were standardised by, which they need kept.
        searched: The input that sets the scale, if that is not `source`.

    To standardise, it takes the first of these that there is: the scale of `like`; that of the
    input that sets it, if this is a standardised store; `scale`; that of the store at `place`; and
    that of the pooled points of the input that sets it.
    """
    location = Location.of(place)
    options = with_stored_geometry(source, options)
    opened = open_source(source, options)
    opened = replace(opened, scale=(searched or opened).scale or scale, searched=searched)
    if is_path(source) and f"{Location.of(source)}/".startswith(f"{location}/"):
        raise InputError(f"The input {source} is inside the output. Give another output path.")
    job = _Ingest(opened, cost, allow_empty, like, progress)
    with claim(location, KIND) as held:
        store = MeasureStore.open(job.run(held, overwrite, elsewhere))
    for warning in store.attributes.get("warnings", []):
        log.warning("%s", warning)
    return _check_origin(store, like)


def open_or_ingest(
    source: Any,
    place: Any,
    options: ReadOptions = _DEFAULTS,
    *,
    allow_empty: bool = False,
    cost: str = "",
    like: MeasureStore | None = None,
    searched: Source | None = None,
    **others: Any,
) -> MeasureStore:
    """As `ingest`, but a measure store is used where it is, unless it would have to change."""
    as_it_is = set(options.given()) <= {"limit", "skip_invalid", "standardise", "subsample"}
    if as_it_is and is_path(source) and is_measure_store(source):
        store = MeasureStore.open(source).head(options.limit)
        in_order = like is None or like.labelling.agrees_with(store.labelling)
        wanted = (like or searched or store).scale
        is_ready = _suits(store, cost) and _is_sampled(store, options, wanted)
        if in_order and (allow_empty or not store.empty) and is_ready:
            return _check_origin(store, like)
    others["searched"] = searched
    return ingest(source, place, options, allow_empty=allow_empty, cost=cost, like=like, **others)


def _is_sampled(store: MeasureStore, options: ReadOptions, scale: Scale | None) -> bool:
    """Whether it is standardised and subsampled already as it would be by these options."""
    options = store.with_its_sampling(options)
    return (
        options.standardise == store.is_standardised
        and options.subsample == store.recipe.get("subsample")
        and (not options.standardise or are_alike(store.scale, scale))
    )


def _suits(store: MeasureStore, cost: str) -> bool:
    """Whether reading its measures for this cost would leave them as they are."""
    if cost == COSINE:
        return store.coordinates is None or bool(store.coordinates.any(axis=1).all())
    if cost == GREAT_CIRCLE:
        is_turned = [axis.role for axis in store.labelling.columns] == ["longitude", "latitude"]
        return not is_turned and (store.shape is None or store.coordinates is not None)
    return True


@dataclass
class _Ingest:
    source: Source
    cost: str
    allow_empty: bool
    like: MeasureStore | None
    progress: Progress

    def run(self, held: Claim, overwrite: bool, elsewhere: Location | None) -> Location:
        """Returns where the measures now are."""
        location, stamp, updating = held.location, self._stamp(), elsewhere is not None
        attributes = None if overwrite else stores.read_attributes(location, KIND)
        order = attributes.get(REWRITE) if attributes else None
        unchanged = attributes and stamp and attributes["stamp"] == stamp
        if self.source.options.standardise:
            stored = Scale.from_json((attributes or {}).get("scale"))
            scale = (self.like.scale if self.like else None) or self.source.scale or stored
            self.source = replace(self.source, scale=scale)
            unchanged = unchanged and are_alike(scale, stored)
        if attributes and unchanged and (not updating or attributes.get("in_order")):
            return location
        old = MeasureStore.open(location) if attributes and order is None else None
        if old is not None:
            _check_recipe(old, self.source.options, updating)
        self.reconciler = self._reconciler(old, updating)
        found = check_input(
            self.source,
            self.reconciler,
            None if old is None or updating else old.form,
            self.progress,
        )
        self.placement = self.reconciler.placement(found.form)
        in_place = old is not None and self._lies_as(old, found)
        if elsewhere is None:
            records = (
                _in_order(found.valid, order or [])
                if old is None
                else self._grown(old, found, in_place)
            )
            self._write(held, old, found, records, stamp, mending=order is not None)
        elif attributes is None or (old is not None and in_place and _starts_with(found, old)):
            self._write(held, old, found, found.valid, stamp)
        else:
            with claim(elsewhere, KIND) as other:
                self._write(other, None, found, found.valid, stamp)
            return elsewhere
        return location

    def _stamp(self) -> str | None:
        if (stamp := self.source.stamp()) is None or self.source.leader is not None:
            return None
        like = self.like and (self.like.labelling_as_read.to_json(), self.like.shape is None)
        bins = sorted(self.source.options.placed_bins or ())
        return hashlib.sha256(
            ascii((stamp, _READERS, self.cost, self.allow_empty, like, bins)).encode()
        ).hexdigest()

    def _reconciler(self, old: MeasureStore | None, updating: bool) -> Reconciler:
        """One that keeps to the order of bins and coordinates that the stored measures have."""
        options, like = self.source.options, self.like
        labelling = Labelling() if like is None else like.labelling_as_read
        if old is not None and not old.attributes.get("by_headings"):
            options = _AsFirstReleased(**vars(options))
        keeps_order = old is not None and not (updating or labelling)
        if old is not None and keeps_order and _is_current(old):
            labelling = old.labelling_as_read
        reconciler = Reconciler(
            options, self.cost, self.allow_empty, labelling, like is not None and like.shape is None
        )
        reconciler.scale = None if like is None else like.scale
        reconciler.earlier_form = None if old is None else old.form
        if old is not None and keeps_order and not _is_current(old):
            put_first(
                old.names[0], self.source, reconciler
            )  # Its stored order may be a misreading.
        return reconciler

    def _lies_as(self, old: MeasureStore, found: CheckedInput) -> bool:
        """Whether the measures have the stored form, with their bins in the stored places."""
        options, spacing = self.source.options, self.placement.spacing
        if (
            options.use_positions
            and spacing
            and old.spacing
            and found.form == old.form
            and np.allclose(spacing, old.spacing, 1e-6, 0)
        ):
            self.placement = replace(
                self.placement, spacing=old.spacing
            )  # It differs by round-off.
        return found.form == old.form and _recipe(options, self.placement) == old.recipe

    def _grown(self, old: MeasureStore, found: CheckedInput, in_place: bool) -> list[Record]:
        """The records of the store's measures, in its order, and then those of the new ones."""
        records = {record.name: record for record in found.valid}
        changed, removed = [], []
        for name, digest in zip(old.names, old.digests, strict=True):
            if name in found.skipped or (
                name in records and not (in_place and records[name].digest == digest)
            ):
                changed.append(name)
            elif name not in records:
                removed.append(name)
        if changed or removed:
            gone = "removed, or past --limit" if self.source.options.limit else "removed"
            groups = {"changed": changed, gone: removed}
            lines = [f"  {how}: {listed(names, 100)}\n" for how, names in groups.items() if names]
            if not _is_current(old):
                lines.append(
                    "An earlier otpipe made it, and may have read the same input differently.\n"
                )
            raise CollectionChanged(
                f"{old.location} was made from other measures than {self.source.description} has "
                f"now.\n{''.join(lines)}"
            )
        return _in_order(found.valid, old.names)

    def _write(
        self,
        held: Claim,
        old: MeasureStore | None,
        found: CheckedInput,
        records: list[Record],
        stamp: str | None,
        mending: bool = False,
    ) -> None:
        location, reconciler, kept = held.location, self.reconciler, 0 if old is None else len(old)
        placement, labelling = self.placement, reconciler.labelling_of(found.form).to_json()
        as_read = reconciler.labelling.to_json()
        attributes = {
            "recipe": _recipe(self.source.options, placement),
            "stamp": stamp,
            "skipped": found.skipped,
            "in_order": records == found.valid,
            "labelling": labelling,
            "labelling_as_read": None if as_read == labelling else as_read,
            "readers": _READERS,
            "as_clouds": reconciler.options.as_clouds,
            "by_headings": not reconciler.options.first_release,
            "origin": placement.origin,
            "reading": reconciler.reading,
            "warnings": self.source.warnings(reconciler.doubts),
        }
        if reconciler.scale is not None:
            attributes["scale"] = reconciler.scale.to_json()
        with location.failing_to("write"):
            if old is None:
                attributes |= writing.create(location, found.form, placement.coordinates, mending)
            writing.append(location, kept, self._watched(records[kept:], found, held))
            writing.commit(location, records, attributes)

    def _watched(
        self, records: list[Record], found: CheckedInput, held: Claim
    ) -> Iterator[Measure]:
        measures = reread(self.source, self.reconciler, records, found.form)
        for done, measure in enumerate(measures, start=1):
            held.check()
            yield measure
            self.progress("Storing", done, len(records))


def with_stored_geometry(source: Any, options: ReadOptions) -> ReadOptions:
    """A copy of a measure store keeps its bins where they are."""
    if not is_path(source) or not is_measure_store(source):
        return options
    store = MeasureStore.open(source)
    if options.spacing or options.coordinates is not None or options.use_positions:
        return options
    if store.shape and store.recipe.get("use_positions"):
        return replace(options, use_positions=True)
    spacing = tuple(store.spacing) if store.spacing else None
    return replace(options, spacing=spacing, coordinates=store.coordinates)


def _check_origin(store: MeasureStore, like: MeasureStore | None) -> MeasureStore:
    """A regular grid is solved as if it began at 0, so both must have been moved alike."""
    if like is None:
        return store
    if all(each.spacing and each.recipe.get("use_positions") for each in (store, like)):
        is_apart = not lie_alike(store.labelling.axes, like.labelling.axes)
    else:
        is_apart = store.attributes.get("origin") != like.attributes.get("origin")
    if is_apart:
        raise LieApart
    return store


def _is_current(store: MeasureStore) -> bool:
    return store.attributes.get("readers") == _READERS


def _in_order(records: list[Record], names: list[str]) -> list[Record]:
    """Those that are not among `names` come last."""
    places = {name: place for place, name in enumerate(names)}
    return sorted(records, key=lambda record: places.get(record.name, len(places)))


def _starts_with(found: CheckedInput, old: MeasureStore) -> bool:
    first = [(record.name, record.digest) for record in found.valid[: len(old)]]
    return first == list(zip(old.names, old.digests, strict=True))


def _recipe(options: ReadOptions, placement: Placement) -> dict[str, Any]:
    points = placement.coordinates
    digest = None if points is None else hashlib.sha256(points.tobytes()).hexdigest()[:16]
    return options.recipe() | {"spacing": placement.spacing, "coordinates": digest}


def _check_recipe(old: MeasureStore, options: ReadOptions, updating: bool) -> None:
    """Refuse other options than the store's. Other places of the bins show once they are read."""
    now = options.recipe()
    names = [
        name
        for name in old.recipe | now
        if name not in ("spacing", "coordinates", *_PLACING * updating)
    ]
    if old.shape and not (options.use_positions or old.recipe.get("use_positions")):
        names, now = (
            [*names, "spacing"],
            now | {"spacing": options.spacing and list(options.spacing)},
        )
    values = {
        name: [each.get(name, getattr(_DEFAULTS, name)) for each in (old.recipe, now)]
        for name in names
    }
    if differences := [
        f"{name} was {was} and is now {value}"
        for name, (was, value) in values.items()
        if was != value
    ]:
        raise InputError(
            f"{old.location} was made with other options: {'; '.join(differences)}. "
            "Give the same ones, another output path, or --overwrite to start again."
        )
