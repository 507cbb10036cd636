"""Labelled axes, bins and coordinates are matched by their labels, never by their order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otpipe.measures.axes import LENGTHS, SERIES_INDEX, same_positions
from otpipe.measures.measure import Axis, InvalidMeasure, Raw
from otpipe.measures.names import compass, listed, tidy

Axes = tuple[Axis, ...]
_NUMERAL = re.compile(r"[-(\[]*\d")
_MADE_UP_NAME = re.compile(r"(phony_)?dim_\d+")


@dataclass(frozen=True, eq=False)
class Labelling:
    """The order and the unit that all the measures of a job are put in: those of the first.

    `axes` are the grids', and `columns` are the clouds' coordinates.
    """

    axes: Axes = ()
    columns: Axes = ()

    def __bool__(self) -> bool:
        return _tell(self.axes) or _tell(self.columns)

    @property
    def unit(self) -> str | None:
        """Of all lengths: that of the last axis that has one."""
        return next(
            (a.unit for a in reversed((*self.columns, *self.axes)) if a.unit in LENGTHS), None
        )

    def to_json(self) -> dict[str, Any]:
        return {part: list(map(_to_json, axes)) for part, axes in vars(self).items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any] | None) -> "Labelling":
        return cls(**{part: tuple(map(_from_json, v or ())) for part, v in (stored or {}).items()})

    def completed_by(self, raw: Raw) -> "Labelling":
        """This labelling, with what it lacks filled in from a measure that is in its order."""
        if raw.points is None:
            return self if _tell(self.axes) or not raw.axes else replace(self, axes=raw.axes)
        if not _tell(self.columns) or len(raw.axes) != len(self.columns):
            return self if _tell(self.columns) else replace(self, columns=raw.axes)
        # An unstained control names only its detectors. The next file says what is on them.
        pairs = zip(self.columns, raw.axes, strict=True)
        return replace(self, columns=tuple(b if _is_bare(a) and b.alias else a for a, b in pairs))

    def arrange(self, raw: Raw, *, lenient: bool = False) -> Raw:
        """`raw` in this order and unit. Bins with other labels are refused, unless `lenient`."""
        if raw.axes is self.axes or not raw.axes:
            return raw
        raw = self._in_one_unit(raw)
        if raw.points is not None:
            return self._arrange_columns(raw, raw.points)
        if len(raw.axes) != len(self.axes):
            return raw
        order = _order_of_axes(self.axes, raw.axes)
        if order is None and _are_named(self.axes) and _are_named(raw.axes):
            raw = raw.doubting(_taken_in_order("axes", _names(self.axes)))
        values, axes = raw.values, list(raw.axes)
        if order:
            values = np.moveaxis(values, order, range(len(order)))
            axes = [_turned(axes[place], order) for place in order]
        for place, (wanted, axis) in enumerate(zip(self.axes, axes, strict=True)):
            if order := _order_of_bins(wanted, axis):
                positions = None if axis.positions is None else axis.positions[order]
                values = values.take(order, place)
                axes[place] = replace(axis, labels=wanted.labels, positions=positions)
            elif order is None and not lenient:
                raw = raw.doubting(*_other_bins(wanted, axis))
        is_reordered = raw.is_reordered or values is not raw.values
        return raw.but(values=values, axes=tuple(axes), is_reordered=is_reordered)

    def agrees_with(self, other: "Labelling") -> bool:
        """Whether both have the same order and units, wherever both know them."""
        pairs = [
            *zip(self.axes, other.axes, strict=False),
            *zip(self.columns, other.columns, strict=False),
        ]
        return all(
            None in (ours, theirs) or ours == theirs
            for a, b in pairs
            for ours, theirs in (
                (a.key, b.key),
                (a.labels, b.labels),
                (a.unit, b.unit),
                (a.frame, b.frame),
            )
        )

    def is_permuted(self, other: "Labelling") -> bool:
        """Whether the other has these axes or bins, but in another order."""
        bins = map(_order_of_bins, self.axes, other.axes)
        return len(self.axes) == len(other.axes) and bool(
            _order_of_axes(self.axes, other.axes) or any(bins)
        )

    def _in_one_unit(self, raw: Raw) -> Raw:
        unit = self.unit or Labelling(raw.axes).unit or ""
        factors = [LENGTHS[a.unit] / LENGTHS[unit] if a.unit in LENGTHS else 1 for a in raw.axes]
        if set(factors) == {1}:
            return raw
        axes = tuple(
            replace(
                axis,
                unit=unit,
                positions=None if axis.positions is None else axis.positions * factor,
            )
            if factor != 1
            else axis
            for axis, factor in zip(raw.axes, factors, strict=True)
        )
        return raw.but(axes=axes, points=None if raw.points is None else raw.points * factors)

    def _arrange_columns(self, raw: Raw, points: np.ndarray) -> Raw:
        ours, theirs = _names(self.columns), _names(raw.axes)
        if len(ours) != len(theirs) or not (_are_named(self.columns) and _are_named(raw.axes)):
            return raw
        order = _order_of_axes(self.columns, raw.axes)
        by_detector = any(axis.alias for axis in (*self.columns, *raw.axes))
        if order is None and by_detector:
            order = _order_of_channels(self.columns, raw.axes)
        if order is not None:
            axes = tuple(raw.axes[place] for place in order) or raw.axes
            raw = raw.but(points=points[:, order], axes=axes, is_reordered=True) if order else raw
            return raw.doubting(*_other_aliases(self.columns, axes))
        keys = [axis.key for axis in self.columns]
        shared = [(axis.key, place) for place, axis in enumerate(raw.axes) if axis.key in keys]
        in_place = raw.as_given and all(keys[place] == key for key, place in shared)
        if by_detector or (shared and not in_place):
            cure = (
                "give the points as a plain array"
                if raw.as_given
                else "choose those that all have with --columns"
            )
            raise InvalidMeasure(
                f"has the coordinates {listed(theirs, 12)}, unlike the first measure's "
                f"{listed(ours, 12)} ({cure}{'; it takes detectors too' * by_detector})"
            )
        counted = is_counting(ours) or is_counting(theirs) or len(ours) == 1
        return raw if counted else raw.doubting(_taken_in_order("coordinates", ours))


def order_of(wanted: Sequence[str | None], found: Sequence[str | None]) -> list[int] | None:
    """Where in `found` each of `wanted` is: empty if that moves nothing, None if they differ."""
    ours, theirs = ([label and tidy(label) for label in labels] for labels in (wanted, found))
    if ours == theirs:
        return []
    places = {label: place for place, label in enumerate(theirs)}
    if not len(ours) == len(places) == len(theirs) or set(ours) != places.keys():
        return None
    return [places[label] for label in ours]


def is_counting(labels: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, ..., which pandas gives to whatever has no labels."""
    return all(label == str(place) for place, label in enumerate(labels))


