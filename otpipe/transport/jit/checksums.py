"""A number that changes with anything that numba would compile into a module's kernels."""

import re
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_IMPORT = re.compile(r"^from (otpipe[\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_COMPILES = re.compile(r"jit\.decorators|^(from|import) numba", re.MULTILINE)


@cache
def checksum(module: str) -> int:
    """Of its source, of the modules with compiled code that it imports, and of imported constants.

    The module's own imports must have run.
    """
    source = _source(module)
    parts = [source]
    for home, several, few in _IMPORT.findall(source):
        for name in re.findall(r"(\w+)(?: as \w+)?", several or few.partition("#")[0]):
            parts += _described(home, getattr(sys.modules[home], name, None))
    return zlib.crc32(repr(parts).encode())


def _described(home: str, value: Any) -> Iterator[str]:
    """What the compiler may take from a value that was imported from `home`."""
    if isinstance(value, ModuleType):
        home = value.__name__
    if _COMPILES.search(_source(home)):
        yield str(checksum(home))
    elif isinstance(value, ModuleType):
        yield from (repr(each) for name, each in vars(value).items() if name.isupper())
    elif isinstance(value, bool | int | float | str | tuple):
        yield repr(value)
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None)))


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text("utf-8") if file and Path(file).is_file() else ""
