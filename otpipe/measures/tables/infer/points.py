"""A table with a point in each row."""

from otpipe.errors import InputError
from otpipe.measures import headings
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.infer.common import CHOOSE, label_column, value_columns
from otpipe.measures.tables.schema import Roles


def holds_points(columns: Columns) -> bool:
    """Whether each row is a point, and not a measure or a row of a grid."""
    options = columns.options
    if options.layout == "points" or options.weight_column is not None:
        return True
    if options.layout or options.shape or options.transpose or options.coordinates is not None:
        return False
    if columns.placed:
        return False
    if columns.is_vocabulary and not columns.chosen:
        return False
    counted = columns.chosen or value_columns(columns)
    counted = [i for i in counted if not is_numbered_name(columns, i)]
    axes = columns.named_axes(counted)
    others = [columns.headings[i] for i in counted if i not in axes]
    if len(axes) == 1:
        return all(map(headings.is_amount, others)) or any(map(headings.is_weight, others))
    if axes:  # "chrX" and "chrY" are two more after "chr22".
        return _are_letters(columns, axes) or not headings.Series(others)
    return bool(_edges(columns, counted))


def has_only_values(columns: Columns) -> bool:
    """Whether nothing tells one column's role from another's, or groups the rows."""
    counted = list(range(columns.body.index, columns.body.width))
    if columns.given or columns.chosen or columns.named_axes(counted):
        return False
    tests = headings.may_identify, headings.is_amount
    named = any(test(columns.headings[i]) for i in counted for test in tests)
    return not (named or any(map(columns.is_text, counted))) and columns.is_unique(0)


def point_roles(columns: Columns) -> Roles:
    label = label_column(columns)
    weight = _weight(columns) if columns.weight is None else columns.weight
    counted = [i for i in columns.chosen or value_columns(columns) if i not in (label, weight)]
    counted = [i for i in counted if not is_numbered_name(columns, i)] or counted
    if edges := _edges(columns, counted if weight is None else [*counted, weight]):
        weight = next((i for i in counted if i not in edges), weight)
    roles = Roles(
        edges or _coordinates(columns, counted), columns.names, label, weight, bool(edges)
    )
    if not roles.values:
        raise InputError(
            f"{columns.body.where} has no column of coordinates. So {CHOOSE}."
            + columns.about_dates()
        )
    for column in (*roles.values, weight):
        if column is not None and columns.is_blank(column) and columns.body.sample:
            raise InputError(
                f"{columns.body.where} has no values under {columns.headings[column]!r}. Fill "
                "that column in, or remove its heading."
            )
    return roles


def is_numbered_name(columns: Columns, column: int) -> bool:
    """Whether a column of numbers is headed like names, as "sample_id" is.

    A time does not count: it could name a measure, but may as well be a point's coordinate.
    """
    heading = columns.headings[column]
    named = headings.identifies(heading) and not headings.is_time(heading)
    return named and columns.is_numeric(column) and column not in columns.chosen


def _are_letters(columns: Columns, axes: list[int]) -> bool:
    return all(len(columns.plain[i]) == 1 for i in axes)


def _edges(columns: Columns, counted: list[int]) -> list[int]:
    """The columns of a histogram's lower and upper edges, if they and its counts are all."""
    edges = headings.edge_columns({i: columns.headings[i] for i in counted})
    others = [i for i in counted if i not in edges]
    if len(others) != 1:
        return []
    return (
        edges
        if others == [columns.weight] or headings.is_amount(columns.headings[others[0]])
        else []
    )


def _weight(columns: Columns) -> int | None:
    free = [i for i in range(columns.body.width) if i not in columns.given]
    found = [i for i in free if headings.is_weight(columns.headings[i])]
    if columns.chosen and not columns.named_axes(columns.chosen):
        found = [i for i in found if i not in columns.chosen]
    if {"u", "v"} <= set(columns.plain):  # Then w is the third of three axes.
        found = [i for i in found if columns.plain[i] != "w"]
    if len(found) > 1:
        raise columns.refusal(
            found[1],
            f"could hold the weights, as could {columns.show(found[:1])}",
            f"Say which with --weight-column, and {CHOOSE}",
        )
    return found[0] if found else None


def _coordinates(columns: Columns, counted: list[int]) -> list[int]:
    axes = columns.named_axes(counted)
    others = [i for i in counted if i not in axes]
    only_axes = axes and (_are_letters(columns, axes) or columns.options.layout != "points")
    for column in () if columns.chosen or len(counted) == 1 else others:
        heading = columns.headings[column]
        weighs = headings.is_amount(heading) and not _are_letters(columns, counted)
        if only_axes or weighs or (headings.may_identify(heading) and len(counted) > 2):
            raise InputError(
                f"{columns.body.where} has a column {heading!r} beside its coordinates. Give it "
                "with --weight-column, --name-column or --label-column if it is one of those, or "
                f"else {CHOOSE}."
            )
    in_file_order = columns.options.first_release and not _are_letters(columns, axes)
    return counted if in_file_order else axes + others
