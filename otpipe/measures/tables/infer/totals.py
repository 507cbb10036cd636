"""Rows and columns that sum up a table, and so are neither measures nor bins."""

from functools import cached_property

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import headings
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.schema import Roles

# A spreadsheet saves a total as it shows it, rounded.
_ROUNDING = 0.005
_CURE = "Say which with --totals or --no-totals"


class Totals:
    """A total is left out where its values or a pivot table's margins prove it, or where
    `--totals` says so. One that only its name suggests is refused."""

    def __init__(self, columns: Columns, roles: Roles) -> None:
        self._columns, self._roles, self._body = columns, roles, columns.body
        self._stated = columns.options.totals
        self.named_in = roles.names[0] if roles.names else roles.label
        if self._stated is None:
            self._check_columns()

    def is_total(self, position: int, name: str) -> bool:
        """Whether the row at this position only sums up the others.

        Finding out takes a second reading of the table, so only a suspicious name leads to that.
        """
        if self._stated is False or self.named_in is None or self._is_a_bin(name):
            return False
        suspect = not name or headings.is_total(name) or headings.is_statistic(name)
        return suspect and position in self._rows

    def _is_a_bin(self, name: str) -> bool:
        options = self._columns.options
        return options.transpose and name in (options.placed_bins or ())

    @cached_property
    def _suspects(self) -> tuple[dict[int, str], int]:
        """The rows that are named like summaries where summaries stand, and the count of all."""
        found: dict[int, str] = {}
        last: dict[int, str] = {}
        count = 0
        for count, name in enumerate(self._names(), start=1):
            total = headings.is_total(name)
            if total and (count == 1 or "total" in name.casefold()):
                found[count - 1] = name
            if total or headings.is_statistic(name) or not name:
                last[count - 1] = name
            else:
                last = {}
        if not any(map(headings.is_total, last.values())):
            last = {place: name for place, name in last.items() if not name and place == count - 1}
        found |= last
        return ({} if len(found) == count else found), count

    def _names(self) -> list[str]:
        return [] if self.named_in is None else list(self._body.texts(self.named_in))

    @property
    def _has_margins(self) -> bool:
        """Whether the last row is named like a column of totals, as a pivot table's margins are.

        Margins are not checked against the sums: they may be means, or of data that is not shown.
        """
        suspects, count = self._suspects
        corners = {self._columns.headings[column] for column in self._roles.totals}
        return suspects.get(count - 1) in corners

    @cached_property
    def _rows(self) -> set[int]:
        suspects, _ = self._suspects
        named = {position for position, name in suspects.items() if name}
        if not suspects or self._stated or self._has_margins:
            return named
        rows, start, others = {}, 0, 0
        sums, least, most = (np.full(len(self._roles.values), x) for x in (0.0, np.inf, -np.inf))
        for block in self._body.blocks():
            for row, values in enumerate(np.nan_to_num(block.numbers(self._roles.values))):
                if start + row in suspects:
                    rows[start + row] = values, block.error(row, "")
                else:
                    sums, others = sums + values, others + 1
                    least, most = np.minimum(least, values), np.maximum(most, values)
            start += len(block)
        proven = {position for position, (row, _) in rows.items() if _sums_up(row, sums, others)}
        # Under a table of shares, pandas puts their weighted mean.
        if suspects.get(last := start - 1) == "All":
            proven |= (
                {last} if ((least <= rows[last][0]) & (rows[last][0] <= most)).all() else set()
            )
        # A first row called "all" or "mean" is as likely to be a measure.
        unproven = [p for p in sorted(named - proven) if p or "total" in suspects[p].casefold()]
        for position in unproven:
            raise InputError(
                f"{rows[position][1]}{suspects[position]!r} looks like a row of totals, but is "
                f"not the sum of the others. It could be a summary or data. {_CURE}."
            )
        return proven if others > 1 else proven & named

    def _check_columns(self) -> None:
        roles, columns = self._roles, self._columns
        last = columns.headings[roles.values[-1]]
        unnamed = last and "#" not in headings.pattern(last) and len(roles.values) > 3
        unnamed = unnamed and roles.values[-1] not in columns.placed
        if not (roles.totals or (unnamed and not columns.chosen and len(self._body.sample) > 2)):
            return
        try:
            block = next(self._body.blocks())
            values = np.nan_to_num(block.numbers(roles.values + roles.totals))
        except (InputError, StopIteration):
            return  # Told of when that measure is read.
        count = len(roles.values) - (not roles.totals)
        sums = values[:, :count].sum(axis=1)
        for place, column in enumerate(roles.totals, count):
            if not _sums_up(values[:, place], sums, count) and not self._has_margins:
                problem = "is headed like a total, but is not the sum of the others"
                raise columns.refusal(column, problem, _CURE)
        telling = (np.count_nonzero(values[:, :count], axis=1) > 1).sum() > 1 and np.ptp(sums)
        if not roles.totals and telling and np.allclose(values[:, -1], sums, 1e-9, 0):
            raise columns.refusal(
                roles.values[-1],
                "is the sum of the others",
                "Choose the columns that count with --columns, or keep it with --no-totals",
            )


def _sums_up(values: np.ndarray, sums: np.ndarray, count: int) -> bool:
    """Whether `values` are these sums of `count` numbers each, or their means."""
    return any(
        np.allclose(values, expected, 0, _ROUNDING * np.abs(expected).max())
        for expected in (sums, sums / count)
    )
