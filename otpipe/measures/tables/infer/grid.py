"""A table that is one array: a grid, a matrix, or a measure in each column."""

from otpipe.measures import headings
from otpipe.measures.measure import InvalidCollection
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.infer.common import refuse_numbering
from otpipe.measures.tables.rows import is_number, runs_one_way
from otpipe.measures.tables.schema import Roles

# A table of this few named columns is hardly an image.
_MOST_COORDINATES = 3


def grid_roles(columns: Columns, *, positioned: bool = True) -> Roles:
    """The first column may name the rows or, if the table is `positioned`, say where they lie."""
    body = columns.body
    every = range(body.index, body.width)
    # Without a header, nothing tells a blank margin from values that are missing.
    filled = [i for i in every if columns.headings[i] or not body.header or not columns.is_blank(i)]
    names = columns.names if positioned else _names_of_a_matrix(columns, filled)
    if filled and not names and _names_the_rows(columns, filled[0], positioned):
        names = filled[:1]
    values = columns.chosen or [i for i in filled if i not in columns.given and i not in names]
    if columns.options.transpose and values and not (columns.chosen or names):
        refuse_numbering(columns, values)
    may_sum_up = len(values) > 1 and not (
        columns.chosen or columns.is_vocabulary or values[-1] in columns.placed
    )
    summed = may_sum_up and headings.is_total(columns.headings[values[-1]])
    names = names or [0] * bool(body.index)
    if summed and columns.options.totals is not False:
        return Roles(values[:-1], names, totals=values[-1:])
    return Roles(values, names)


def _names_of_a_matrix(columns: Columns, filled: list[int]) -> list[int]:
    """The column that names a matrix's rows, where its position does not show that.

    It must be inferred, since --name-column applies to the input and not to a matrix.
    """
    body, texts = columns.body, list(filter(columns.is_text, filled))
    if not (body.header and filled):
        return []
    if body.index and not texts:  # A first column headed "name" may be that of the bin "name".
        return [0] if any(row[0] == body.header[filled[0]] for row in body.sample) else []
    numbered = (
        columns.is_row_numbers(i) or headings.identifies(body.header[i])
        for i in filled
        if i not in texts
    )
    return (
        texts
        if len(texts) == 1 and not (columns.is_faulty_values(texts[0]) or any(numbered))
        else []
    )


def _names_the_rows(columns: Columns, first: int, positioned: bool) -> bool:
    heading, others = columns.headings[first], columns.headings[first + 1 :]
    if first in columns.chosen or columns.is_text(first) or columns.is_row_numbers(first):
        return first not in columns.chosen and not columns.is_truths(first)
    if (
        not (heading and others)
        or columns.series.has(heading)
        or columns.is_vocabulary
        or first in columns.placed
    ):
        return False
    if columns.plain[first] in {"bin", *headings.NAME_HEADINGS} or headings.identifies(heading):
        return True
    if not is_number(heading) and all(map(is_number, others)):
        return True
    if not runs_one_way([row[first] for row in columns.body.sample]):
        return False
    before_measures = columns.options.transpose and bool(columns.series)
    placing = headings.is_quantity(heading) or before_measures
    return (positioned and placing) or (headings.may_identify(heading) and bool(columns.series))


def could_be_points(columns: Columns, roles: Roles) -> list[str]:
    """Refuse, or warn of, a table that is read as an image but may be a cloud of points.

    Columns headed by words suggest a cloud, above all if they are few.
    """
    options, named = columns.options, [columns.headings[i] for i in roles.values]
    worded = len(named) > 1 and all(heading[:1].isalpha() for heading in named)
    if (
        not worded
        or len(columns.body.sample) == 1
        or options.layout
        or options.shape
        or columns.is_vocabulary
        or columns.placed
    ):
        return []
    cure = "if each row is a point, give --layout points; if not, --layout grids"
    tall = len(columns.body.sample) > len(named)
    labelled = any(columns.is_text(i) and columns.is_unique(i) for i in roles.names)
    if len(named) <= _MOST_COORDINATES and (tall or not columns.series) and not labelled:
        raise InvalidCollection(
            f"{columns.body.where} has the columns {columns.show(roles.values)}, and so could be "
            f"a point cloud or an image. Say which: {cure}."
        )
    return [f"has named columns, but is read as an image ({cure})"] * (tall and not labelled)
