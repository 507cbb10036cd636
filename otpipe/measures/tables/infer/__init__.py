"""All the guessing about a table, as one step from a sample of it to a `Schema`.

An option comes first, then a heading, then what a column holds. What could be read two ways is
not guessed: the error names the options that settle it. Only names and totals are checked
against the whole table.

    top_rows.py                        where the data of a text start, below a title and a header
    columns.py                         the facts about each column that the roles follow from
    histograms.py, points.py, grid.py  the roles, where a row is a measure, a point, or of a grid
    clouds.py                          which cloud each point is in
    totals.py                          rows and columns that only sum up the others
"""

from dataclasses import replace

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.headings import axis_of
from otpipe.measures.measure import Axis, Raw
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import Body, TextBody
from otpipe.measures.tables.infer import clouds, grid, histograms, points, top_rows
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.infer.totals import Totals
from otpipe.measures.tables.rows import Table
from otpipe.measures.tables.schema import Roles, RowIs, Schema

AS_MATRIX = ReadOptions(resize=(1,), totals=False)  # `resize` lifts the limit on a grid's size.


def collection_schema(table: Table | Body, options: ReadOptions) -> Schema:
    if options.channel is not None:
        raise InputError(f"{table.where} is a table, without channels. Choose with --columns.")
    body = _body(table, options)
    if isinstance(body, TextBody) and not (options.layout == "points" or options.transpose):
        body = top_rows.settle_first_row(body, options)
    columns = Columns(body, options)
    if options.layout == "points" and body.is_in_memory and points.has_only_values(columns):
        # A frame of nothing but numbers is an array, whose rows that layout makes raw samples.
        columns = Columns(body, options := replace(options, layout="samples"))
    if points.holds_points(columns):
        return clouds.cloud_schema(columns, grouped=True)
    if options.transpose:
        roles = grid.grid_roles(columns)
        bins = f"; bins: {columns.show(roles.names)}" if roles.names else ""
        reading = f"a measure in each of {columns.show(roles.values)}{bins}"
        return _schema(columns, RowIs.A_ROW_OF_A_GRID, roles, reading)
    roles = histograms.row_roles(columns)
    if len(roles.values) == 1 and options.layout == "samples":
        return clouds.cloud_schema(columns, grouped=True)
    if len(roles.values) == 1 and options.layout is None:
        raise InputError(
            f"{body.where} has one column of values, so each row would be a histogram of one bin. "
            "If the rows are samples, give --layout points; if they are bins, --transpose."
        )
    reading = columns.describe(roles, "samples" if options.layout == "samples" else "bins")
    return _schema(columns, RowIs.A_MEASURE, roles, reading)


def measure_schema(table: Table | Body, options: ReadOptions, grouped: bool = False) -> Schema:
    """For one grid or cloud. If `grouped`, points are parted into clouds by their names."""
    columns = Columns(body := _body(table, options), options)
    if points.holds_points(columns):
        return clouds.cloud_schema(columns, grouped)
    roles = grid.grid_roles(columns)
    if (
        isinstance(body, TextBody)
        and options.header is None
        and top_rows.starts_with_column_numbers(body)
    ):
        rows = len(roles.values) + 1  # as a square grid has under a header
        if not body.has_more_rows_than(rows) and sum(map(len, body.blocks())) == rows:
            raise top_rows.ambiguous_header(body)
    reading = columns.describe(roles, "values") if body.header else ""
    return _schema(
        columns, RowIs.A_ROW_OF_A_GRID, roles, reading, *grid.could_be_points(columns, roles)
    )


def matrix_schema(table: Table | Body, of_coordinates: bool) -> Schema:
    """For a cost matrix or the coordinates of bins, where a row called "total" may be a word's."""
    body = _body(table, AS_MATRIX)
    if of_coordinates and isinstance(body, TextBody) and top_rows.is_headed_by_a_row_of_data(body):
        body = _body(table, replace(AS_MATRIX, header=False))
    columns = Columns(body, AS_MATRIX)
    schema = _schema(columns, RowIs.A_ROW_OF_A_GRID, grid.grid_roles(columns, positioned=False), "")
    counting = isinstance(body, TextBody) and top_rows.starts_with_column_numbers(body)
    return replace(schema, may_start_with_header=counting)


def _body(table: Table | Body, options: ReadOptions) -> Body:
    return table if isinstance(table, Body) else top_rows.find_body(table, options)


def _schema(columns: Columns, row_is: RowIs, roles: Roles, reading: str, *doubts: str) -> Schema:
    body, options = columns.body, columns.options
    if not roles.values:
        raise InputError(f"{body.where} has no columns of numbers.")
    columns.refuse_several_lists(roles.values)
    across = [columns.headings[i] for i in roles.values]
    axes: tuple[Axis, ...] = (axis_of(across, body.heading_of_columns) if body.header else Axis(),)
    if options.shape and row_is is RowIs.A_MEASURE:
        axes = ()
    shared = Raw(
        np.empty(0),
        axes=axes,
        reading=reading,
        doubts=(*doubts, *columns.placed_doubts(roles.values)),
    )
    is_bare = bool(roles.names) and not columns.headings[roles.names[0]]
    return Schema(
        body,
        options,
        row_is,
        roles,
        shared,
        Totals(columns, roles).is_total,
        has_bare_row_numbers=is_bare,
    )