def bin_labels(axes: Axes, bins: int) -> tuple[str, ...] | None:
    """The bins' labels, if the measure is a histogram or a grid of one row or one column."""
    return next((a.labels for a in reversed(axes) if a.labels and len(a.labels) == bins), None)


def _tell(axes: Axes) -> bool:
    return any(a.key or a.labels or a.unit or a.positions is not None for a in axes)


def _are_named(axes: Axes) -> bool:
    return all(axis.key and not _MADE_UP_NAME.fullmatch(axis.key) for axis in axes)


def _names(axes: Axes) -> list[str]:
    return [axis.name or axis.role or "" for axis in axes]


def _is_bare(channel: Axis) -> bool:
    return channel.alias in (None, channel.name)


def _turned(axis: Axis, order: list[int]) -> Axis:
    return replace(axis, direction=axis.direction and tuple(axis.direction[i] for i in order))


def _order_of_axes(wanted: Axes, found: Axes) -> list[int] | None:
    ours, theirs = ([axis.key for axis in axes] for axes in (wanted, found))
    order = order_of(ours, theirs) if len(set(ours)) == len(ours) else None
    return order_of(_names(wanted), _names(found)) if order is None else order


def _order_of_channels(wanted: Axes, found: Axes) -> list[int] | None:
    """As `order_of`, for FCS channels: matched by stain, or by detector if one has no stain."""
    by_name = {axis.key: place for place, axis in enumerate(found)}
    order = []
    for ours in wanted:
        alike = (
            place
            for place, theirs in enumerate(found)
            if (_is_bare(ours) and ours.name == theirs.alias)
            or (_is_bare(theirs) and theirs.name == ours.alias)
        )
        order.append(by_name[ours.key] if ours.key in by_name else next(alike, -1))
    return order if sorted(order) == list(range(len(found))) else None


