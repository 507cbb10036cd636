"""Compiling: announcing it, having one process on a machine do it, and keeping it off the clock."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from numba.core import event

from otpipe.transport.jit.cache import private_folder

ANNOUNCEMENT = "Compiling the solver for this machine. This happens once, in under a minute."
LOCK_SECONDS = 60.0  # longer than a compilation, so whoever still holds the lock is stuck
_PAUSE_SECONDS = 0.5  # between one kernel and the next


class _NotCached(Exception):
    """A kernel is about to be compiled."""


def solving_clock() -> float:
    """`time.perf_counter`, less this process's time in compiling or loading kernels."""
    lost, stopped_at = _stopwatch.reading
    return (stopped_at or time.perf_counter()) - lost


def is_compiling() -> bool:
    """Whether this process is compiling kernels or waiting for another to, or was just now."""
    return _compiler.depth > 0 or time.monotonic() < _compiler.ended + _PAUSE_SECONDS


def compile_once(use_kernels: Callable[[], None], announce: Callable[[str], None] | None) -> None:
    """Run `use_kernels`. If it has kernels to compile, first wait for any process that is at it."""
    try:
        _run(use_kernels, before_compiling=_interrupt)
    except _NotCached:
        if announce is None:
            _log_once()
        else:
            announce(ANNOUNCEMENT)
        with _machine_lock():
            _run(use_kernels, before_compiling=lambda: None)


def _run(use_kernels: Callable[[], None], before_compiling: Callable[[], None]) -> None:
    token = _before_compiling.set(before_compiling)
    try:
        use_kernels()
    finally:
        _before_compiling.reset(token)


def _interrupt() -> None:
    raise _NotCached


@cache
def _log_once() -> None:
    logging.getLogger("otpipe").warning(ANNOUNCEMENT)


@contextmanager
def _machine_lock() -> Iterator[None]:
    """The lock only saves work, so one that is broken or held for too long is done without."""
    from filelock import FileLock

    with ExitStack() as held:
        if folder := private_folder():
            _stopwatch.on_start(None)
            _compiler.begin()
            try:
                with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                    held.enter_context(FileLock(folder / "compiling.lock", timeout=LOCK_SECONDS))
            finally:
                _compiler.end()
                _stopwatch.on_end(None)
        yield


class _Listener(event.Listener):
    """numba sends this event only for a signature that is not in its cache."""

    depth, ended = 0, -math.inf

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            _before_compiling.get()()
            self.begin()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation) and self.depth:
            self.end()

    def begin(self) -> None:
        self.depth += 1

    def end(self) -> None:
        self.depth, self.ended = self.depth - 1, time.monotonic()


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].py_func.__module__.startswith("otpipe."))


class _Stopwatch(event.Listener):
    """numba holds its compiler's lock, often many times over, to compile and to load a kernel."""

    def __init__(self) -> None:
        self.reading = 0.0, 0.0  # the seconds lost, and since when more are being lost, or 0
        self._depth = 0
        self._lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.reading = self.reading[0], time.perf_counter()

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._depth == 1:
                lost, stopped_at = self.reading
                self.reading = lost + time.perf_counter() - stopped_at, 0.0
            self._depth = max(self._depth - 1, 0)


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)
_before_compiling: ContextVar[Callable[[], None]] = ContextVar("hook", default=_log_once)
_compiler = _Listener()
event.register("numba:compile", _compiler)
