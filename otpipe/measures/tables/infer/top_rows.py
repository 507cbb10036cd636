"""Where the numbers of a table of text start, below any title and header."""

from dataclasses import replace
from statistics import mode

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import headings
from otpipe.measures.headings import LABEL_HEADINGS, NAME_HEADINGS, plain
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import TextBody
from otpipe.measures.tables.rows import (
    Row,
    Table,
    is_missing,
    is_number,
    plain_numbers,
    runs_one_way,
)

# A first row of 0, 1, 2, ... may be pandas' header or a measure. Its length can settle that.
_SURELY_A_HEADER = 16
_SURELY_A_MEASURE = 3
# A row that only rises or falls suggests positions. A shorter one often does so by chance.
_LEAST_RUN = 6


def find_body(table: Table, options: ReadOptions) -> TextBody:
    """`options.header` says whether the table has one; by default its fields decide."""
    rows, ragged = table.start, options.layout == "samples"
    width = mode(len(row.fields) for row in reversed(rows))
    first = next((i for i, row in enumerate(rows) if _is_data(row, width, ragged)), None)
    if first is None and not {"x", "lat", "latitude"}.isdisjoint(map(plain, rows[-1].fields)):
        return TextBody(table, rows[-1].fields, [], len(rows[-1].fields))  # A cloud without points.
    if first is None:
        raise InputError(f"{table.where} has no rows of numbers.")
    if ragged or options.missing_as_zero:
        width = max(len(row.fields) for row in (table if ragged else rows[first:]))
    body = TextBody(table, None, rows[first:], width, ragged)
    if (above := _header_above(rows[:first], body)) is not None:
        body = _below(rows, above, first, body)
        return _without_first_row(body, skip=1) if _has_second_level(body) else body
    if options.header is False or len(body.start) == 1:
        return body
    return _without_first_row(body) if options.header or _has_corner(body) else body


def settle_first_row(body: TextBody, options: ReadOptions) -> TextBody:
    """Where each row is a measure, a header of bare numbers must not pass for one."""
    if options.header is not None or body.header is not None or len(body.start) == 1:
        return body
    if not starts_with_column_numbers(body):
        if not body.ragged and _first_row_is_like_positions(body):
            raise ambiguous_header(body)
        return body
    if body.width <= _SURELY_A_MEASURE:
        return body
    whole_numbers = all(field.isdecimal() for row in body.sample for field in row)
    if body.width < _SURELY_A_HEADER and whole_numbers:
        raise ambiguous_header(body)
    return _without_first_row(body)


def starts_with_column_numbers(body: TextBody) -> bool:
    """Whether the first row is 0, 1, 2, ...: data, or the header that pandas writes."""
    if body.header is not None or len(body.start) < 2 or body.width < 2:
        return False
    fields = body.start[0].fields[_starts_with_text(body) :]
    return all(field == str(i) for i, field in enumerate(fields))


def is_headed_by_a_row_of_data(body: TextBody) -> bool:
    """Whether what was taken for the header of a table of coordinates is its first row of data.

    "name,0.5,2" is the vector of the word "name", since a header would name or number its axes.
    """
    word, *others = body.header or [""]
    return (
        bool(word)
        and all(map(is_number, others))
        and not _counts(others)
        and _starts_with_text(body)
    )


def ambiguous_header(body: TextBody) -> InputError:
    return body.table.error(
        body.start[0].line,
        f"{', '.join(body.sample[0][:3])}, ... could be a header or values. Say which with "
        "--header or --no-header.",
    )


def _is_data(row: Row, width: int, ragged: bool) -> bool:
    """False for a title or a header of words. A row of data with a fault in it is still data."""
    fields = row.fields
    values = [is_number(field) or is_missing(field) for field in fields if plain(field)]
    if fields[0].startswith("#") and not is_number(fields[0]) and len(fields) != width:
        return False
    if fields[0] and plain(fields[0]) in NAME_HEADINGS and not any(map(is_number, fields)):
        return False  # A header, even with a column called "none" or "NA".
    return any(values) if len(fields) >= width or ragged else 2 * sum(values) > len(values)


def _starts_with_text(body: TextBody) -> bool:
    return 2 * sum(not is_number(row[0]) for row in body.sample) > len(body.sample)


def _header_fields(row: Row, body: TextBody) -> list[str] | None:
    """The headings, if this row of words has one for each column."""
    fields = row.fields
    if fields[0] == "#" and len(fields) > body.width:  # As numpy.savetxt writes a header.
        fields = fields[1:]
    elif fields[0].startswith("# "):
        fields = [fields[0].removeprefix("# "), *fields[1:]]
    if not any(map(plain, fields)):  # A row of dashes under a header is no header itself.
        return None
    if len(fields) == body.width - 1 > 1 and _starts_with_text(body) and not body.ragged:
        # R writes no heading above its row names. Others leave out that of a last column.
        return [*fields, ""] if plain(fields[0]) in NAME_HEADINGS else ["", *fields]
    if len(fields) > max(body.width, *(row.length for row in body.start)) and not body.ragged:
        if plain(fields[0]) in NAME_HEADINGS or "x" in fields:
            raise body.table.error(
                body.start[0].line,
                f"it has {body.width} fields but the header has {len(fields)}, with no values "
                f"under {fields[-1]!r}. Fill that column in, or remove its heading.",
            )
        return None
    if body.ragged and headings.is_corner(fields[0]):
        return fields + [""] * (body.width - len(fields))
    return fields if len(fields) >= body.width else None


