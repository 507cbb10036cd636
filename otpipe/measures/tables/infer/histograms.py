"""A table with a measure in each row."""

import math
from enum import Enum, auto

from otpipe.errors import InputError
from otpipe.measures import headings
from otpipe.measures.options import format_shape
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.infer.common import (
    CHOOSE,
    SET_ASIDE,
    label_column,
    refuse_numbering,
    value_columns,
)
from otpipe.measures.tables.rows import is_number
from otpipe.measures.tables.schema import Roles


class _Verdict(Enum):
    BIN = auto()
    NAME_OR_LABEL = auto()
    TOTAL = auto()
    DOUBTFUL = auto()


def row_roles(columns: Columns) -> Roles:
    roles = Roles(columns.chosen or value_columns(columns), columns.names, label_column(columns))
    shape = columns.options.shape
    wanted = math.prod(shape) if shape else None

    def has_spare_column() -> bool:
        return roles.label is None and len(roles.values) - 1 == wanted

    settled = bool(columns.chosen) or len(roles.values) == wanted
    if not settled and not (columns.options.first_release and has_spare_column()):
        verdicts = {column: _verdict(columns, column, roles.values) for column in roles.values}
        roles.totals = [i for i in roles.values if verdicts[i] is _Verdict.TOTAL]
        roles.values = [i for i in roles.values if verdicts[i] in (_Verdict.BIN, _Verdict.DOUBTFUL)]
        for column in roles.values:
            if verdicts[column] is _Verdict.DOUBTFUL and not has_spare_column():
                raise _no_bin(columns, column, is_first=column == roles.values[0])
    _name_and_label(columns, roles)
    if has_spare_column():
        roles.label = _numeric_label(columns, roles.values)
        roles.values.remove(roles.label)
    if not roles.values or wanted not in (None, len(roles.values)):
        needs = (
            f", but {format_shape(shape)} needs {wanted}. Check --shape, or" if shape else ". So"
        )
        raise InputError(
            f"{columns.body.where} has {len(roles.values)} columns of values{needs} {CHOOSE}."
            + columns.about_dates()
        )
    if not (settled or wanted or columns.names or any(map(columns.is_text, roles.names))):
        refuse_numbering(columns, roles.values)
    return roles


def _verdict(columns: Columns, column: int, values: list[int]) -> _Verdict:
    """What the heading says of a numeric column, beside the headings of the others."""
    heading, series, is_first = columns.headings[column], columns.series, column == values[0]
    if (
        not heading
        or series.has(heading)
        or column in columns.placed
        or not columns.is_numeric(column)
    ):
        return _Verdict.BIN
    if columns.is_vocabulary:
        is_name = is_first and headings.identifies(heading) and not heading.isalpha()
        return _Verdict.NAME_OR_LABEL if is_name else _Verdict.BIN
    if headings.identifies(heading) or (series and headings.may_identify(heading)):
        return _Verdict.NAME_OR_LABEL
    totals = columns.options.totals
    if headings.is_total(heading) or (totals and headings.is_statistic(heading)):
        return _Verdict.BIN if totals is False else _Verdict.TOTAL
    if series:
        if series.may_have(heading):
            return _Verdict.BIN
        is_corner = column == columns.body.index and series.is_bare
        return _Verdict.NAME_OR_LABEL if is_corner else _Verdict.DOUBTFUL
    if len(values) == 1 or column not in (values[0], values[-1]):
        return _Verdict.BIN
    # One word among others of its kind is a bin: "no" beside "yes", "depth" beside "size".
    others = [columns.headings[i] for i in values if i != column]
    names = headings.may_identify(heading) and "yes" not in map(headings.plain, others)
    places = (
        is_first and headings.is_quantity(heading) and not any(map(headings.is_quantity, others))
    )
    return _Verdict.DOUBTFUL if names or places else _Verdict.BIN


def _no_bin(columns: Columns, column: int, is_first: bool) -> InputError:
    cure = SET_ASIDE
    if is_first:
        cure += (
            ". If it says where the bins lie, and each other column is a measure, give --transpose"
        )
    if headings.is_amount(columns.headings[column]) or not columns.series:
        cure += ". If each row is a point, give --layout points"
    return columns.refusal(column, "holds numbers, but is not headed like the bins", cure)


def _name_and_label(columns: Columns, roles: Roles) -> None:
    """Of the columns that are left, the likeliest names the measures and the next labels them."""
    body, taken = columns.body, {*roles.values, *roles.totals, *columns.given, roles.label}
    # The levels of a frame's index are all in its first column.
    left = [i for i in range(body.width) if i not in taken and not 0 < i < body.index]
    left = [i for i in left if not columns.is_blank(i)]
    if not roles.names:
        ranks = {i: rank for i in left if (rank := _rank_as_names(columns, i)) is not None}
        ranked = sorted(ranks, key=ranks.__getitem__)
        fit = (i for i in ranked if _is_meant_for_names(columns, i) or columns.is_unique(i))
        roles.names = [name] if (name := next(fit, None)) is not None else []
    if roles.label is None:
        others = [i for i in left if i not in roles.names and not _is_meant_for_names(columns, i)]
        text = [i for i in others if columns.is_text(i)]
        headed = [i for i in others if headings.may_identify(columns.headings[i])]
        roles.label = next(iter(text + headed), None)


def _is_meant_for_names(columns: Columns, column: int) -> bool:
    headed = columns.plain[column] in headings.NAME_HEADINGS - {""}
    return headed or column < columns.body.index or columns.is_row_numbers(column)


def _rank_as_names(columns: Columns, column: int) -> int | None:
    """The lower the likelier: text before numbers, and anything before bare row numbers."""
    heading, is_text = columns.headings[column], columns.is_text(column)
    if _is_meant_for_names(columns, column):
        is_bare_index = column < columns.body.index and not heading
        return 0 if is_text else 6 if is_bare_index else 5
    if headings.identifies(heading) and not headings.is_time(heading):
        return 1 if is_text else 2 if not heading.startswith("Unnamed") else 5
    if is_text:
        return 3
    is_corner = column == columns.body.index and not is_number(heading)
    names = headings.may_identify(heading) or (is_corner and columns.series.is_bare)
    return 4 if names and not headings.classifies(heading) else None


def _numeric_label(columns: Columns, values: list[int]) -> int:
    """With one column too many, the label is at the end whose values look like classes."""
    ends = values[0], values[-1]
    odd = [i for i in ends if columns.series and not columns.series.may_have(columns.headings[i])]
    if len(odd) == 1:
        return odd[0]
    seen = [set(columns.body.texts(column)) for column in ends]
    first, last = (
        len(fields) if all(field.lstrip("-").isdecimal() for field in fields) else 0
        for fields in seen
    )
    if first and (last <= 1 or 1 < first < last):
        return ends[0]
    if last and (first == 0 or seen[0] == {"0"}):
        return ends[1]
    raise InputError(
        f"{columns.body.where} has one column more than --shape needs, and the label could be at "
        "either end. Say which with --label-column first or --label-column last."
    )
