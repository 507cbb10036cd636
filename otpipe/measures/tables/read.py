"""Reading a table by its schema. Nothing is guessed here."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import limits
from otpipe.measures.headings import axis_of
from otpipe.measures.measure import Axis, Candidate, InvalidMeasure, Raw
from otpipe.measures.tables.body import Block
from otpipe.measures.tables.schema import RowIs, Schema, cloud_key

_AS_ZERO = "read blanks as 0 with --missing-as-zero"


def candidates(schema: Schema, name: str) -> Iterator[Candidate]:
    """The table's measures. If it is all one cloud, that is called `name`."""
    if schema.row_is is RowIs.A_MEASURE:
        return _row_measures(schema)
    if schema.row_is is RowIs.A_ROW_OF_A_GRID:
        return _column_measures(schema)
    return _clouds(schema) if schema.sizes else iter([Candidate(name, partial(measure, schema))])


def measure(schema: Schema) -> Raw:
    """The whole table as a grid or a cloud."""
    body, options = schema.body, schema.options
    if schema.row_is is RowIs.A_POINT:
        if body.has_more_rows_than(limits.MAX_GRID_CELLS):
            limits.check_cloud_size(limits.MAX_GRID_CELLS + 1)
        return _cloud(schema, [_points(schema, block, rows) for block, rows in _data(schema)])
    raw = _grid(schema)
    if options.transpose:
        raw = raw.but(values=raw.values.T, axes=raw.axes[::-1])
    if options.layout == "samples":
        if min(raw.values.shape) > 1:
            raise InvalidMeasure("has several columns of samples (choose one with --columns)")
        return _histogram(schema, raw, raw.values.ravel())
    if raw.values.shape[1] == 1 and not (body.index and schema.roles.names == [0]):
        return raw.but(values=raw.values[:, 0], axes=raw.axes[:1])
    return raw


