"""Watching a cluster from a thread of its own, so that a dead peer can never hang the run."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from otpipe.batch.clusters.provider import CLOSE_SECONDS, Provider
from otpipe.batch.clusters.roster import Roster
from otpipe.errors import OtpipeError, RunError

if TYPE_CHECKING:
    from distributed import Client

POLL_SECONDS = 0.5
_POLL_SECONDS_A_WORKER = 0.01  # asking about many workers takes time from the scheduler
SILENCE_SECONDS = 60.0
_LONGEST_STEP = 5.0
_WORTH_TELLING = 10.0

logger = logging.getLogger(__name__)


class Watch:
    def __init__(self, client: Client, provider: Provider, patience: float) -> None:
        self._client, self._provider, self._patience = client, provider, patience
        self._address = client.scheduler.address if client.scheduler else "its address"
        self.roster = Roster()
        self.roster.update(self._workers(), time.monotonic())
        self.on_poll: Callable[[], None] | None = None
        self.on_arrival: Callable[[set[str]], None] | None = None
        self._failure: OtpipeError | None = None
        self._silent = self._deserted = 0.0
        self._checked = time.monotonic()
        self._stopped = threading.Event()
        self._tending = threading.Lock()
        self.in_background(self._keep_polling)

    def in_background(self, action: Callable[[], None]) -> threading.Thread:
        """Run what may block on the cluster. `check` raises its error, if it is otpipe's."""

        def attempt() -> None:
            try:
                action()
            except OtpipeError as error:
                self._failure = self._failure or error
            except Exception as error:
                if self._client.status == "running" and not isinstance(error, OSError):
                    self._failure = self._failure or RunError(f"The cluster failed: {error!r}")

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        return thread

    def check(self, is_cut_off: bool = False) -> None:
        """Raise RunError if the scheduler is lost, or has had no worker for too long.

        `is_cut_off` says that a call found the connection closed, which the client's status may not
        show yet.
        """
        # Time for which this process was suspended is not held against the cluster.
        now = time.monotonic()
        step, self._checked = min(now - self._checked, _LONGEST_STEP), now
        self._silent += step
        self._deserted = 0.0 if self.roster.threads else self._deserted + step
        if self._failure:
            raise self._failure
        if is_cut_off or self._client.status != "running" or self._silent > SILENCE_SECONDS:
            raise RunError(
                f"Lost the Dask scheduler at {self._address}. Finished tiles are kept: "
                "run again once it is back."
            )
        if self._deserted - step <= _WORTH_TELLING < self._deserted:
            why = f". {self.roster.absences}" if self.roster.absences else ""
            logger.info("Waiting for a worker, for up to %g s%s", self._patience, why)
        if self._deserted > self._patience:
            advice = self.roster.absences or self._provider.advice
            raise RunError(
                f"No worker for {self._patience:g} s on the scheduler at {self._address}. "
                f"{advice}, or raise --worker-timeout; then run again."
            )

    def stop(self) -> None:
        """Return once no worker is being started, so that none outlives the run."""
        self._stopped.set()
        if self._tending.acquire(timeout=10 * CLOSE_SECONDS):
            self._tending.release()

    def _keep_polling(self) -> None:
        while not self._stopped.wait(max(POLL_SECONDS, _POLL_SECONDS_A_WORKER * self.roster.count)):
            with suppress(OSError):
                self._poll()

    def _workers(self) -> dict[str, Any]:
        # Not `scheduler_info`, which lists only a few workers, and hides a lost connection.
        scheduler: Any = self._client.scheduler
        if scheduler is None:
            raise ConnectionError
        return dict(self._client.sync(scheduler.identity)["workers"])

    def _poll(self) -> None:
        arrivals = self.roster.update(self._workers(), time.monotonic())
        self._silent = 0.0
        if self.on_poll:
            self.on_poll()
        if arrivals and (greet := self.on_arrival):
            self.in_background(lambda: greet(arrivals))
        with self._tending:
            if not self._stopped.is_set():
                self._provider.tend()
                self._silent = 0.0
