"""IDX, the format of MNIST, plain or gzip."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.stacks import StreamedArray, stack_candidates
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.options import ReadOptions
from otpipe.measures.text import READ_ERRORS, open_binary, unreadable

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with open_binary(file.path) as stream:
        array = _array(stream, file.path)
        if len(array.shape) == 1:
            raise InputError(
                f"{file.path} holds labels, not images. Give the images as the input, and this "
                "file with --labels."
            )
        yield from stack_candidates(array, str(file.path), options)


def is_idx(path: Path) -> bool:
    """By content: the usual names, such as t10k-images-idx3-ubyte, have no extension."""
    try:
        with open_binary(path) as stream:
            return _is_magic(stream.read(4))
    except READ_ERRORS as error:
        raise unreadable(path, error) from None


def images_and_labels(folder: Path) -> tuple[Path, Path | None] | None:
    """A folder's one file of images, and any file with as many labels, as MNIST has them."""
    shapes = {}
    for path in sorted(path for path in folder.iterdir() if path.is_file() and is_idx(path)):
        with open_binary(path) as stream:
            shapes[path] = _array(stream, path).shape
    images = [path for path, shape in shapes.items() if len(shape) > 1]
    if len(images) > 1:
        raise InputError(
            f"{folder} holds several sets of images: {', '.join(path.name for path in images)}. "
            "Give one as the input, and its labels with --labels."
        )
    labels = [path for path, shape in shapes.items() if images and shape == shapes[images[0]][:1]]
    return (images[0], labels[0] if len(labels) == 1 else None) if images else None


def load_array(path: Path) -> np.ndarray:
    try:
        with open_binary(path) as stream:
            return _array(stream, path)[:]
    except READ_ERRORS as error:
        raise unreadable(path, error) from None


def _is_magic(magic: bytes) -> bool:
    return len(magic) == 4 and magic[:2] == b"\0\0" and magic[2] in _TYPES and 1 <= magic[3] <= 4


def _array(stream: IO[bytes], path: Path) -> StreamedArray:
    magic = stream.read(4)
    if not _is_magic(magic) or len(sizes := stream.read(4 * magic[3])) < 4 * magic[3]:
        raise InputError(f"{path} does not start with an IDX header.")
    return StreamedArray(stream, struct.unpack(f">{magic[3]}I", sizes), np.dtype(_TYPES[magic[2]]))
