"""A dry run: what a job would need, judged from a few of its cells."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from otpipe.batch import preparation
from otpipe.batch.clusters.worker_check import WorkerCheck
from otpipe.batch.job import Job, JobPlan
from otpipe.batch.options import RunOptions
from otpipe.batch.sampling import SAMPLING_SECONDS, sample_cells
from otpipe.batch.space import shortage
from otpipe.batch.task import Assignment, Turn, solve_tiles
from otpipe.batch.watcher import Watcher
from otpipe.resources import usable_memory, worker_memory
from otpipe.results.compatibility import check_settings
from otpipe.results.layout import Layout
from otpipe.results.store import KIND, ResultStore
from otpipe.storage.claim import Claim, claim
from otpipe.storage.location import Location
from otpipe.storage.stores import HOUSEKEEPING

# Below this, reading, writing and solving many at a call decide the time, so whole tiles are timed.
_QUICK_CELL_SECONDS = 2e-3
_MOST_SAMPLE_TILES = 8
_DISK_BLOCK = 4096


@dataclass(frozen=True)
class Estimate:
    unit: str
    total: int
    to_solve: int
    tiles: int
    sampled: int
    seconds_each: float
    worker_bytes: int
    store_bytes: int
    plan_bytes: int = 0
    shortage: str | None = None  # of disk space, in words

    @property
    def core_seconds(self) -> float:
        return self.to_solve * self.seconds_each


def estimate(job: Job, options: RunOptions, watcher: Watcher) -> Estimate:
    """Check the inputs and time a sample in a scratch store. The job's own is only read."""
    old = None if options.overwrite else ResultStore.find(Location.of(job.out))
    if old:
        check_settings(old, job.identity(), options.update)
    with (
        tempfile.TemporaryDirectory(prefix="otpipe-") as folder,
        claim(Location.of(folder) / "sample.zarr", KIND) as held,
    ):
        queue = options.cluster.jobqueue
        with worker_memory(lambda: queue.worker_bytes if queue else None):
            store, plan = preparation.start(job, held.location, watcher)
        done = preparation.cells_kept(old, plan.contents, options) if old else 0
        plan.warm_up(watcher.note)
        input_bytes = _size(Path(folder))
        sampled, seconds_each, ragged_each = _time_a_sample(plan, store, held)
        has_tiles = (store.location / "status" / "receipts").exists()
        ragged = {(store.location / v.name).path for v in store.layout.variables if v.is_ragged}
        written = _size(Path(folder)) - input_bytes - sum(map(_size, ragged)) if has_tiles else 0
    layout = store.layout
    to_solve, plan_bytes = max(layout.cell_count - done, 0), round(ragged_each * layout.cell_count)
    return Estimate(
        unit=store.unit,
        total=layout.cell_count,
        to_solve=to_solve,
        tiles=layout.tile_count,
        sampled=sampled,
        seconds_each=seconds_each,
        worker_bytes=psutil.Process().memory_info().rss + plan.pair_bytes + 2 * layout.tile_bytes,
        store_bytes=input_bytes + plan_bytes + _result_bytes(layout, written / max(sampled, 1)),
        plan_bytes=plan_bytes,
        shortage=shortage(Location.of(job.out), ragged_each * to_solve),
    )


def _time_a_sample(plan: JobPlan, store: ResultStore, held: Claim) -> tuple[int, float, float]:
    """How many cells were solved, and the mean seconds and ragged bytes to expect of one."""
    if plan.pair_bytes > usable_memory():  # a login node may be smaller than the queue's jobs
        return 0, math.nan, store.layout.ragged_bytes
    if plan.forecast:
        return *plan.forecast(), store.layout.ragged_bytes
    count, seconds, ragged_each = sample_cells(plan, store.layout)
    if seconds < count * _QUICK_CELL_SECONDS:
        check = WorkerCheck.of(held.location, held.file, ())
        with held.fenced() as fence:
            count, seconds = _time_tiles(Assignment(store.tiles, plan.work, check, fence))
    return count, seconds / max(count, 1), ragged_each


def _time_tiles(assignment: Assignment) -> tuple[int, float]:
    """How many cells of a few random tiles were done as a worker does them, and the seconds."""
    layout = assignment.tiles.layout
    places = np.random.default_rng(0).integers(
        layout.grid, size=(_MOST_SAMPLE_TILES, len(layout.grid))
    )
    tiles = {layout.owner(tuple(place)) for place in places.tolist()}
    hurried = replace(assignment, task_seconds=SAMPLING_SECONDS / _MOST_SAMPLE_TILES)
    reports = [solve_tiles(hurried, [Turn(tile)]) for tile in sorted(tiles)]
    for report in reports:
        if report.error is not None:
            raise report.error
    return sum(report.solved for report in reports), sum(report.seconds for report in reports)


def _size(folder: Path) -> int:
    files = (path for path in folder.rglob("*") if HOUSEKEEPING not in path.parts)  # those change
    return sum(path.stat().st_size for path in files if path.is_file())


def _result_bytes(layout: Layout, measured_each: float) -> int:
    """On disk. Unless sample tiles say otherwise, only counts and flags compress: to a quarter."""
    chunks = math.prod(layout.grid)
    total = layout.tile_count * _DISK_BLOCK
    if measured_each:
        padding = chunks * len(layout.variables) * _DISK_BLOCK // 2
        return total + padding + round(measured_each * layout.cell_count)
    for variable in layout.numeric.values():
        raw = math.prod(layout.shape) * variable.cell_bytes
        stored = raw if variable.dtype.startswith("float") else raw / 4
        total += chunks * _DISK_BLOCK * math.ceil(stored / chunks / _DISK_BLOCK)
    return total
