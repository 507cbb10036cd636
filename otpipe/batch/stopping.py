"""Stopping a run early, on a signal or at its time limit."""

import signal
import threading
from contextvars import ContextVar
from types import FrameType, TracebackType
from typing import Any

from otpipe.errors import TryAgain

# Windows has no SIGHUP.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_current: ContextVar["Stopper | None"] = ContextVar("stopper", default=None)


class _Stopped(KeyboardInterrupt):
    """Passes through `except Exception`, so that it is never blamed on a file or a pair."""


def check_for_stop() -> None:
    """Before blaming an error on a cell: compiled code turns a stop into an ordinary error."""
    if stopper := _current.get():
        stopper.check()


class Stopper:
    """Ends its block with TryAgain, or for Ctrl-C with KeyboardInterrupt.

    At first a stop interrupts whatever is running. After `defer` it waits for `check`, which
    leaves Dask's client in order. Further signals are ignored while the run cleans up. Signals
    that the caller handles or ignores are left alone.
    """

    def __init__(self, time_limit: float | None) -> None:
        self.progress = ""
        self._cause = ""
        self._deferred = False
        self._replaced: dict[int, Any] = {}
        seconds = min(time_limit or 0, threading.TIMEOUT_MAX)
        self._timer = threading.Timer(seconds, self._on_time_limit) if time_limit else None

    def __enter__(self) -> "Stopper":
        self._token = _current.set(self)
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._replaced[number] = signal.signal(number, self._on_signal)
        if self._timer:
            self._timer.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.defer()
        _current.reset(self._token)
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        for number, handler in self._replaced.items():
            signal.signal(number, handler)
        # Any error counts as the stop: the same signal may have reached the workers first.
        if error is not None and self._cause:
            message = f"Stopped by {self._cause}{self.progress}. Run it again to carry on."
            raise (KeyboardInterrupt if self._cause == "SIGINT" else TryAgain)(message) from None

    def defer(self) -> None:
        self._deferred = True

    def check(self) -> None:
        if self._cause:
            self.defer()
            raise _Stopped

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._cause = self._cause or signal.Signals(number).name
        if not self._deferred:
            self.check()

    def _on_time_limit(self) -> None:
        self._cause = self._cause or "the time limit"
        if signal.SIGTERM in self._replaced and not self._deferred:
            if hasattr(signal, "pthread_kill"):  # which also ends a system call that is waiting
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
            else:
                signal.raise_signal(signal.SIGTERM)
