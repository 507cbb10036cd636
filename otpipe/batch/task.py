"""What a worker does with its tiles: solve the cells that need it, and write them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from otpipe.batch.cells import Outcomes, reason_for, solve_cells
from otpipe.batch.clusters.worker_check import WorkerCheck
from otpipe.batch.job import Work
from otpipe.errors import OtpipeError, RunError
from otpipe.results.layout import CONVERGED, PENDING, Layout, Tile
from otpipe.results.tiles import TileData, Tiles
from otpipe.storage.fence import Fence, Superseded
from otpipe.transport.jit.warm_up import solving_clock


@dataclass(frozen=True)
class Assignment:
    """What every task of a run is told.

    A task saves its tile and returns after `task_seconds`, finished or not. So a kill loses
    little, and a stopped run leaves no worker busy for long, however dear the pairs turn out.
    """

    tiles: Tiles
    work: Work
    check: WorkerCheck
    fence: Fence
    retry: bool = False
    task_seconds: float = 5.0


@dataclass(frozen=True)
class Turn:
    """A piece of work for a task: one tile's cells, from the flat index `start` on."""

    tile: Tile
    start: int = 0


@dataclass
class Report:
    """What a task did. `left` is for another task to do, and `seconds` leaves out compiling."""

    solved: int = 0
    seconds: float = 0.0
    finished: list[Tile] = field(default_factory=list)
    left: list[Turn] = field(default_factory=list)
    error: OtpipeError | None = None


def solve_tiles(assignment: Assignment, turns: list[Turn]) -> Report:
    """One task. It returns an error and does not raise it, or Dask would print a traceback."""
    report, started = Report(), solving_clock()
    deadline = started + assignment.task_seconds
    try:
        assignment.check.before_work()
        for number, turn in enumerate(turns):
            if number and solving_clock() > deadline:
                report.left += turns[number:]
                break
            _take_turn(assignment, turn, deadline, report)
    except OtpipeError as error:
        report.error = error
    except Exception as error:
        report.error = RunError(f"A worker could not go on: {reason_for(error)}")
    report.seconds = solving_clock() - started
    return report


def _take_turn(assignment: Assignment, turn: Turn, deadline: float, report: Report) -> None:
    tiles, layout, tile = assignment.tiles, assignment.tiles.layout, turn.tile
    data = tiles.read(tile)
    before = data.arrays["status"].copy()
    wanted = before == PENDING
    if assignment.retry:
        wanted.flat[turn.start :] = before.flat[turn.start :] != CONVERGED
    todo = np.flatnonzero(wanted & layout.cells(tile))
    outcomes = _solve(assignment, tile, todo, deadline)
    solved = _enter(outcomes, todo, data, layout)
    try:
        _save(assignment, tile, data, before, replaced=solved & (before != PENDING))
    except Superseded:
        if not assignment.fence.is_open():
            raise RunError(
                f"A worker finds that this run no longer holds {tiles.location}. Check that every "
                "worker sees the same store, and that no other run has taken it over."
            ) from None
        report.left.append(turn)
        return
    unsolved = todo[~outcomes.solved]
    report.solved += todo.size - unsolved.size
    if unsolved.size:
        report.left.append(Turn(tile, int(unsolved[0])))
    else:
        report.finished.append(tile)


def _save(
    assignment: Assignment, tile: Tile, data: TileData, before: np.ndarray, replaced: np.ndarray
) -> None:
    """Write the tile, unless another worker has done so since its status was `before`."""
    tiles = assignment.tiles
    with assignment.fence.writing(tiles.location, "-".join(map(str, tile))) as fenced:
        now = tiles.read(tile, [])
        same_status = data.damage or np.array_equal(now.arrays["status"], before)
        if now.receipt != data.receipt or not same_status:
            raise Superseded
        replace(tiles, location=fenced).write(tile, data, replaced=replaced)


def _solve(assignment: Assignment, tile: Tile, todo: np.ndarray, deadline: float) -> Outcomes:
    layout = assignment.tiles.layout
    if not todo.size:
        return Outcomes(0, layout.variables)
    region = layout.region(tile)
    cells = np.column_stack(np.unravel_index(todo, layout.tile)) + [s.start for s in region]
    return solve_cells(assignment.work.open(region), cells, layout.variables, deadline)


def _enter(outcomes: Outcomes, places: np.ndarray, data: TileData, layout: Layout) -> np.ndarray:
    """Put what was solved into the tile at these flat indices, and return the mask of it."""
    rows: Any = slice(None) if outcomes.solved.all() else outcomes.solved
    filled = places[rows]
    is_whole_tile = filled.size == math.prod(layout.tile)  # which is far quicker to copy
    for variable in layout.variables:
        column = data.arrays[variable.name].reshape(variable.shaped((-1,)))
        column[slice(None) if is_whole_tile else filled] = outcomes.columns[variable.name][rows]
    solved = np.zeros(layout.tile, bool)
    solved.flat[filled] = True
    kept = {place: why for place, why in data.failures.items() if not solved.flat[int(place)]}
    data.failures = kept | {str(places[row]): why for row, why in outcomes.reasons.items()}
    return solved
