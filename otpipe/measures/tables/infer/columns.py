"""What the columns of a table hold, and which of them an option chooses."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from otpipe.errors import InputError
from otpipe.measures import headings
from otpipe.measures.headings import plain
from otpipe.measures.names import compass, listed, tidy, words
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import Body
from otpipe.measures.tables.choosing import choose
from otpipe.measures.tables.rows import is_missing, is_number
from otpipe.measures.tables.schema import Roles

# A number with a unit or a bound, or a spreadsheet's error: a value, if a faulty one.
_FAULTY_NUMBER = re.compile(r"[<>$€£]\s?[\d.,]+|[\d.,]+\s?[%€]|[\d.,]+ \w{1,2}|#[A-Z/0]+[!?]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Columns:
    """The facts that the roles of a table's columns are decided from.

    `names`, `label`, `weight` and `chosen` are the columns that the options give, if they do.
    `placed` are those that a cost matrix or coordinates name, and which are therefore bins.
    """

    def __init__(self, body: Body, options: ReadOptions) -> None:
        self.body, self.options = body, options
        self.headings = body.header or [""] * body.width
        self.plain = list(map(plain, self.headings))
        self._fields = _first_filled_fields(body)
        self._is_text = [2 * sum(map(is_number, fields)) < len(fields) for fields in self._fields]
        self.numeric = [i for i in range(body.index, body.width) if self._is_numeric(i)]
        self._numeric = set(self.numeric)
        self.names = self._choose(options.name_column, "--name-column")
        self.label = self._one(options.label_column, "--label-column")
        self.weight = self._one(options.weight_column, "--weight-column")
        self.given = {*self.names, self.label, self.weight} - {None}
        countable = [i for i in self.numeric if i not in self.given and not self.is_row_numbers(i)]
        wanted = options.columns and [
            heading for each in options.columns for heading in body.lists.get(each, [each])
        ]
        self.chosen = self._choose(wanted, "--columns", countable)
        bins = () if options.transpose else options.placed_bins or ()
        self.placed = {i for i in countable if bins and tidy(self.headings[i]) in bins}

    @cached_property
    def series(self) -> headings.Series:
        filled = (i for i in range(self.body.index, self.body.width) if not self.is_text(i))
        unnamed = [i for i in filled if not self.is_named_aside(i)]
        return headings.Series([self.headings[i] for i in unnamed])

    @cached_property
    def is_vocabulary(self) -> bool:
        # The ends may be names and labels, out of alphabetical order.
        return headings.is_vocabulary([self.headings[i] for i in self.numeric[1:-1]])

    def is_numeric(self, column: int) -> bool:
        return column in self._numeric

    def is_blank(self, column: int) -> bool:
        return not self._fields[column]

    def is_text(self, column: int) -> bool:
        return self._is_text[column]

    def is_named_aside(self, column: int) -> bool:
        """Whether its heading alone says that it holds names or labels."""
        heading = "" if column in self.placed else self.plain[column]
        return bool(heading) and heading in headings.NAME_HEADINGS | headings.LABEL_HEADINGS

    def is_row_numbers(self, column: int) -> bool:
        """Whether it is a leading column with no heading, where pandas and R number the rows."""
        before = self.plain[: column + 1]
        return self.body.header is not None and not any(before) and any(self.plain)

    def is_between_numbers(self, column: int) -> bool:
        if not self._unnamed_numeric:
            return False
        return self._unnamed_numeric[0] < column < self._unnamed_numeric[-1]

    def is_faulty_values(self, column: int) -> bool:
        """Whether a column of gaps or text is meant to hold values, and so must be no label."""
        if self.is_named_aside(column) or column < self.body.index:
            return False
        fields, heading = self._fields[column], self.headings[column]
        if self.series.has(heading):
            return True
        if not fields:
            return self.is_between_numbers(column) and bool(heading or not self.body.header)
        if (self.series and not self.series.may_have(heading)) or headings.may_identify(heading):
            return False
        if all(map(_FAULTY_NUMBER.fullmatch, fields)) or (
            self.body.index and self.is_truths(column)
        ):
            return bool(heading) or self.is_between_numbers(column)
        after_names = any(map(self.is_text, range(column))) or self.is_between_numbers(column)
        return after_names and any(map(is_number, fields))

    def is_truths(self, column: int) -> bool:
        return {*self._fields[column]} <= {"True", "False"}

    def is_unique(self, column: int) -> bool:
        seen: set[str] = set()
        for field in self.body.texts(column):
            if field in seen:
                return False
            seen.add(field)
        return True

    def named_axes(self, among: list[int]) -> list[int]:
        """Latitude and longitude, or x, y and z, in that order: as in "x", "X (mm)" or "pos_x"."""
        directions = [compass(self.headings[i]) for i in among]
        if directions.count("latitude") == directions.count("longitude") == 1:
            return [among[directions.index(wanted)] for wanted in ("latitude", "longitude")]
        spelt = {words(self.headings[i]): i for i in reversed(among)}
        for parts in sorted((parts for parts in spelt if parts.count("x") == 1), key=len):
            axes = [spelt.get(tuple(a if part == "x" else part for part in parts)) for a in "xyz"]
            if len(parts) == 1 or (axes[1] is not None and not any(map(str.isdecimal, parts))):
                return [column for column in axes if column is not None]
        return []

    def placed_doubts(self, values: list[int]) -> list[str]:
        """A warning if a column such as "id" is read as a bin only because the coordinates name it.

        A table of word vectors holds "id" and "label" whether or not this input counts those words.
        """
        aside = (headings.NAME_HEADINGS | headings.LABEL_HEADINGS).__contains__
        odd = [
            i for i in self.placed if aside(self.plain[i]) or headings.identifies(self.headings[i])
        ]
        if not odd or self.is_vocabulary or len(self.options.placed_bins or ()) <= len(values):
            return []
        return [
            f"has {self.show(odd)} among its bins, since the cost or the coordinates name it "
            "(--name-column or --label-column sets it aside)"
        ]

    def refuse_several_lists(self, values: list[int]) -> None:
        used = {self.headings[i] for i in values}
        lists = [name for name, parts in self.body.lists.items() if not used.isdisjoint(parts)]
        if len(lists) > 1 and not self.chosen:
            raise InputError(
                f"{self.body.where} has lists of numbers in {listed(lists)}. Choose one with "
                "--columns, or give each point a row of its own."
            )

    def describe(self, roles: Roles, values_are: str) -> str:
        used = {*roles.values, *roles.names, roles.label, roles.weight}
        others = (i for i in range(self.body.index, self.body.width) if i not in used)
        parts = {
            "bin edges" if roles.edges else values_are: roles.values,
            "weights": [] if roles.weight is None else [roles.weight],
            "names": roles.names,
            "labels": [] if roles.label is None else [roles.label],
            "not used": [i for i in others if self.headings[i] or not self.is_blank(i)],
        }
        return "; ".join(f"{role}: {self.show(found)}" for role, found in parts.items() if found)

    def about_dates(self) -> str:
        """Advice on any columns of dates, to add to the error that a table has no values."""
        dated = [i for i, found in enumerate(self._fields) if found and _DATE.match(found[0])]
        advice = "Dates are no values: give numbers, such as days since the first"
        return f" {advice}, in {self.show(dated)}." if dated else ""

    def refusal(self, column: int, problem: str, cure: str) -> InputError:
        return InputError(f"In {self.body.where}, {self.body.column(column)} {problem}. {cure}.")

    def show(self, columns: Iterable[int]) -> str:
        unnamed = "the index" if self.body.index else "column {}"
        return listed([self.headings[i] or unnamed.format(i) for i in columns])

    @cached_property
    def _unnamed_numeric(self) -> list[int]:
        aside = (
            self.is_named_aside,
            self.is_row_numbers,
            lambda i: headings.identifies(self.headings[i]),
        )
        return [i for i in self.numeric if not any(test(i) for test in aside)]

    def _is_numeric(self, column: int) -> bool:
        return not self.is_blank(column) and not self.is_text(column)

    def _one(self, wanted: str | None, option: str) -> int | None:
        chosen = self._choose(None if wanted is None else [wanted], option)
        if len(chosen) > 1:
            raise InputError(f"{option} takes one column, not {self.show(chosen)}.")
        return chosen[0] if chosen else None

    def _choose(
        self, wanted: Sequence[str] | None, option: str, countable: Sequence[int] | None = None
    ) -> list[int]:
        """A frame's index has no position of its own, so it is chosen only by its name."""
        index, body = self.body.index, self.body
        if wanted and not any(heading and heading in wanted for heading in self.headings[:index]):
            countable = countable and [i - index for i in countable]
            return [
                i + index
                for i in choose(self.headings[index:], wanted, option, body.where, countable)
            ]
        return choose(self.headings, wanted, option, body.where, countable)


def _first_filled_fields(body: Body) -> list[list[str]]:
    """Some fields of each column. Only for a column that starts blank is the whole table read."""
    columns = zip(*body.sample, strict=True) if body.sample else [()] * body.width
    fields = [[field for field in column if not is_missing(field)] for column in columns]
    blank = [i for i, found in enumerate(fields) if not found]
    for block in body.blocks() if blank else ():
        for column in blank:
            fields[column] = [field for field in block.texts(column) if not is_missing(field)]
        if not (blank := [i for i in blank if not fields[i]]):
            break
    return fields
