"""One run at a time on a store, with no lock that could outlive its process.

A run writes a file of its own into the store and then lists the others: of two that start
together, at least one sees the other. That needs no locking from NFS, Lustre or S3. A claim
made on this machine is live while its process is; any other, while its file is being renewed.
"""

import logging
import random
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from otpipe.errors import RunError, TryAgain
from otpipe.storage import fence, stores
from otpipe.storage.holder import Holder
from otpipe.storage.location import Location

RENEW_SECONDS = 3.0
LEASE_SECONDS = 20.0
# For a process that lives on, such as a notebook's, but could not delete its claim.
ABANDONED_SECONDS = 600.0
# Runs that start together settle who goes first within a few tries of a fraction of a second.
CONTEST_SECONDS = 30.0

logger = logging.getLogger(__name__)


class Claim:
    """This run's right to write the store at `location`."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.file = _folder(location) / f"{uuid.uuid4().hex}.claim"
        self._holder = Holder.this_process()
        self._lost = False
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def check(self) -> None:
        """Stop a run that was silent for so long that another has taken its place."""
        if self._lost:
            raise TryAgain(
                f"This run lost its claim on {self.location}: another run took over, "
                "or the store was moved or deleted."
            )

    def acquire(self) -> None:
        self._refuse_if_held()
        deadline = time.monotonic() + CONTEST_SECONDS
        self._write()
        while rivals := self._rivals():
            self.file.cancel()
            if time.monotonic() > deadline:
                raise TryAgain(
                    f"Could not claim {self.location} in {CONTEST_SECONDS:.0f} s, because "
                    f"{next(iter(rivals))} is in the way. If no run is active, delete that file."
                )
            time.sleep(random.uniform(0.02, 0.3))
            self._refuse_if_held()
            self._write()
        self._holder = replace(self._holder, granted=True)
        self._write()
        self._renewer.start()
        fence.close_all(_folder(self.location))

    @contextmanager
    def fenced(self) -> Iterator[fence.Fence]:
        """A fence for this run's workers to write through. After the block, none of them can."""
        opened = fence.Fence.open(_folder(self.location))
        try:
            # A run that takes over withdraws this claim first, and then closes the fences.
            self._lost = self._lost or not self.file.read()
            self.check()
            yield opened
        except BaseException:
            with suppress(RunError):  # the next run closes it
                opened.close()
            raise
        opened.close()

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        # A claim that cannot be withdrawn lapses by itself, and must not hide why the run ended.
        with suppress(RunError):
            if self.file.read():
                self.file.cancel()

    def _rivals(self) -> dict[Location, Holder]:
        return {file: rival for file, rival in _claims(self.location) if file != self.file}

    def _refuse_if_held(self) -> None:
        for file, rival in self._rivals().items():
            if not _is_live(file, rival):
                file.cancel()
            elif rival.granted or time.time() - rival.renewed > RENEW_SECONDS:
                raise TryAgain(f"{self.location} is busy: {rival} holds it. Run again later.")

    def _write(self) -> None:
        self.file.write(replace(self._holder, renewed=time.time()).encode())

    def _keep_renewing(self) -> None:
        while not self._lost and not self._released.wait(RENEW_SECONDS):
            with suppress(RunError):  # the run's own writes report a failing disk
                rivals = self._rivals().values()
                self._lost = not self.file.read() or any(rival.granted for rival in rivals)
                if not self._lost:
                    self._write()


@contextmanager
def claim(location: Location, kind: str) -> Iterator[Claim]:
    """Hold `location` for writing a store of this kind. Anything else there is refused."""
    stores.check_ownership(location, kind)
    is_new = not location.exists()
    held = Claim(location)
    try:
        held.acquire()
        stores.check_ownership(location, kind)
        stores.mark(location, kind)
        try:
            yield held
        finally:
            _unmark_if_unused(location)
    finally:
        held.release()
        if location.is_local:
            with suppress(OSError):  # only empty folders go
                _folder(location).path.rmdir()
                if is_new:
                    location.path.rmdir()


def holder(location: Location) -> Holder | None:
    """Who is writing the store now, as far as can be told without waiting."""
    for _, candidate in _claims(location):
        running = candidate.is_running()
        recent = time.time() - candidate.renewed < LEASE_SECONDS
        if candidate.granted and (recent if running is None else running):
            return candidate
    return None


def _folder(location: Location) -> Location:
    return location / stores.HOUSEKEEPING


def _claims(location: Location) -> Iterator[tuple[Location, Holder]]:
    folder = _folder(location)
    names = [name for name in folder.children() if name.endswith(".claim")]
    for name, content in zip(names, folder.read_many(names), strict=True):
        if found := Holder.decode(content):
            yield folder / name, found


def _is_live(file: Location, rival: Holder) -> bool:
    if (running := rival.is_running()) is not None:
        return running and time.time() - rival.renewed < ABANDONED_SECONDS
    # Clocks differ between machines, so watch for a renewal instead of trusting the time.
    logger.info("Waiting up to %.0f s to see whether %s is still running", LEASE_SECONDS, rival)
    deadline = time.monotonic() + LEASE_SECONDS
    while (latest := Holder.decode(file.read())) == rival and time.monotonic() < deadline:
        time.sleep(RENEW_SECONDS / 10)
    return latest not in (None, rival)


def _unmark_if_unused(location: Location) -> None:
    """Leave no trace of a run that was refused before it wrote anything."""
    with suppress(RunError):
        if location.children() == [stores.HOUSEKEEPING]:
            (_folder(location) / stores.METADATA).delete()
