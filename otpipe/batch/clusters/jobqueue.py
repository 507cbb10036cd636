"""Workers as jobs of Slurm, PBS and the like, submitted through dask-jobqueue as tiles wait."""

from __future__ import annotations

import asyncio
import itertools
import logging
import math
import shlex
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otpipe.batch.clusters.autoscaler import Autoscaler
from otpipe.batch.clusters.dask_settings import lean_dask, scheduler_options
from otpipe.batch.clusters.description import Cluster, JobQueue
from otpipe.batch.clusters.job_scripts import cluster_class, job_class, job_options
from otpipe.batch.clusters.provider import Provider, close_quietly
from otpipe.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client, Security

MOST_FALSE_STARTS = 3
PAUSE_SECONDS = 30.0  # before the next submission, when one was refused or came to nothing
QUERY_SECONDS = 20.0
COMMAND_SECONDS = 40.0  # for the batch system to take or cancel a job
_UNFINISHED = {"queued", "no-worker", "processing"}
_SLURM_ENDED = "squeue --me --noheader --format=%i --states=BF,CA,CD,DL,F,NF,OOM,TO"

logger = logging.getLogger(__name__)


class QueuedWorkers(Provider):
    patience = 12 * 3600.0

    def __init__(self, cleanup: ExitStack, cluster: Cluster, queue: JobQueue) -> None:
        super().__init__(cleanup)
        self.size = queue.max_jobs * queue.cores
        self._logs = Path(queue.log_directory).absolute()
        self.advice = f"Look at the queue, and at the jobs' logs in {self._logs}"
        self._autoscaler = Autoscaler(queue.max_jobs, queue.cores)
        self._jobs: dict[str, Any] = {}
        self._queue = queue
        self._names = (f"job{number}" for number in itertools.count())
        self._any_accepted = False
        self._refusal = ""
        self._false_starts = 0
        self._next_submission = 0.0
        self._next_query = time.monotonic() if queue.system == "slurm" else math.inf
        self._start_scheduler(cluster, queue)

    def connect(self) -> Client:
        return self._client(self._dask)

    def tend(self) -> None:
        self._dask.sync(self._rescale, self._ended_jobs())

    def _start_scheduler(self, cluster: Cluster, queue: JobQueue) -> None:
        """At once, so that a bad setting is refused before the inputs are read."""
        import dask

        kind = cluster_class(queue)
        site = dask.config.get(f"jobqueue.{queue.system}.scheduler-options", None) or {}
        self.cleanup.enter_context(lean_dask())
        try:
            options = job_options(queue, self._logs)
            self._logs.mkdir(parents=True, exist_ok=True)
            # Only this user can enter it. It holds the TLS keys, and a file for each ended job.
            self._private = Path(tempfile.mkdtemp(prefix=".run-", dir=self._logs))
            self.cleanup.callback(self._remove_private_folder)
            with scheduler_options(cluster) as own:
                self._dask = kind(
                    scheduler_options=site | own,
                    security=_temporary_keys(self._private) if queue.tls else None,
                    silence_logs=False,
                    **options,
                )
        except (OSError, ValueError, RuntimeError) as error:
            cause = error.__context__ or error  # Dask fails again as it tidies up
            raise InputError(f"Cannot use [cluster.jobqueue]: {cause}") from error
        self.cleanup.callback(close_quietly, self._dask)
        self.cleanup.callback(lambda: self._dask.sync(self._cancel, list(self._jobs)))

    def _ended_jobs(self) -> set[str]:
        """The jobs that have ended. Each leaves a file; for one that never ran, Slurm is asked."""
        # Listed, because NFS would remember that a file was not there.
        ended = {file.name for file in self._private.iterdir()} & self._jobs.keys()
        if self._autoscaler.waiting() and time.monotonic() >= self._next_query:
            self._next_query = time.monotonic() + QUERY_SECONDS
            with suppress(OSError, subprocess.SubprocessError):
                listed = subprocess.check_output(
                    _SLURM_ENDED.split(), text=True, stderr=subprocess.DEVNULL, timeout=20
                ).split()
                ended |= {name for name, job in self._jobs.items() if job.job_id in listed}
        return ended

    async def _rescale(self, ended: set[str]) -> None:
        scheduler = self._dask.scheduler
        load: Counter[str] = Counter()
        for worker in scheduler.workers.values():
            load[str(worker.name).partition("-")[0]] += len(worker.processing)
        tasks = sum(task.state in _UNFINISHED for task in scheduler.tasks.values())
        await self._forget(ended, any_worker=bool(load))
        surplus, missing = self._autoscaler.step(tasks, load, time.monotonic())
        await self._cancel(surplus)
        if missing and time.monotonic() >= self._next_submission:
            await self._submit()

    async def _submit(self) -> None:
        name, spec = next(self._names), self._dask.new_spec
        farewell = f"touch {shlex.quote(str(self._private / name))} 2>/dev/null"
        prologue = [f"trap {shlex.quote(farewell)} EXIT", *spec["options"]["job_script_prologue"]]
        options = spec["options"] | {"job_script_prologue": prologue}
        job = job_class(self._queue)(self._dask.scheduler_address, name=name, **options)
        try:
            await asyncio.wait_for(job.start(), COMMAND_SECONDS)
        except (OSError, RuntimeError, ValueError) as error:
            reason = str(error).rpartition("stderr:")[2].strip() or "it gave no answer"
            refusal = f"The queue refused a job for workers: {reason}"
            if not self._any_accepted:
                raise RunError(f"{refusal}\nCheck [cluster.jobqueue].") from error
            if refusal != self._refusal:
                logger.info(refusal)
            self._refusal = refusal
            # Probably the site's limit on jobs: go on with those that were accepted.
            self._next_submission = time.monotonic() + PAUSE_SECONDS
        else:
            self._jobs[name], self._any_accepted = job, True
            self._autoscaler.submitted(name)
            logger.info("Submitted job %s for workers", job.job_id)

    async def _cancel(self, names: list[str]) -> None:
        jobs = [self._jobs.pop(name) for name in names]
        try:
            await asyncio.wait_for(asyncio.gather(*(job.close() for job in jobs)), COMMAND_SECONDS)
        except TimeoutError:
            listed = " ".join(job.job_id for job in jobs)
            logger.info("The queue does not answer. Check that these jobs are gone: %s", listed)

    async def _forget(self, ended: set[str], any_worker: bool) -> None:
        ids = {name: self._jobs[name].job_id for name in ended}
        # A preempted job ends and is then queued again, under the same id, unless it is cancelled.
        await self._cancel(list(ended))
        if any_worker:
            self._false_starts = 0
        for name in ended:
            if self._autoscaler.ended(name):
                continue
            self._false_starts += 1
            if any_worker:  # one bad node, which must not draw job after job
                self._next_submission = time.monotonic() + PAUSE_SECONDS
            elif self._false_starts >= MOST_FALSE_STARTS:
                raise RunError(
                    f"{self._false_starts} jobs ended before any of their workers connected. "
                    "Check python, interface, log_directory and job_script_prologue in "
                    f"[cluster.jobqueue]. {self._last_words(ids[name])}"
                )

    def _last_words(self, job_id: str) -> str:
        for log in sorted(self._logs.glob(f"*[!0-9]{job_id}*")):
            if log.is_file() and (text := log.read_text(errors="replace").strip()):
                return f"{log} ends: {text.splitlines()[-1]}"
        return f"The last one left no log in {self._logs}."

    def _remove_private_folder(self) -> None:
        # Renamed first, or a job that is just ending could put a file back.
        with suppress(OSError):
            shutil.rmtree(self._private.rename(f"{self._private}.ended"))


def _temporary_keys(folder: Path) -> Security:
    """A certificate for this run alone, in files that the jobs can read."""
    from distributed import Security

    made = Security.temporary().get_tls_config_for_role("worker")
    files: dict[str, str] = {}
    for part in ("key", "cert"):
        (path := folder / f"{part}.pem").write_text(made[part])
        files |= {f"tls_{role}_{part}": str(path) for role in ("client", "scheduler", "worker")}
    return Security(require_encryption=True, tls_ca_file=files["tls_worker_cert"], **files)
