"""Tasks on a Dask cluster. One that is overdue is also given to an idle worker.

Nothing is killed: the first copy to end decides the outcome, and `storage.fence` keeps the other
from doing harm. That other stays on the scheduler, so that a frozen worker never looks idle.
"""

from __future__ import annotations

import asyncio
import itertools
import logging
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from otpipe.batch.clusters.pickled_calls import pickled_call
from otpipe.batch.clusters.roster import Roster
from otpipe.batch.executors import WorkerDied
from otpipe.resources import worker_memory

if TYPE_CHECKING:
    from distributed import Client

# A worker that sends heartbeats may still hang, say on a dead mount. Its task is overdue once it
# has taken both this long, which is more than a compilation, and _OVERDUE_FACTOR times as long as
# the longest task so far.
OVERDUE_SECONDS = 60.0
_OVERDUE_FACTOR = 3
# A task that no live worker holds is overdue after this long. The wait allows for a finished task,
# which no worker holds either while its result travels.
_UNATTENDED_SECONDS = 2.0

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Task:
    call: tuple[Any, ...]
    outcome: Future[Any] = field(default_factory=Future)
    keys: list[Any] = field(default_factory=list)  # of its copies
    sent: float = 0.0  # when the last of them was


class Tasks:
    def __init__(self, client: Client, roster: Roster) -> None:
        self._client, self._roster = client, roster
        # All tasks share one name, since the scheduler keeps a record of each name while it has
        # work.
        self._name = f"otpipe-{uuid.uuid4().hex}"
        self._keys = zip(itertools.repeat(self._name), itertools.count())
        self._copies: dict[Future[Any], _Task] = {}
        self._longest = 0.0
        self._relieved = ""
        self._closed = False
        self._sending = threading.Lock()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        task = _Task(pickled_call(_on_worker, self._name, function, *arguments))
        self._send(task)
        return task.outcome

    def pass_beats_to(self, listen: Callable[[Any], None]) -> None:
        from otpipe.transport.pulse import Beat

        def hear(event: tuple[float, Any]) -> None:
            if not self._closed:
                listen(Beat(*event[1]))

        self._client.subscribe_topic(self._name, hear)

    def copy_overdue(self) -> None:
        """Give each idle worker one of the tasks that are overdue, the oldest first."""
        now, absences = time.monotonic(), self._roster.absences
        patience = max(OVERDUE_SECONDS, _OVERDUE_FACTOR * self._longest)
        soonest = _UNATTENDED_SECONDS if absences else patience
        tasks = set(self._copies.copy().values())
        late = [task for task in tasks if not task.outcome.done() and now - task.sent > soonest]
        if not late:
            return
        held = self._client.processing(list(self._roster.threads)) if self._roster.threads else {}
        idle = [address for address, keys in held.items() if not keys]
        attended = {
            tuple(key) for keys in held.values() for key in keys if not isinstance(key, str)
        }
        overdue = [
            task
            for task in sorted(late, key=lambda task: task.sent)
            if attended.isdisjoint(task.keys)
            or now - task.sent > patience * 2 ** (len(task.keys) - 1)
        ]
        for address, task in zip(idle, overdue, strict=False):
            self._send(task, workers=[address], allow_other_workers=True)
            if (why := absences.partition(". ")[0] or "A tile is overdue") != self._relieved:
                logger.info("%s. Idle workers are taking over", why)
                self._relieved = why

    def close(self) -> None:
        with self._sending:
            self._closed = True
        for copy in self._copies.copy():
            copy.cancel()

    def _send(self, task: _Task, **placement: Any) -> None:
        with self._sending:
            if self._closed:
                return
            task.keys.append(next(self._keys))
            task.sent = sent = time.monotonic()
            # Not Dask's executor: its future never ends if a result dies with its worker before
            # it is fetched, and the task then fails.
            remote = self._client.submit(*task.call, key=task.keys[-1], **placement)
            loop: Any = self._client.loop
            copy = asyncio.run_coroutine_threadsafe(_outcome(remote), loop.asyncio_loop)
            self._copies[copy] = task
        copy.add_done_callback(lambda ended: self._settle(ended, sent))

    def _settle(self, copy: Future[Any], sent: float) -> None:
        task = self._copies.pop(copy)
        with suppress(InvalidStateError):  # another copy was first
            try:
                result = copy.result()
            except Exception as error:
                task.outcome.set_exception(error)
            else:
                task.outcome.set_result(result)
                self._longest = max(self._longest, time.monotonic() - sent)


async def _outcome(remote: Any) -> Any:
    from distributed import KilledWorker

    try:
        return await remote
    except KilledWorker as error:
        raise WorkerDied from error
    finally:
        remote.release()


def _on_worker(topic: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker's share of a batch job may be far less memory than what its process sees."""
    from distributed import get_worker

    from otpipe.transport.pulse import Beat, taking_pulse

    worker, heard = get_worker(), None

    def send(beat: Beat) -> None:
        nonlocal heard
        if beat != heard or beat.is_compiling:  # A worker with quick problems says so only once.
            worker.log_event(topic, [bool(beat.is_compiling), float(beat.seconds), float(beat.gap)])
        heard = beat

    with worker_memory(lambda: worker.memory_manager.memory_limit), taking_pulse(send):
        return function(*arguments)
