"""Solving a list of cells until a deadline: many at a call where the solver can, or else singly."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from otpipe.batch.job import CellSolver
from otpipe.batch.stopping import check_for_stop
from otpipe.results.layout import FAILED, PENDING, Variable
from otpipe.transport.jit.warm_up import solving_clock

_LONGEST_REASON = 400
# A call to `solve_many` cannot be cut short. So the first takes one cell, and each later one at
# most this many times as many as the last, in case the cells turn out dearer than they were.
_GROWTH = 8
# Nor does a call aim to last longer than this, which is plenty to hide its own overhead.
_SLICE_SECONDS = 0.5


class Outcomes:
    """A row for each cell of a list, blank where it was not solved, and why any failed."""

    def __init__(self, count: int, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self.columns = {variable.name: variable.blank((count,)) for variable in variables}
        self.reasons: dict[int, str] = {}

    @property
    def solved(self) -> np.ndarray:
        return self.columns["status"] != PENDING

    def enter(
        self, rows: np.ndarray, records: list[Mapping[str, Any]], seconds: list[float]
    ) -> None:
        """Record these rows' values, a column at a time: that is several times quicker."""
        for variable in self._variables:
            name, fill, column = variable.name, variable.fill, self.columns[variable.name]
            if name == "seconds":
                column[rows] = [each.get(name, s) for each, s in zip(records, seconds, strict=True)]
            elif variable.extra is None:
                column[rows] = [each.get(name, fill) for each in records]
            else:
                column[rows] = fill
                for row, each in zip(rows, records, strict=True):
                    series = each.get(name, ())
                    column[row, : len(series)] = series
        for row, each in zip(rows.tolist(), records, strict=True):
            if "reason" in each:
                self.reasons[row] = each["reason"]


def solve_cells(
    solve: CellSolver, cells: np.ndarray, variables: Sequence[Variable], deadline: float
) -> Outcomes:
    """Solve the first of `cells`, and then as many as `solving_clock` has time for."""
    outcomes = Outcomes(len(cells), variables)
    status = outcomes.columns["status"]
    start, size = 0, 1 if hasattr(solve, "solve_many") else len(cells)
    while start < len(cells):
        began, rows = solving_clock(), slice(start, start + size)
        if hasattr(solve, "solve_many"):
            _solve_together(solve, cells, rows, outcomes)
        if (left := start + np.flatnonzero(status[rows] == PENDING)).size:
            _solve_singly(solve, cells, left, outcomes, deadline)
        if (now := solving_clock()) > deadline:
            break
        fitting = size * min(deadline - now, _SLICE_SECONDS) / max(now - began, 1e-9)
        start, size = start + size, max(1, int(min(fitting, _GROWTH * size)))
    return outcomes


def reason_for(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:_LONGEST_REASON]


def _solve_together(solve: Any, cells: np.ndarray, rows: slice, outcomes: Outcomes) -> None:
    try:
        values: Mapping[str, np.ndarray] = solve.solve_many(cells[rows])
    except Exception:
        check_for_stop()
        return  # solved singly, only the cell that is to blame will fail
    for name in values.keys() & outcomes.columns.keys():
        outcomes.columns[name][rows] = values[name]


def _solve_singly(
    solve: CellSolver, cells: np.ndarray, rows: np.ndarray, outcomes: Outcomes, deadline: float
) -> None:
    records: list[Mapping[str, Any]] = []
    seconds, chosen = [], cells[rows].tolist()
    now = solving_clock()
    for cell in chosen:
        try:
            records.append(solve(*cell))
        except Exception as error:
            check_for_stop()
            records.append({"status": FAILED, "seconds": np.nan, "reason": reason_for(error)})
        started, now = now, solving_clock()
        seconds.append(now - started)
        if now > deadline:
            break
    outcomes.enter(rows[: len(records)], records, seconds)
