"""Feeding tiles to the workers, a bounded window of tasks at a time."""

import itertools
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait

from otpipe.batch.executors import Executor, WorkerDied
from otpipe.batch.task import Assignment, Report, Turn, solve_tiles
from otpipe.errors import OtpipeError, RunError
from otpipe.results.layout import Tile

MOST_TILES_IN_A_TASK = 256
# Dask spends a few milliseconds on a task, so quick tiles share one that lasts about this long.
_TASK_SECONDS = 0.25
_POLL_SECONDS = 0.2
_CHECK_SECONDS = 1.0
# Dask gives up on a task after a few deaths of its workers, even if another task caused them. So a
# tile is submitted this many times before it is abandoned.
_MOST_ROUNDS_OF_DEATHS = 5
# A tile comes back untouched when two workers meet in writing it, which is rare.
_MOST_FRUITLESS_TURNS = 20


class Loop:
    """One pass over the tiles. `abandoned` lists those that killed every worker given them."""

    def __init__(self, executor: Executor, assignment: Assignment, tiles: Iterator[Tile]) -> None:
        self.abandoned: list[Tile] = []
        self._executor = executor
        self._assignment = assignment
        self._fresh = map(Turn, tiles)
        self._again: deque[Turn] = deque()
        self._last_chances: deque[Turn] = deque()
        self._tiles_in_a_task = 1
        self._in_flight: dict[Future[Report], list[Turn]] = {}
        self._deaths: Counter[Tile] = Counter()
        self._fruitless: Counter[Turn] = Counter()

    def run(self, on_report: Callable[[Report], None]) -> None:
        """`on_report` hears of every task, and gets empty reports meanwhile. It may raise."""
        checked = time.monotonic()
        try:
            while self._top_up():
                done, _ = wait(self._in_flight, _POLL_SECONDS, FIRST_COMPLETED)
                for report in list(map(self._collect, done)) or [Report()]:
                    on_report(report)
                if time.monotonic() - checked > _CHECK_SECONDS:
                    self._executor.check()
                    checked = time.monotonic()
        finally:
            for future in self._in_flight:
                future.cancel()

    def _top_up(self) -> bool:
        while len(self._in_flight) < self._executor.window() and (turns := self._next_turns()):
            try:
                future = self._executor.submit(solve_tiles, self._assignment, turns)
            except OtpipeError:
                raise
            except Exception as error:
                raise self._cluster_failure(error) from error
            self._in_flight[future] = turns
        return bool(self._in_flight)

    def _next_turns(self) -> list[Turn]:
        """The work of the next task. A tile that came back unfinished gets a task to itself."""
        if self._again:
            return [self._again.popleft()]
        turns = list(itertools.islice(self._fresh, self._tiles_in_a_task))
        # When a worker dies, Dask blames every task that was waiting there. So a tile's last
        # attempt runs while nothing else does, and a death is then its own fault.
        if self._last_chances and not (turns or self._in_flight):
            return [self._last_chances.popleft()]
        return turns

    def _collect(self, future: Future[Report]) -> Report:
        turns = self._in_flight.pop(future)
        try:
            report = future.result()
        except WorkerDied:
            self._blame(turns)
            return Report()
        except Exception as error:
            raise self._cluster_failure(error) from error
        if report.error is not None:
            raise report.error
        self._deaths.pop(turns[0].tile, None)
        if turns[0] in report.left and not report.solved:
            self._count_fruitless(turns[0])
        self._again.extend(report.left)
        fitting = int(len(turns) * _TASK_SECONDS / max(report.seconds, 1e-6))
        self._tiles_in_a_task = max(1, min(fitting, 2 * len(turns), MOST_TILES_IN_A_TASK))
        return report

    def _count_fruitless(self, turn: Turn) -> None:
        self._fruitless[turn] += 1
        if self._fruitless[turn] >= _MOST_FRUITLESS_TURNS:
            raise RunError(
                f"Workers failed {_MOST_FRUITLESS_TURNS} times to save tile {turn.tile} of "
                f"{self._assignment.tiles.location}: it changed under them each time. "
                "Check that nothing else writes there, then run again."
            )

    def _blame(self, turns: list[Turn]) -> None:
        for turn in turns:
            self._deaths[turn.tile] += 1
            if (chances := _MOST_ROUNDS_OF_DEATHS - self._deaths[turn.tile]) > 0:
                (self._again if chances > 1 else self._last_chances).append(turn)
            else:
                self.abandoned.append(turn.tile)

    def _cluster_failure(self, error: Exception) -> RunError:
        self._executor.check(error)
        what = "it was lost or restarted" if isinstance(error, CancelledError) else repr(error)
        return RunError(
            f"The Dask scheduler dropped a tile: {what}. Finished tiles are kept; run again."
        )