def matrix(schema: Schema) -> tuple[np.ndarray, list[str]]:
    """All of a table's values, and the names of its rows."""
    width, most = len(schema.roles.values), limits.most_cells(schema.options)
    if schema.body.has_more_rows_than(most // width):
        raise limits.too_many_cells(schema.options)
    parts, names = [np.empty((0, width))], []
    for block, rows in _data(schema):
        parts.append(_values(schema, block, rows))
        names += (block.texts(schema.roles.names[0]) if schema.roles.names else [""] * len(block))[
            rows
        ]
        if len(names) * width > most:
            raise limits.too_many_cells(schema.options)
    return np.concatenate(parts), names


def _data(schema: Schema) -> Iterator[tuple[Block, slice]]:
    """The runs of rows that are no summaries."""
    roles, position = schema.roles, 0
    column = roles.names[0] if roles.names else roles.label
    for block in schema.body.blocks():
        marks, start = [] if column is None else block.texts(column), 0
        summaries = [
            row for row, mark in enumerate(marks) if schema.is_summary(position + row, mark)
        ]
        for stop in (*summaries, len(block)):
            if start < stop:
                yield block, slice(start, stop)
            start = stop + 1
        position += len(block)


def _grid(schema: Schema) -> Raw:
    (values, names), roles, rows = matrix(schema), schema.roles, Axis()
    if roles.names:
        rows = axis_of(names, schema.body.heading(roles.names[0]))
    if schema.has_bare_row_numbers and all(map(str.isdecimal, names)):
        rows = replace(rows, positions=None)
    return schema.shared.but(values=values, axes=(rows, *schema.shared.axes)).doubting(
        *schema.body.doubts
    )


def _row_measures(schema: Schema) -> Iterator[Candidate]:
    roles, position = schema.roles, 0
    try:
        limits.check_size(schema.options.shape or (len(roles.values),), schema.options)
    except InvalidMeasure as fault:
        raise InputError(f"Each row of {schema.body.where} {fault}.") from None

    def load(block: Block, row: int) -> Raw:
        values = _values(schema, block, slice(row, row + 1))[0]
        return _histogram(schema, schema.shared, values).doubting(*schema.body.doubts)

    for block in schema.body.blocks():
        labels = None if roles.label is None else block.texts(roles.label)
        marks = block.texts(roles.names[0]) if roles.names else labels
        for row, name in enumerate(roles.names_in(block)):
            if not (marks and schema.is_summary(position, marks[row])):
                label = labels[row] if labels else None
                yield Candidate(name or str(position), partial(load, block, row), label)
            position += 1


def _column_measures(schema: Schema) -> Iterator[Candidate]:
    """A measure for each column. None is complete before the last row, so all is read at once."""
    grid = _grid(schema)
    shared = grid.but(axes=grid.axes[:1])
    for place, column in enumerate(schema.roles.values):
        load = partial(_histogram, schema, shared, grid.values[:, place])
        yield Candidate(schema.body.heading(column) or str(place), load)


def _histogram(schema: Schema, shared: Raw, values: np.ndarray) -> Raw:
    """One row or column as a histogram or, with --layout samples, as a cloud on a line."""
    if schema.options.layout != "samples":
        return shared.but(values=values)
    points = values[~np.isnan(values)]
    return shared.but(values=np.ones(len(points)), points=points, axes=())


def _values(schema: Schema, block: Block, rows: slice) -> np.ndarray:
    options, values = schema.options, block.numbers(schema.roles.values, rows)
    if (
        options.missing_as_zero
        or options.layout == "samples"
        or not (gaps := np.isnan(values)).any()
    ):
        return values
    padded = (np.diff((gaps.T if options.transpose else gaps).astype(int)) >= 0).all()
    ragged = "; or if these are raw samples, give --layout samples" * bool(padded)
    return block.filled(schema.roles.values, rows, _AS_ZERO + ragged)


def _clouds(schema: Schema) -> Iterator[Candidate]:
    """A cloud is held only until its last row, so a table in order streams."""
    left = dict(schema.sizes)
    waiting: dict[str, tuple[Candidate, list[np.ndarray | InputError]]] = {}
    for block, data in _data(schema):
        names, start = schema.roles.names_in(block), data.start
        whole = _points(schema, block, data)
        for key, run in groupby(map(cloud_key, names[data])):
            rows = slice(start, start := start + len(list(run)))
            if key not in waiting:
                pieces: list[np.ndarray | InputError] = []
                load = partial(_cloud, schema, pieces)
                waiting[key] = Candidate(names[rows.start], load, schema.labels.get(key)), pieces
            if isinstance(whole, InputError):  # Only the clouds with a faulty row are invalid.
                waiting[key][1].append(_points(schema, block, rows))
            else:
                waiting[key][1].append(whole[rows.start - data.start : rows.stop - data.start])
            left[key] -= rows.stop - rows.start
            while waiting and left[first := next(iter(waiting))] <= 0:
                yield waiting.pop(first)[0]


def _points(schema: Schema, block: Block, rows: slice) -> np.ndarray | InputError:
    """The coordinates of these rows and last their weights, or else what is wrong with them."""
    roles, options = schema.roles, schema.options
    try:
        if options.layout == "samples":
            points = block.numbers(roles.values, rows)
        else:
            points = block.filled(roles.values, rows, "remove that point")
        if roles.weight is None:
            return np.hstack([points, np.ones((len(points), 1))])
        weigh = block.numbers if options.missing_as_zero else partial(block.filled, cure=_AS_ZERO)
        return np.hstack([points, weigh([roles.weight], rows)])
    except InputError as error:
        return error


def _cloud(schema: Schema, pieces: list[np.ndarray | InputError]) -> Raw:
    arrays = [np.empty((0, len(schema.roles.values) + 1))]
    for piece in pieces:
        if isinstance(piece, InputError):
            raise piece
        arrays.append(piece)
    values = np.concatenate(arrays)
    values = values[~np.isnan(values[:, :-1]).all(axis=1)]  # Missing samples.
    points = values[:, :-1].mean(axis=1, keepdims=True) if schema.roles.edges else values[:, :-1]
    return schema.shared.but(values=values[:, -1], points=points).doubting(*schema.body.doubts)
