"""The executor on Dask: the one way in to a cluster of any kind."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from otpipe.batch.clusters import preflight
from otpipe.batch.clusters.dashboard import dashboard_address
from otpipe.batch.clusters.description import Cluster
from otpipe.batch.clusters.jobqueue import QueuedWorkers
from otpipe.batch.clusters.local import LocalWorkers
from otpipe.batch.clusters.provider import CallersClient, ExistingScheduler, Provider
from otpipe.batch.clusters.tasks import Tasks
from otpipe.batch.clusters.watch import Watch
from otpipe.batch.clusters.worker_check import WorkerCheck
from otpipe.errors import InputError
from otpipe.extras import require

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")

TASKS_PER_THREAD = 3  # one running, one waiting at the worker, one on its way
PREFLIGHT_SECONDS = 20.0


class Pool:
    """Workers for one run. Nothing connects until it is needed."""

    def __init__(self, cluster: Cluster, provider: Provider) -> None:
        self._cluster, self._provider = cluster, provider
        self.dashboard: str | None = None  # its address, known after `admit`

    @functools.cached_property
    def client(self) -> Client:
        return self._provider.connect()

    @property
    def is_local(self) -> bool:
        return isinstance(self._provider, LocalWorkers)

    @property
    def threads(self) -> int:
        return max(1, sum(self._watch.roster.threads.values()))

    def worker_bytes(self) -> int | None:
        """The memory of a worker elsewhere. None if they share this machine's, or have no limit."""
        if self._cluster.jobqueue:
            return self._cluster.jobqueue.worker_bytes
        return None if self.is_local else self._watch.roster.most_memory

    def start_early(self) -> None:
        """Workers are sure to be needed, so local ones may begin their imports."""
        self._provider.start_early()

    def fit(self, tiles: int, pair_bytes: int) -> None:
        """Before connecting: start no more local workers than have tiles, or fit in memory."""
        self._provider.fit(tiles, pair_bytes)

    def window(self) -> int:
        """How many tasks to keep in flight. For a batch queue, enough for all its jobs to come."""
        return TASKS_PER_THREAD * (self._provider.size or self.threads)

    def admit(self, check: WorkerCheck, listen: Callable[[Any], None] | None = None) -> None:
        """Check the workers that are here, and those that join. `listen` gets their progress."""
        watch, client, tasks = self._watch, self.client, self._tasks

        def inspect() -> None:
            if listen is not None:
                tasks.pass_beats_to(listen)
            if self._cluster.dashboard is not False:
                self.dashboard = dashboard_address(client)
            # Local workers cannot lack otpipe, and their tasks check the rest.
            if not self.is_local:
                watch.on_arrival = functools.partial(preflight.check_workers, client, check)
                preflight.check_workers(client, check, list(watch.roster.threads))

        watch.in_background(inspect).join(PREFLIGHT_SECONDS)
        watch.check()

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._tasks.submit(function, *arguments)

    def check(self, task_error: BaseException | None = None) -> None:
        """Raise RunError if the cluster is lost, has long had no worker, or caused `task_error`."""
        from distributed.comm import CommClosedError

        self._watch.check(is_cut_off=isinstance(task_error, CommClosedError))
        if isinstance(task_error, preflight.FOREIGN):
            raise preflight.lacks_otpipe("A worker", task_error)

    @functools.cached_property
    def _tasks(self) -> Tasks:
        tasks = Tasks(self.client, self._watch.roster)
        self._watch.on_poll = tasks.copy_overdue
        self._provider.cleanup.callback(tasks.close)
        return tasks

    @functools.cached_property
    def _watch(self) -> Watch:
        patience = self._cluster.worker_timeout or self._provider.patience
        watch = Watch(self.client, self._provider, patience)
        self._provider.cleanup.callback(watch.stop)
        return watch


@contextmanager
def open_pool(
    cluster: Cluster, client: Client | None = None, preload: Sequence[str] = ()
) -> Iterator[Pool]:
    """A pool that has yet to connect. Leaving the block ends whatever it has started.

    Local workers import the modules in `preload` while they wait.
    """
    if cluster.dashboard and not cluster.scheduler:
        require("bokeh", "The dashboard")
    with ExitStack() as cleanup:
        provider: Provider
        if client is not None:
            _check_client(client, cluster)
            provider = CallersClient(cleanup, client)
        elif cluster.scheduler:
            provider = ExistingScheduler(cleanup, cluster.scheduler)
        elif cluster.jobqueue:
            provider = QueuedWorkers(cleanup, cluster, cluster.jobqueue)
        else:
            provider = LocalWorkers(cleanup, cluster, preload)
        yield Pool(cluster, provider)


def _check_client(client: Client, cluster: Cluster) -> None:
    from distributed import Client

    if cluster.workers or cluster.scheduler or cluster.jobqueue:
        raise InputError("Give client or workers, not both.")
    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}.")
    if client.status != "running" or client.asynchronous:
        raise InputError("client must be running, and not made with asynchronous=True.")
