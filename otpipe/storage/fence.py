"""Writes that can be called off, so that a worker that wakes late does no harm.

A worker may freeze at any instant, also between a check and the write that it guards. So the
storage itself must refuse that write.

On a file system, a writer makes its files in a folder of its own inside the fence's, and renames
them into place. Taking that folder away makes every later rename fail.

On S3, a writer notes a key's version, sees that it still has its turn, and then writes on the
condition that the version is the same. So it can never replace what was written after its turn.
"""

import errno
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from otpipe.errors import RunError
from otpipe.storage.location import Location, write_file

_SUFFIX = ".claim.writes"
_TURNS = "turns"
# Only a write that was already on its way can get in before the writer whose turn it is.
_MOST_CONFLICTS = 5


class Superseded(Exception):
    """Another writer has taken over this part of the store, or the fence has closed."""


@dataclass(frozen=True)
class Fence:
    """Lets workers write to a store until it is closed. Each part has one writer at a time."""

    place: Location

    @classmethod
    def open(cls, housekeeping: Location) -> "Fence":
        place = housekeeping / f"{uuid.uuid4().hex}{_SUFFIX}"
        (place / "open" if place.is_local else place).write(b"open")
        return cls(place)

    def is_open(self) -> bool:
        return self.place.exists() if self.place.is_local else bool(self.place.read())

    def close(self) -> None:
        if self.place.is_local:
            with self.place.failing_to("delete"):
                _take_away(self.place.path)
        else:
            self.place.cancel()

    @contextmanager
    def writing(self, store: Location, part: str) -> Iterator[Location]:
        """`store`, for the one writer of `part`. The last to come supersedes any other."""
        kind = _OnDisk if self.place.is_local else _OnS3
        with kind.turn(self.place, store, part) as fenced:
            yield fenced


def close_all(housekeeping: Location) -> None:
    """Close the fences of earlier runs, whose workers may be only asleep."""
    for name in housekeeping.children():
        if _SUFFIX in name and (fence := Fence(housekeeping / name)).is_open():
            fence.close()
        elif name == _TURNS:
            with suppress(RunError):
                (housekeeping / name).delete()


@dataclass(frozen=True)
class _OnDisk(Location):
    folder: Path = field(kw_only=True)

    @classmethod
    @contextmanager
    def turn(cls, fence: Location, store: Location, part: str) -> Iterator[Location]:
        fenced = cls(store.url, folder=fence.path / f"{part}.{uuid.uuid4().hex}")
        try:
            with fenced._guarded("write"):
                fenced.folder.mkdir()
                for other in fence.path.glob(f"{part}.*"):
                    if other != fenced.folder:
                        _take_away(other)
            yield fenced
        finally:
            shutil.rmtree(fenced.folder, ignore_errors=True)

    def delete(self) -> None:
        with self._guarded("delete"):
            if self.path.exists():
                self.path.rename(self.folder / uuid.uuid4().hex)

    def _write(self, files: dict[str, bytes]) -> None:
        with self._guarded("write"):
            for url, data in files.items():
                write_file(url, data, staging=self.folder)

    @contextmanager
    def _guarded(self, action: str) -> Iterator[None]:
        with self.failing_to(action):
            try:
                yield
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ESTALE):
                    raise Superseded from error
                raise


@dataclass(frozen=True)
class _OnS3(Location):
    fence: Location = field(kw_only=True)
    holder: str = field(kw_only=True)  # the key, beside the fence, that says whose turn it is
    token: bytes = field(kw_only=True)

    @classmethod
    @contextmanager
    def turn(cls, fence: Location, store: Location, part: str) -> Iterator[Location]:
        if not fence.read():
            raise Superseded
        holder, token = f"{_TURNS}/{part}", uuid.uuid4().hex.encode()
        (fence.parent / holder).write(token)
        yield cls(store.url, store.endpoint, fence=fence, holder=holder, token=token)
        with suppress(OSError):  # a bucket that allows no deletes keeps a few bytes for each part
            store.s3().rm_file((fence.parent / holder).url)

    def delete(self) -> None:
        self._check()
        super().delete()

    def _write(self, files: dict[str, bytes]) -> None:
        versions: dict[str, str | None] = dict.fromkeys(files)  # most are new
        with self.failing_to("write"):
            for _ in range(_MOST_CONFLICTS):
                self._check()
                if not (refused := self.s3().put_if_unchanged(files, versions)):
                    return
                versions = self.s3().versions(refused)
        raise Superseded

    def _check(self) -> None:
        is_open, token = self.fence.parent.read_many([self.fence.name, self.holder])
        if not is_open or token != self.token:
            raise Superseded


def _take_away(folder: Path) -> None:
    """Renamed first, so that its writer cannot put a file back while it is emptied."""
    with suppress(FileNotFoundError):
        closed = folder.rename(folder.with_name(f"closed-{uuid.uuid4().hex}{_SUFFIX}"))
        shutil.rmtree(closed, ignore_errors=True)
