"""Running a job: claim its store, prepare it, solve what is missing, and count the outcome."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from otpipe.batch.clusters.pool import Pool, open_pool
from otpipe.batch.clusters.worker_check import WorkerCheck
from otpipe.batch.executors import Executor, Handover, InProcess
from otpipe.batch.job import Job, JobPlan
from otpipe.batch.options import RunOptions
from otpipe.batch.stopping import Stopper
from otpipe.batch.watcher import SOLVING, Watcher
from otpipe.errors import RunError
from otpipe.resources import affordable_workers, worker_memory
from otpipe.results.layout import Tile
from otpipe.storage.claim import Claim, claim
from otpipe.storage.location import Location

if TYPE_CHECKING:
    from otpipe.batch.task import Report
    from otpipe.results.store import ResultStore
    from otpipe.results.survey import Survey
    from otpipe.transport.pulse import Beat

# Zarr and Dask are imported late, while the local workers are already starting.
_WORKER_IMPORTS = (
    "otpipe.batch.task",
    "otpipe.transport.solve",
    "otpipe.transport.jit.preload",
    "zarr",
)
_SILENT = Watcher()
_MOST_TILES_CHECKED_SILENTLY = 5000
# Local workers take about this long to start, so a shorter job is done sooner without them.
_SMALL_JOB_SECONDS = 2.5
# Neither Ctrl-C nor the time limit can stop a kernel in this process, so dear cells stay out of it.
_QUICK_CELL_SECONDS = 0.25
# NFS remembers for up to 60 s that a file was not there.
VISIBLE_SECONDS = 75.0


def run_job(
    job: Job, options: RunOptions, watcher: Watcher = _SILENT, from_python: bool = False
) -> Survey:
    """Solve every cell that is missing from the job's store, and sum up the whole store.

    With no place to run given, a small job runs in this process. So does, `from_python`, a job
    of quick cells on one worker.
    """
    cluster = options.cluster
    remote = options.client is not None or cluster.scheduler or cluster.jobqueue
    may_stay = not (remote or cluster.dashboard) and cluster.workers in (None, int(from_python))
    with (
        Stopper(options.time_limit) as stopper,
        claim(Location.of(job.out), "results") as held,
        open_pool(cluster, client=options.client, preload=_WORKER_IMPORTS) as pool,
        worker_memory(pool.worker_bytes),
    ):
        if not may_stay:
            pool.start_early()
        return _Run(options, watcher, stopper, held, pool, may_stay).complete(job)


@dataclass
class _Run:
    options: RunOptions
    watcher: Watcher
    stopper: Stopper
    held: Claim
    pool: Pool
    may_stay: bool  # in this process, if the job suits that
    done: int = 0
    total: int = 0
    has_workers: bool = False

    def complete(self, job: Job) -> Survey:
        from otpipe.batch import preparation
        from otpipe.results import creation, tidying
        from otpipe.results.compatibility import raises_limits
        from otpipe.results.store import ResultStore
        from otpipe.results.survey import Survey

        old = None if self.options.overwrite else ResultStore.find(self.held.location)
        if old is None:
            store, plan = preparation.start(job, self.held.location, self.watcher)
            return self._fill(store, plan, Survey.of_nothing_done(store), retry=False)
        store, plan = preparation.resume(job, old, self.watcher, self.options.update, self._check)
        raised = raises_limits(store, plan.contents)
        found = self._fill(store, plan, self._survey(store), self.options.retry or raised)
        if raised:
            creation.update(store, plan.contents)
        tidying.sweep(store)
        return found

    def _fill(self, store: ResultStore, plan: JobPlan, found: Survey, retry: bool) -> Survey:
        todo = found.unfinished | found.imperfect if retry else found.unfinished
        self.total = found.summary.total
        self.done = found.summary.converged if retry else found.summary.done
        self.watcher.note(
            f"{store.location}: {self.total:,} {store.unit} in {store.layout.tile_count:,} tiles "
            f"of {' x '.join(map(str, store.layout.tile))}; {self.total - self.done:,} to solve"
        )
        if store.layout.ragged_bytes:
            from otpipe.batch.space import require_space

            require_space(store, plan, found.summary.pending)
        self._solve(store, plan, todo, retry)
        # Older tiles are checked last, so that a run with a time limit gets to solve some.
        found = self._survey(store, thorough=~todo)
        if found.unfinished.any():
            store.location.refresh()
            found = self._survey(store, thorough=found.unfinished)
        if found.damaged:
            self.watcher.note(f"Damaged tiles, to be done again: {found.damaged:,}")
        if found.unfinished.any():  # damaged, or a late worker was cut off in rewriting one
            self.done = found.summary.done
            self._solve(store, plan, found.unfinished, retry=False)
            found = self._when_all_show(store, found.unfinished)
        return found

    def _when_all_show(self, store: ResultStore, last: np.ndarray) -> Survey:
        """The survey, once this machine sees the tiles that the workers wrote `last`."""
        deadline, pause = time.monotonic() + VISIBLE_SECONDS, 0.0
        while (found := self._survey(store, thorough=last)).unfinished.any():
            missing = f"{found.unfinished.sum():,} of their tiles"
            if time.monotonic() > deadline:
                raise RunError(
                    f"The workers finished, but {missing} are not in {store.location}. "
                    "Check that every worker sees the same store, then run again."
                )
            if not pause:
                self.watcher.note(
                    f"The workers have finished. Waiting up to {VISIBLE_SECONDS:.0f} s for the "
                    f"file system to show {missing}"
                )
            time.sleep(pause := min(pause + 0.25, 2.0))
            store.location.refresh()
        return found

    def _survey(self, store: ResultStore, thorough: np.ndarray | None = None) -> Survey:
        from otpipe.results.survey import survey

        def progress(done: int, total: int) -> None:
            self.stopper.check()
            if total > _MOST_TILES_CHECKED_SILENTLY:
                self.watcher.progress("Checking tiles", done, total)

        return survey(store, thorough, progress)

    def _solve(self, store: ResultStore, plan: JobPlan, todo: np.ndarray, retry: bool) -> None:
        if not todo.any():
            return
        from otpipe.batch.loop import Loop
        from otpipe.batch.task import Assignment
        from otpipe.transport.pulse import taking_pulse

        self.stopper.check()
        check = WorkerCheck.of(self.held.location, self.held.file, plan.reads)
        with taking_pulse(self._own_beat):
            executor = self._executor(plan, int(todo.sum()), check)
            with self.held.fenced() as fence:
                assignment = Assignment(store.tiles, plan.work, check, fence, retry)
                loop = Loop(executor, assignment, _in_order(todo, plan))
                loop.run(self._follower(plan, todo, executor))
        if loop.abandoned:
            first = tuple(part.start for part in store.layout.region(loop.abandoned[0]))
            raise RunError(
                f"Workers died again and again on {len(loop.abandoned):,} tiles, such as the one "
                f"that starts at {store.name_cell(first)}. The other tiles are done. "
                "Give each worker more memory or time, then run again."
            )

    def _own_beat(self, beat: Beat) -> None:
        if not self.has_workers:
            self.watcher.beat(beat)

    def _executor(self, plan: JobPlan, tiles: int, check: WorkerCheck) -> Executor:
        from otpipe.transport.jit.warm_up import solving_clock

        def start_workers() -> Executor:
            self.pool.fit(tiles, plan.pair_bytes)
            self.pool.admit(check, self.watcher.beat)
            self.has_workers = True
            if self.pool.dashboard:
                self.watcher.note(f"Dashboard: {self.pool.dashboard}")
            self.stopper.defer()
            return self.pool

        each = math.inf if plan.cell_seconds is None else plan.cell_seconds
        alone = self.options.cluster.workers == 1 or affordable_workers(plan.pair_bytes) == 1
        alone |= plan.step_seconds is not None and tiles == 1
        small = each * (self.total - self.done) < _SMALL_JOB_SECONDS
        is_quick = (plan.step_seconds or each) < _QUICK_CELL_SECONDS
        stays = self.may_stay and is_quick and (alone or small)
        # Local workers settle among themselves who compiles. Others may share this machine's cache.
        if stays or not self.pool.is_local:
            plan.warm_up(self.watcher.note)
        if not stays:
            return start_workers()
        if alone:
            return InProcess()
        return Handover(start_workers, 2 * _SMALL_JOB_SECONDS, solving_clock)

    def _follower(
        self, plan: JobPlan, todo: np.ndarray, executor: Executor
    ) -> Callable[[Report], None]:
        weight = plan.priority
        whole, behind, worked = sum(map(weight, _flagged(todo))) if weight else 0.0, 0.0, 0.0

        def follow(report: Report) -> None:
            nonlocal behind, worked
            if weight and whole:
                behind += sum(map(weight, report.finished))
                self.watcher.weigh(behind / whole)
            worked += report.seconds / executor.threads
            self.watcher.worked(worked)
            self._advance(report.solved)

        self._advance(0)
        return follow

    def _advance(self, solved: int) -> None:
        self.done = min(self.done + solved, self.total)
        self.watcher.progress(SOLVING, self.done, self.total)
        self.stopper.progress = f" with {self.done:,} of {self.total:,} done"
        self._check()

    def _check(self) -> None:
        self.stopper.check()
        self.held.check()


def _in_order(todo: np.ndarray, plan: JobPlan) -> Iterator[Tile]:
    tiles = _flagged(todo)
    return iter(sorted(tiles, key=plan.priority, reverse=True)) if plan.priority else tiles


def _flagged(todo: np.ndarray) -> Iterator[Tile]:
    """A row at a time, since there may be millions."""
    return ((row, *rest.tolist()) for row in range(len(todo)) for rest in np.argwhere(todo[row]))
