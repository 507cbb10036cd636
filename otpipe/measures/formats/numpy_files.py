""".npy and .npz files, streamed and never unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from otpipe.errors import InputError
from otpipe.measures.arrays.archives import Archive
from otpipe.measures.arrays.stacks import StreamedArray, check_array_size, stack_candidates
from otpipe.measures.formats import in_memory
from otpipe.measures.measure import Candidate, InputFile, Raw
from otpipe.measures.names import natural_key
from otpipe.measures.options import ReadOptions
from otpipe.measures.text import READ_ERRORS, unreadable

_SPARSE_KEYS = frozenset({"format", "shape", "data"})


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    if not file.alone:
        yield Candidate(file.name, partial(_load_member, file.path, options))
    elif _is_archive(file.path):
        with _opened(file.path) as archive:
            if archive.is_sparse:
                yield from stack_candidates(archive.sparse(), str(file.path), options)
            else:
                yield from archive.candidates(file.name, options)
    else:
        with _explained(file.path), file.path.open("rb") as stream:
            yield from stack_candidates(_stack(stream, file.path), str(file.path), options)


def load_array(path: Path) -> np.ndarray:
    """The array of a .npy file, or the only one of a .npz file."""
    if not _is_archive(path):
        with _explained(path), path.open("rb") as stream:
            return _whole(stream, path)
    with _opened(path) as archive:
        if len(archive.keys) != 1:
            raise archive.holds("Save the one that is meant by itself")
        return archive.load(archive.keys[0])


class _Npz(Archive):
    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive, self._path, self.where = archive, path, str(path)
        members = (name for name in archive.namelist() if name.endswith(".npy"))
        self.keys = sorted((name.removesuffix(".npy") for name in members), key=natural_key)

    @property
    def is_sparse(self) -> bool:
        """Whether `scipy.sparse.save_npz` wrote it."""
        return _SPARSE_KEYS.issubset(self.keys)

    def sparse(self) -> Any:
        from scipy.sparse import load_npz  # It refuses pickles.

        return load_npz(self._path).tocsr()

    def shape(self, key: str) -> tuple[int, ...]:
        with self._open(key) as stream:
            return _header(stream, self._path)[0]

    def load(self, key: str) -> np.ndarray:
        with self._open(key) as stream:
            return _whole(stream, self._path)

    @contextmanager
    def stack(self, key: str) -> Iterator[Any]:
        with self._open(key) as stream:
            yield _stack(stream, self._path)

    @contextmanager
    def _open(self, key: str) -> Iterator[IO[bytes]]:
        with _explained(self._path), self._archive.open(f"{key}.npy") as stream:
            yield stream


@contextmanager
def _opened(path: Path) -> Iterator[_Npz]:
    with _explained(path), zipfile.ZipFile(path) as archive:
        yield _Npz(archive, path)


def _load_member(path: Path, options: ReadOptions) -> Raw:
    if not _is_archive(path):
        with _explained(path), path.open("rb") as stream:
            return in_memory.load(_whole(stream, path, options), options)
    with _opened(path) as archive:
        if archive.is_sparse:
            return in_memory.load(archive.sparse(), options)
        return archive.measure(options)


def _is_archive(path: Path) -> bool:
    with _explained(path), path.open("rb") as stream:
        return stream.read(2) == b"PK"


def _header(stream: IO[bytes], path: Path) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which could run code, so otpipe does not load "
            "them. Save plain arrays; for measures of different sizes, one file each in a folder."
        )
    return shape, fortran_order, dtype


def _stack(stream: IO[bytes], path: Path) -> Any:
    shape, fortran_order, dtype = _header(stream, path)
    if not fortran_order:
        return StreamedArray(stream, shape, dtype)
    if isinstance(stream, zipfile.ZipExtFile):
        return StreamedArray(stream, shape[::-1], dtype)[:].T
    return np.load(path, mmap_mode="r")


def _whole(stream: IO[bytes], path: Path, options: ReadOptions | None = None) -> np.ndarray:
    shape, _, _ = _header(stream, path)
    if options is not None:
        check_array_size(shape, options)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*READ_ERRORS, MemoryError) as error:
        raise unreadable(path, error) from None
    except (ValueError, TokenError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a whole NumPy file ({error}). Save it again.") from None
