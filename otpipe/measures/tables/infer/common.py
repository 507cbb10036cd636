"""What holds for a table whatever its rows are."""

from otpipe.measures.headings import LABEL_HEADINGS
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.rows import plain_numbers

CHOOSE = "choose the columns that count with --columns"
SET_ASIDE = f"Give it with --name-column or --label-column, or {CHOOSE}"
# A column that counts up by one is suspect if it has this many rows, or if its first number is
# this many times as large as any other value.
_LEAST_NUMBERED_ROWS = 4
_FAR_LARGER = 10


def value_columns(columns: Columns) -> list[int]:
    """The columns that seem to hold values, faulty ones included. Callers may rule some out."""

    def holds_values(column: int) -> bool:
        if columns.is_numeric(column):
            return not columns.is_named_aside(column) or _is_counted_word(columns, column)
        if not columns.body.sample:
            return not columns.is_named_aside(column)
        expected = columns.options.layout == "samples" or columns.plain[column] in ("x", "y", "z")
        return (expected and columns.is_blank(column)) or columns.is_faulty_values(column)

    every = range(columns.body.index, columns.body.width)
    free = (i for i in every if i not in columns.given and not columns.is_row_numbers(i))
    return list(filter(holds_values, free))


def label_column(columns: Columns) -> int | None:
    if columns.label is not None:
        return columns.label
    headed = (i for i, heading in enumerate(columns.plain) if heading in LABEL_HEADINGS)
    free = (i for i in headed if i not in {*columns.given, *columns.chosen, *columns.placed})
    # A frame's index names its rows, whatever it is called.
    free = (i for i in free if i or not columns.body.index)
    return next((i for i in free if not _is_counted_word(columns, i)), None)


def refuse_numbering(columns: Columns, values: list[int]) -> None:
    """A first column that counts up by one names the rows, unless by chance."""
    body, first = columns.body, values[0]
    if len(values) < 2 or len(body.sample) < 2 or columns.series.has(columns.headings[first]):
        return
    if first in columns.placed:
        return

    def counts(column: int) -> bool:
        fields = [row[column] for row in body.sample]
        whole = all(field.isdecimal() for field in fields)
        return whole and [int(field) - int(fields[0]) for field in fields] == list(
            range(len(fields))
        )

    if not counts(first) or counts(values[1]):
        return
    others = plain_numbers([row[column] for row in body.sample for column in values[1:]])
    stands_out = int(body.sample[0][first]) > _FAR_LARGER * others.max(initial=1)
    if stands_out or len(body.sample) >= _LEAST_NUMBERED_ROWS:
        raise columns.refusal(
            first,
            f"counts {', '.join(row[first] for row in body.sample[:3])}, ..., as row numbers do",
            "If it holds no values, give it with --name-column; if it does, give --columns '*'",
        )


def _is_counted_word(columns: Columns, column: int) -> bool:
    """Whether a column headed "name" or "class" is a bin, as in a table of word counts."""
    if not (columns.is_numeric(column) and columns.is_between_numbers(column)) or columns.series:
        return False
    options = columns.options
    said = columns.chosen or options.wants_points or options.weight_column or options.shape
    if columns.is_vocabulary or said or columns.named_axes(columns.numeric):
        return columns.is_vocabulary
    problem = "lies among the bins, but is headed like names or labels"
    raise columns.refusal(column, problem, SET_ASIDE)
