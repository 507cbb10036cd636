"""Progress for people: a bar on a terminal, a line in a notebook, and a log elsewhere."""

from __future__ import annotations

import logging
import math
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from otpipe.batch.watcher import SOLVING, Watcher

if TYPE_CHECKING:
    from otpipe.transport.pulse import Beat

_FIRST_LOG_GAP, _LONGEST_LOG_GAP = 2.0, 60.0
_REFRESHES_A_SECOND = 4
_FRESH_SECONDS = 1.5
# These stand in the place of SOLVING for a while.
_PASSING_LABELS = {"Starting:", "Compiling:"}
_drawing = threading.RLock()


def display(stream: TextIO | None = None) -> Watcher:
    """The display that suits the stream, standard error by default."""
    console = Console(file=stream, stderr=True, highlight=False)
    if console.is_jupyter:
        return Line(stream or sys.stdout)
    live = console.file.isatty() and not console.is_dumb_terminal
    return Bar(console) if live else Log(stream or sys.stderr)


@contextmanager
def showing(watcher: Watcher) -> Iterator[Watcher]:
    """Turn otpipe's log records into the display's notes, and close the display at the end."""
    logger, handler = logging.getLogger("otpipe"), _Notes(watcher)
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield watcher
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        watcher.close()


class _Notes(logging.Handler):
    def __init__(self, watcher: Watcher) -> None:
        super().__init__()
        self._watcher = watcher

    def emit(self, record: logging.LogRecord) -> None:
        self._watcher.note(record.getMessage())


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min {rest} s"


def _long_problem(beat: Beat) -> str:
    state = f"its gap is {100 * beat.gap:.3g}%" if beat.gap < math.inf else "it has no bracket yet"
    return f"a problem has taken {duration(beat.seconds)} so far, and {state}"


class _Paced(Watcher, ABC):
    """Works out a stage's rate and time left in this run, leaving out what earlier runs did."""

    _stage: str | None = None
    _latest: tuple[int, int] = (0, 0)
    _beat: tuple[Beat, float] | None = None  # and when it was heard
    _label = ""

    def progress(self, stage: str, done: int, total: int) -> None:
        with _drawing:
            if stage != self._stage:
                self._stage, self._first, self._started = stage, done, time.monotonic()
                self._share: float | None = None
                self._worked: float | None = None
            self._latest = done, total
            self._draw()

    def beat(self, beat: Beat) -> None:
        with _drawing:
            if beat.seconds or beat.is_compiling or not self._news():
                self._beat = beat, time.monotonic()
            if self._stage == SOLVING or beat.is_compiling:
                self._draw()

    def _news(self) -> Beat | None:
        """The latest beat that had something to say, while it is fresh."""
        beat, heard = self._beat or (None, -math.inf)
        is_fresh = time.monotonic() - heard < _FRESH_SECONDS
        return beat if beat and is_fresh and (beat.seconds or beat.is_compiling) else None

    def _draw(self) -> None:
        (done, total), news, label = self._latest, self._news(), f"{self._stage}:"
        is_idle = self._stage != SOLVING or done == self._first
        if news and news.is_compiling and is_idle:
            label, total, text = "Compiling:", 0, "once for this machine"
        elif self._stage == SOLVING and is_idle and self._beat is None and done < total:
            label, total, text = "Starting:", 0, "nothing is solved yet"
        else:
            parts = [self._pace(done, total)] if total or self._stage != SOLVING else []
            is_long = news is not None and news.seconds > 0 and (done < total or not total)
            text = "; ".join([*parts, _long_problem(news)] if news and is_long else parts)
        if text:
            is_new, self._label = label != self._label, label
            self._show(label, done if total else 0, total, text, is_new)

    def weigh(self, share: float) -> None:
        self._share = share

    def worked(self, seconds: float) -> None:
        self._worked = seconds

    @abstractmethod
    def _show(self, label: str, done: int, total: int, text: str, is_new: bool) -> None: ...

    def _pace(self, done: int, total: int) -> str:
        if not total:
            return f"{done:,}"
        text = f"{done:,}/{total:,} ({done * 100 // total}%)"
        if done <= self._first:
            return text
        seconds = max(self._worked or time.monotonic() - self._started, 1e-3)
        rate = (done - self._first) / seconds
        text += f", {rate:,.0f}/s" if rate >= 100 else f", {rate:.3g}/s"
        if done >= total:
            return text
        share = (done - self._first) / (total - self._first) if self._share is None else self._share
        if 0 < share < 1:
            text += f", {duration(seconds * (1 - share) / share)} left"
        return text


class Bar(_Paced):
    def __init__(self, console: Console) -> None:
        columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[pace]}")
        self._bars = Progress(*columns, console=console, refresh_per_second=_REFRESHES_A_SECOND)
        self._tasks: dict[str, TaskID] = {}

    def note(self, text: str) -> None:
        self._bars.console.print(text, markup=False, emoji=False, soft_wrap=True)

    def close(self) -> None:
        if self._tasks:
            self._bars.stop()

    def _show(self, label: str, done: int, total: int, text: str, is_new: bool) -> None:
        for passing in _PASSING_LABELS - {label} if is_new else ():
            if passing in self._tasks:
                self._bars.remove_task(self._tasks.pop(passing))
        if label not in self._tasks:
            self._tasks[label] = self._bars.add_task(label, pace="")
            self._bars.start()
        self._bars.update(self._tasks[label], completed=done, total=total or None, pace=text)


class Line(_Paced):
    """One line rewritten in place. In a notebook, a real bar would need widgets installed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._width = 0
        self._due = 0.0

    def note(self, text: str) -> None:
        self.close()
        print(text, file=self._stream, flush=True)

    def close(self) -> None:
        if self._width:
            print(file=self._stream, flush=True)
        self._width = 0

    def _show(self, label: str, done: int, total: int, text: str, is_new: bool) -> None:
        if is_new:
            self.close()
        if time.monotonic() >= self._due or done == total > 0:
            text = f"{label} {text}".ljust(self._width)
            print(f"\r{text}", end="", file=self._stream, flush=True)
            self._width, self._due = len(text), time.monotonic() + 1 / _REFRESHES_A_SECOND


class Log(_Paced):
    """Timestamped lines, which thin out to one a minute."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._logged_stage = stream, ""

    def note(self, text: str) -> None:
        stamp = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        # Losing the log, to a closed pipe or a full disk, is no reason to stop solving.
        with suppress(OSError):
            for line in text.splitlines():
                print(stamp, line, file=self._stream, flush=True)

    def _show(self, label: str, done: int, total: int, text: str, is_new: bool) -> None:
        now = time.monotonic()
        if self._logged_stage != (stage := self._stage or label):
            self._logged_stage, self._gap, self._due = stage, _FIRST_LOG_GAP, now + _FIRST_LOG_GAP
        if now >= self._due or (done == total > 0 and self._due < math.inf):
            self.note(f"{label} {text}")
            self._due = math.inf if done == total > 0 else now + self._gap
            self._gap = min(1.5 * self._gap, _LONGEST_LOG_GAP)
