"""Where the machine code of the kernels is kept, and how it is read and written.

numba's own cache ends the program on a file that is cut short or cannot be written, and it numbers
entries without a lock, so that machines with a shared home can load each other's code. Here every
kind of CPU has its own files, each entry says what it is, and a bad one is just compiled again.
"""

import getpass
import hashlib
import logging
import os
import pickle
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_config: Any = numba.config
_unwritable: set[str] = set()


def cache_on_disk(compiled: Any) -> None:
    """Use NUMBA_CACHE_DIR, the package's folder, the user's cache or else a temporary folder."""
    try:
        compiled._cache = _Cache(compiled.py_func)
    except RuntimeError:
        if folder := private_folder():
            chosen, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
            try:
                with suppress(RuntimeError):
                    compiled._cache = _Cache(compiled.py_func)
            finally:
                _config.CACHE_DIR = chosen


def cache_folder(compiled: Any) -> Path | None:
    """The folder below which this kernel and all the others are kept; None if they are not."""
    if not isinstance(cache := getattr(compiled, "_cache", None), _Cache):
        return None
    own, package = Path(cache.cache_path), Path(__file__).parents[1]
    return package if own.is_relative_to(package) else own.parent


def private_folder() -> Path | None:
    """A temporary folder that only this user can write to; cached code is run unchecked."""
    try:
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir()) / f"otpipe-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    is_private = os.name != "posix" or (found.st_uid == user and not found.st_mode & 0o077)
    return folder if is_private else None


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The name has the source's checksum. Its time would not survive a container image.
        self._cache_file = _Entries(
            self._cache_path, self._impl.filename_base, function.__qualname__
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_once(self._cache_path, error)


class _Entries:
    """One kernel's entries. A key holds the signature, the CPU and a hash of the code."""

    def __init__(self, folder: str, name: str, stamp: Any) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            checksum, entry = self._files(key).load(key)
            if checksum == zlib.crc32(entry):
                stamp, found, data = pickle.loads(entry)
                return data if (stamp, found) == (self._stamp, key) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._stamp, key, data))
        self._files(key).save(key, (zlib.crc32(entry), entry))

    def flush(self) -> None:
        for index in Path(self._folder).glob(f"{self._name}.*.nbi"):
            index.unlink(missing_ok=True)

    def _files(self, key: Any) -> "_Files":
        machine = hashlib.sha256(repr((key[1], numba.__version__)).encode()).hexdigest()[:12]
        return _Files(self._folder, f"{self._name}.{machine}", self._stamp)


class _Files(IndexDataCacheFile):
    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}


def _warn_once(folder: str, error: OSError) -> None:
    if not _unwritable:
        logging.getLogger("otpipe").warning(
            "Cannot keep the compiled solver in %s: %s. Each process will compile it again, "
            "unless NUMBA_CACHE_DIR names a folder that can be written.",
            folder,
            error.strerror,
        )
    _unwritable.add(folder)
