"""The events of a run, for whoever displays them."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from otpipe.transport.pulse import Beat

SOLVING = "Solving"  # the stage


class Watcher:
    """This base class shows nothing."""

    def note(self, text: str) -> None:
        """Something worth a line of its own."""

    def progress(self, stage: str, done: int, total: int) -> None:
        """Called often, for a stage such as SOLVING. A total of 0 is unknown."""

    def weigh(self, share: float) -> None:
        """Where cells differ in cost: the share of this run's work that is done."""

    def worked(self, seconds: float) -> None:
        """How long this run's cells have taken so far, without start-up, compiling or waiting."""

    def beat(self, beat: Beat) -> None:
        """From any thread: what a solve in this process, or on some worker, is doing just now."""

    def close(self) -> None:
        """No more progress will come."""
