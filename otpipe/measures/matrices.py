"""Cost matrices and the coordinates of bins, and matching them with the bins by name."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import containers, headings
from otpipe.measures.axes import axes_of
from otpipe.measures.formats import format_of, open_table
from otpipe.measures.formats.numpy_files import load_array
from otpipe.measures.formats.parts import frame_body
from otpipe.measures.formats.word_vectors import WordVectors
from otpipe.measures.labelling import is_counting, order_of
from otpipe.measures.measure import InvalidMeasure
from otpipe.measures.names import as_text, compass, listed, tidy
from otpipe.measures.options import ReadOptions, format_shape
from otpipe.measures.tables import infer, read
from otpipe.measures.tables.body import BadField, Body
from otpipe.measures.tables.rows import Table

log = logging.getLogger(__name__)

Labels = Sequence[str] | None
_LARGE_FILE = 2**22  # bytes


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """A matrix as it was given, with the labels of its rows and columns if it has them."""

    where: str
    values: np.ndarray | WordVectors
    rows: Labels = None
    columns: Labels = None
    may_start_with_header: bool = False

    def __len__(self) -> int:
        return self.values.shape[0]

    @cached_property
    def labels(self) -> frozenset[str]:
        """The labels of the bins that it places: its rows', or its columns' if it is one row."""
        return frozenset((self.columns if len(self) == 1 else self.rows) or ())

    @property
    def all_labels(self) -> frozenset[str]:
        return frozenset([*(self.rows or ()), *(self.columns or ())])

    def coordinates(self, bins: int, labels: Labels, options: ReadOptions) -> "Coordinates":
        """Of so many bins, which have these labels if any."""
        if len(self) == 1 < bins:
            turned = NamedMatrix(self.where, self.values[[0]].T, self.columns, self.rows)
            return turned.coordinates(bins, labels, options)
        rows = self._places(0, bins, labels)
        if len(rows) != bins:
            edges = " If these are the bins' edges, give their centres." * (len(rows) == bins + 1)
            raise InputError(
                f"{self.where} has {len(rows)} rows. It needs one for each of the {bins} "
                f"bins.{edges}"
            )
        is_turned = list(map(compass, self.columns or ())) == ["longitude", "latitude"]
        return Coordinates(self, np.array(rows), is_turned and not options.first_release)

    def costs(
        self, sizes: Sequence[int], labels: Sequence[Labels], one_side: bool = False
    ) -> np.ndarray:
        """A row for each bin of a source and a column for each of a target. The size is unchecked.

        With `one_side`, the sources are the targets.
        """
        if self.values.shape[0] == self.values.shape[1]:
            # A square matrix that names the bins along one side only has the same along the other.
            if (
                is_counting(self.rows or ())
                and self.names(1, labels[0])
                and not self.names(0, labels[0])
            ):
                return replace(self, rows=self.columns).costs(sizes, labels, one_side)
            if (
                is_counting(self.columns or ())
                and self.names(0, labels[1])
                and not self.names(1, labels[1])
            ):
                return replace(self, columns=self.rows).costs(sizes, labels, one_side)
        rows, columns = (self._places(side, sizes[side], labels[side]) for side in (0, 1))
        if (
            self.rows
            and self.columns
            and not (self.names(0, labels[0]) or self.names(1, labels[1]))
        ):
            order = order_of(
                *(
                    [each[i] for i in kept]
                    for each, kept in ((self.rows, rows), (self.columns, columns))
                )
            )
            if order and one_side:
                columns = order
            elif order:
                log.warning(
                    "%s has its rows and its columns in different orders, and the measures do not "
                    "name their bins, so it is taken as it stands.",
                    self.where,
                )
        values = np.asarray(self.values)
        is_whole = (rows, columns) == tuple(list(range(side)) for side in values.shape)
        return values if is_whole else values[np.ix_(rows, columns)]

    def names(self, side: int, labels: Labels) -> bool:
        """Whether its rows (side 0) or its columns name all these bins."""
        return bool(labels) and set(labels or ()) <= self._first_and_last[side][0].keys()

    @cached_property
    def _first_and_last(self) -> list[tuple[dict[str, int], dict[str, int]]]:
        """For the rows and the columns: each label's first place, and its last."""
        sides = []
        for labels in self.rows or (), self.columns or ():
            last = {label: place for place, label in enumerate(labels)}
            is_plain = len(last) == len(labels)
            first = (
                last if is_plain else {label: i for i, label in reversed(list(enumerate(labels)))}
            )
            sides.append((first, first if isinstance(self.values, WordVectors) else last))
        return sides

    def _places(self, side: int, bins: int, wanted: Labels) -> list[int]:
        """The rows or columns that belong to the bins: by name, or in order if either has none."""
        found = (self.rows, self.columns)[side]
        is_in_order = wanted and found and len(wanted) == len(found) and list(wanted) == list(found)
        if wanted and not is_in_order and self.names(side, wanted):
            first, last = self._first_and_last[side]
            for label in (label for label in wanted if first[label] != last[label]):
                raise InputError(f"{self.where} names the bin {label!r} twice. Keep one.")
            return [first[label] for label in wanted]
        places = list(range(self.values.shape[side]))
        if len(places) == bins + 1 and self.may_start_with_header and side == 0:
            return places[1:]
        if len(places) == bins + 1 and found and headings.is_total(found[-1]):
            places, found = places[:-1], found[:-1]
        if (
            wanted
            and found
            and list(wanted) != list(found)
            and not (is_counting(wanted) or is_counting(found))
        ):
            self._check_order(wanted, found)
        return places

    def _check_order(self, wanted: Sequence[str], found: Sequence[str]) -> None:
        """For a matrix that does not name all the bins: warn that its order is used, or refuse it.

        It is refused if some of its labels match the bins' and some do not, or if their counts
        differ.
        """
        known, bins = set(found), set(wanted)
        lacking = listed([repr(label) for label in wanted if label not in known], 12)
        ours, theirs = (
            [headings.plain(label) or label for label in each] for each in (wanted, found)
        )
        if ours != theirs and (len(ours) != len(theirs) or not set(ours).isdisjoint(theirs)):
            others = [repr(label) for label in found if label not in bins]
            instead = f", but has {listed(others)}" if others else ""
            raise InputError(
                f"{self.where} does not name the bins {lacking}{instead}. "
                "Give both the same spelling, or leave those bins out with --columns."
            )
        log.warning(
            "%s does not name the bins %s, so it is taken in their order.", self.where, lacking
        )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each bin's row of a `table`. Only those that are asked for are checked and copied."""

    table: NamedMatrix
    rows: np.ndarray
    is_turned: bool

    def of(self, bins: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A row for each of these bins, with latitude first."""
        rows = self.rows[bins]
        points = _checked(self.table.values[rows], self.table.where, allow_inf=False, rows=rows)
        return np.ascontiguousarray(points[:, ::-1] if self.is_turned else points)

    def read_ahead(self, bins: np.ndarray | slice = slice(None)) -> None:
        """So that a file of word vectors is not read again for each measure."""
        if isinstance(self.table.values, WordVectors):
            self.table.values.load(self.rows[bins].tolist())


def read_cost_matrix(source: Any) -> NamedMatrix:
    """`inf` forbids a move."""
    matrix = _read(source, of_coordinates=False)
    return replace(matrix, values=_checked(np.asarray(matrix.values), matrix.where, allow_inf=True))


def read_coordinates(source: Any, may_map: bool = False) -> NamedMatrix:
    """With `may_map`, a large .npy file is left on disk until its rows are needed."""
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    is_text = path is not None and (
        (kind := format_of(path.name)) is None or kind.module == "csv_files"
    )
    if path is not None and is_text and (vectors := WordVectors.at(path)) is not None:
        return NamedMatrix(str(path), vectors, vectors.words)
    if may_map and path is not None and path.suffix.lower() == ".npy":
        with suppress(OSError, ValueError, EOFError):  # Reading it whole says what is wrong.
            mapped = path.stat().st_size > _LARGE_FILE and np.lib.format.open_memmap(path, "r")
            if mapped is not False and mapped.ndim == 2 and mapped.dtype.kind in "biuf":
                return NamedMatrix(str(path), np.asarray(mapped))
    return _read(source, of_coordinates=True)


def _read(source: Any, of_coordinates: bool) -> NamedMatrix:
    """From an array, a DataFrame, a dict of rows or a file. A vector becomes a column."""
    where = "The table of coordinates" if of_coordinates else "The cost matrix"
    labels: list[Labels] = []
    if isinstance(source, str | PathLike):
        where = str(path := Path(source).expanduser())
        if path.suffix.lower() not in (".npy", ".npz"):
            with open_table(path, infer.AS_MATRIX) as table:
                return _from_table(table, of_coordinates)
        source = load_array(path)
    elif (body := frame_body(source, where)) is not None:
        return _from_table(body, of_coordinates)
    elif containers.is_sparse(source):
        raise InputError(
            "A sparse matrix does not say whether the entries that it lacks are 0 or inf, a "
            "forbidden move. Give a dense one."
        )
    elif isinstance(source, Mapping):
        source, labels = list(source.values()), [list(map(as_text, source))]
    try:
        values = containers.as_array(source)
    except ValueError:
        raise InputError(f"{where} has rows of different lengths.") from None
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"{where} must be a matrix of real numbers, but it holds {values.dtype.name} values "
            f"of shape {format_shape(values.shape) or '()'}."
        )
    rows, columns, *_ = [*(labels or [axis.labels for axis in axes_of(source)]), None, None]
    return NamedMatrix(where, values.reshape(len(values), -1), rows, columns)


def _from_table(table: Table | Body, of_coordinates: bool) -> NamedMatrix:
    try:
        values, names = read.matrix(schema := infer.matrix_schema(table, of_coordinates))
    except InvalidMeasure as fault:
        raise InputError(f"{table.where} {fault}.") from None
    except BadField as fault:  # The options that would cure it apply only to the input.
        raise InputError(fault.plain) from None
    rows = list(map(tidy, names)) if schema.roles.names else None
    return NamedMatrix(
        table.where, values, rows, schema.shared.axes[0].labels, schema.may_start_with_header
    )


def _checked(
    array: np.ndarray, name: str, allow_inf: bool, rows: np.ndarray | None = None
) -> np.ndarray:
    """`rows` are its own in the table that it was taken from."""
    faulty = ~(np.isfinite(array) | (allow_inf & (array == np.inf)))
    if faulty.any():
        place = tuple(np.argwhere(faulty)[0])
        row = place[0] if rows is None else rows[place[0]]
        forbidden = ", or inf for a move that is forbidden" * allow_inf
        raise InputError(
            f"{name} holds {str(array[place]).replace('nan', 'NaN')} in row {row} (from 0). "
            f"Give finite numbers{forbidden}."
        )
    return np.ascontiguousarray(array, np.float64)
