"""A result store that nobody has named, and that lasts as long as something may read it."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path

_pinned: list["TemporaryFolder"] = []


class TemporaryFolder:
    """It is removed once nothing refers to this object, or else when Python exits."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="otpipe-")
        self.store = Path(folder) / "results.zarr"
        weakref.finalize(self, _remove, folder, os.getpid())

    def __deepcopy__(self, memo: dict) -> "TemporaryFolder":
        return self

    def __reduce__(self) -> tuple:
        """There is no telling when a pickled Dataset is read, so its store stays until exit."""
        if self not in _pinned:
            _pinned.append(self)
        return str, (str(self.store),)


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child leaves it to its parent.
        shutil.rmtree(folder, ignore_errors=True)