def _other_aliases(wanted: Axes, found: Axes) -> list[str]:
    return [
        f"has {b.name} as {b.alias}, where the first measure has it as {a.alias}"
        for a, b in zip(wanted, found, strict=True)
        if a.alias != b.alias and not (_is_bare(a) or _is_bare(b))
    ][:1]


def _order_of_bins(wanted: Axis, found: Axis) -> list[int] | None:
    """As `order_of`, by labels or else by positions."""
    ours, theirs = wanted.labels or (), found.labels or ()
    comparable = len(ours) == len(theirs) > 1
    if comparable and (order := [] if ours == theirs else order_of(ours, theirs)) is not None:
        return order
    here, there = wanted.positions, found.positions
    if here is not None and there is not None and len(here) == len(there):
        matched = np.argsort(there, stable=True)[np.argsort(np.argsort(here, stable=True))]
        if same_positions(here, there[matched]):
            return matched.tolist() if (np.diff(matched) < 0).any() else []
    return None if comparable else []


def _other_bins(wanted: Axis, found: Axis) -> list[str]:
    """Warn of, or refuse, bins whose labels differ from the first measure's.

    Two tables may head the same bins in two ways, and are then taken in order. Two different sets
    of positions cannot be the same bins.
    """
    ours, theirs = wanted.labels or (), found.labels or ()
    numbers = [all(map(_NUMERAL.match, labels)) and labels[0] != "0" for labels in (ours, theirs)]
    if not (wanted.name and found.name) and set(ours).isdisjoint(theirs) and not all(numbers):
        counted = is_counting(ours) or is_counting(theirs)
        return [] if counted else [_taken_in_order("bins", ours)]
    cure = "give all the same bins"
    if wanted.positions is not None and found.positions is not None:
        cure = "--use-positions --as-clouds puts each bin where its label says"
    if found.name == SERIES_INDEX:
        cure += "; --layout points reads the values as raw samples"
    raise InvalidMeasure(
        f"has the bins {listed(theirs)}, unlike the first measure's {listed(ours)} "
        f"({cure}; --layout grids compares them in order)"
    )


def _taken_in_order(what: str, ours: Sequence[str]) -> str:
    parts = "; if these are the parts of one table, join them" * (what == "bins")
    return (
        f"has other {what} than the first measure's {listed(ours)}, and they are taken for those "
        f"in order (give both the same names{parts})"
    )


def _to_json(axis: Axis) -> list[Any]:
    return [each.tolist() if isinstance(each, np.ndarray) else each for each in vars(axis).values()]


def _from_json(stored: str | list[Any]) -> Axis:
    """Releases kept a coordinate's name alone, and only the first three fields of an axis."""
    fields: list[Any] = [stored, None, None] if isinstance(stored, str) else stored
    name, labels, positions, *more = fields
    more = [
        tuple(each) if isinstance(each, list) else each for each in more or [None, compass(name)]
    ]
    return Axis(name, labels and tuple(labels), positions and np.array(positions), *more)