def _header_above(rows: list[Row], body: TextBody) -> int | None:
    """The nearest row that has a heading for each column, unless that gives only their units."""
    full = [i for i, row in enumerate(rows) if len(row.fields) >= body.width - 1 or body.ragged]
    nearest = next((i for i in reversed(full) if _header_fields(rows[i], body)), None)
    if nearest and not _has_roles(rows[nearest]) and _has_roles(rows[nearest - 1]):
        above = len(rows[nearest - 1].fields) >= len(rows[nearest].fields)
        return nearest - 1 if above else nearest
    return nearest


def _has_roles(row: Row) -> bool:
    known = (NAME_HEADINGS - {""}) | LABEL_HEADINGS | {"x", "lat", "latitude"}
    return any(plain(field) in known or headings.identifies(field) for field in row.fields)


def _below(rows: list[Row], above: int, first: int, body: TextBody) -> TextBody:
    """The body under the header in row `above`. It starts at row `first`, or sooner.

    Under a header, a row with a name and few numbers or none is data, and not a title.
    """
    header = _header_fields(rows[above], body) or []
    for place in range(above + 1, first):
        name, *others = rows[place].fields
        bare = not others and rows[place].length >= len(header) and not headings.is_corner(name)
        if any(map(is_number, others)) or (bare and _has_roles(rows[above])):
            first = place
            break
    return replace(body, header=header, start=rows[first:], width=len(header))


def _has_second_level(body: TextBody) -> bool:
    """Whether the header has the three rows that pandas writes for a pivot table.

    Those hold the values' name, the bins, and then the index's name.
    """
    if len(body.start) < 3 or body.header is None or len(set(body.header[1:])) > 1:
        return False
    return len(body.start[1].fields) == 1 and not is_number(body.start[1].fields[0])


def _without_first_row(body: TextBody, skip: int = 0) -> TextBody:
    header = body.start[0].fields
    gap = [""] * (body.width - len(header))
    header = header + gap if body.ragged or len(gap) > 1 else gap + header
    return replace(body, header=header, start=body.start[1 + skip :], width=len(header))


def _counts(fields: list[str]) -> bool:
    return any(fields == [str(first + i) for i in range(len(fields))] for first in (0, 1))


def _has_corner(body: TextBody) -> bool:
    """Whether the first row is a header of numbers, told by the headings beside them."""
    fields = body.start[0].fields
    words = [field for field in fields if not is_number(field)]
    down = [row[0] for row in body.sample[1:]]
    if not words:
        return len(fields) == body.width - 1 and _starts_with_text(body) and not body.ragged
    if words == [""] == fields[:1] and not _starts_with_text(body):
        # An empty corner may also be a missing value. Numbered rows or columns show that it is not.
        numbered = _counts(down) or _counts(fields[1:]) or fields[1 : len(down) + 1] == down
        runs = len(fields) > _SURELY_A_MEASURE and runs_one_way(fields) and runs_one_way(down)
        return numbered or (runs and (len(down) > 2 or _first_row_is_like_positions(body)))
    if "" in fields[1:]:
        return False
    if all(plain(word) in NAME_HEADINGS | LABEL_HEADINGS for word in words):
        return True
    if is_number(fields[0]) or fields[0] in down or len(set(fields)) < len(fields):
        return False
    if headings.pattern(fields[0]) in map(headings.pattern, down):
        return False  # As "sample 1" is above "sample 2".
    margin = headings.is_total(fields[-1]) and is_number(body.sample[1][-1])
    numbers = [field for field in fields if is_number(field)]
    # Above a column of numbers, any word is a heading, unless it looks like a missing number.
    above_numbers = all(is_number(field) or headings.is_total(field) for field in down)
    worded = fields[0][:1].isalpha() and "#" not in headings.pattern(fields[0])
    unlike_them = above_numbers and worded and not is_missing(fields[0]) and len(numbers) > 2
    known = headings.is_corner(fields[0]) or "\\" in fields[0] or unlike_them
    return margin or plain(fields[0]) in NAME_HEADINGS or (known and runs_one_way(numbers))


def _first_row_is_like_positions(body: TextBody) -> bool:
    """Whether it runs one way, and is unlike the rows below in more than chance explains."""
    named = _starts_with_text(body)
    first, *others = (row[named:] for row in body.sample)
    names = [row[0] for row in body.sample]
    if named and (len(set(map(len, names))) == 1 or len(set(map(headings.pattern, names))) == 1):
        return False
    top, below = plain_numbers(first), plain_numbers([field for row in others for field in row])
    if len(top) < _SURELY_A_MEASURE or not len(below) or not runs_one_way(first):
        return False
    if 2 * sum(map(runs_one_way, others)) > len(others):
        return False
    whole = (top % 1 == 0).all() and (below % 1 != 0).any()
    even = np.allclose(np.diff(top), top[1] - top[0]) and (
        whole or len(top) > _SURELY_A_MEASURE + 1
    )
    return bool(len(top) >= _LEAST_RUN or even or top.min() > 2 * below.max())
