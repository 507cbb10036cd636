"""Letting another thread see how a solve is getting on, at no cost to the solve."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from otpipe.transport.jit.warm_up import is_compiling, solving_clock
from otpipe.transport.proof.progress import Progress

# A problem is worth a word once it has taken this long.
LONG_SECONDS = 2.0
_BEAT_SECONDS = 0.5


class Beat(NamedTuple):
    """`seconds` is 0 unless the present problem is a long one. `gap` is a share of its cost."""

    is_compiling: bool
    seconds: float = 0.0
    gap: float = math.inf


class _Pulse:
    def __init__(self) -> None:
        self.followed: tuple[float, list[Progress]] | None = None

    def beat(self) -> Beat:
        started, attempts = self.followed or (math.inf, [])
        if (seconds := solving_clock() - started) < LONG_SECONDS or is_compiling():
            return Beat(is_compiling())
        cost = min((each.cost for each in attempts), default=math.inf)
        duals = [dual.value for each in attempts if (dual := each.dual) is not None]
        gap = cost - max(duals, default=-math.inf)
        return Beat(False, seconds, gap / abs(cost) if 0 < abs(cost) < math.inf else math.inf)


_pulse: ContextVar[_Pulse | None] = ContextVar("pulse", default=None)


def begin_problem() -> None:
    if pulse := _pulse.get():
        pulse.followed = solving_clock(), []


def follow(progress: Progress) -> None:
    """Its bounds are those of the present problem."""
    if (pulse := _pulse.get()) and pulse.followed:
        pulse.followed[1].append(progress)


@contextmanager
def aside() -> Iterator[None]:
    """What is solved meanwhile is a part of the present problem, and no new one."""
    token = _pulse.set(None)
    try:
        yield
    finally:
        _pulse.reset(token)


@contextmanager
def taking_pulse(listen: Callable[[Beat], None]) -> Iterator[None]:
    """Twice a second, another thread tells `listen` how this thread's solving is getting on."""
    pulse, is_over = _Pulse(), threading.Event()

    def beat() -> None:
        while not is_over.wait(_BEAT_SECONDS):
            listen(pulse.beat())

    token, thread = _pulse.set(pulse), threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        _pulse.reset(token)
