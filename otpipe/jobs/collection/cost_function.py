"""A user's own cost function: sending it to the workers, and telling it from any other.

A store must not mix the results of two functions, and a name does not say which one it is. So a
function is known by its code and by every value that the code can reach, short of installed
libraries. Where it was written down does not count, so a notebook can resume after a restart.
"""

import copyreg
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from otpipe.errors import InputError

_LIBRARY_FOLDERS = ("site-packages", "dist-packages", sysconfig.get_path("stdlib"))
_PROTOCOL = 4  # fixed, because what an object is reduced to can depend on it


class CostFunction:
    """Pickles as the function was when this was made, whatever has become of its file since."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            self._pickled = _pickled(function)
            self.digest = _Describer().digest(function)
        except Exception as error:  # An object may refuse to be pickled with an error of any kind.
            raise InputError(
                f"The cost function cannot be sent to workers ({error}). Let it refer to no open "
                "file, lock or connection."
            ) from error

    def __call__(self, x: np.ndarray, y: np.ndarray) -> Any:
        return self._function(x, y)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


def _pickled(function: Callable[..., Any]) -> bytes:
    """With the code of the user's own module, which a worker may lack or have another of."""
    home = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    by_value = cloudpickle.list_registry_pickle_by_value()
    if home is not None and not _is_installed(home.__name__) and home.__name__ not in by_value:
        cloudpickle.register_pickle_by_value(home)
        try:
            with suppress(Exception):  # then the workers import it
                return bytes(cloudpickle.dumps(function))
        finally:
            cloudpickle.unregister_pickle_by_value(home)
    return bytes(cloudpickle.dumps(function))


def _is_installed(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or any(folder in file for folder in _LIBRARY_FOLDERS)


class _Describer:
    """A hash of a value that is the same in every process, which that of its pickle is not."""

    def __init__(self) -> None:
        self._enclosing: list[int] = []

    def digest(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """`names` are those in the code that refers to the value: all it can ask of a module."""
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) in self._enclosing:
            return f"<{self._enclosing.index(id(value))}>"
        self._enclosing.append(id(value))
        if isinstance(value, FunctionType):
            names = frozenset(_names_in(value.__code__))
        parts = [self.digest(part, names) for part in _parts(value, names)]
        self._enclosing.pop()
        if isinstance(value, set | frozenset):
            parts.sort()
        return hashlib.sha256(ascii([type(value).__name__, parts]).encode()).hexdigest()[:32]


def _parts(value: Any, names: frozenset[str]) -> list[Any]:
    """The simpler values that make this one what it is."""
    if type(value) in (tuple, list, set, frozenset):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, ModuleType):
        own = not _is_installed(value.__name__)
        return [value.__name__, _named(vars(value), names if own else frozenset())]
    if isinstance(value, type | FunctionType):
        if _is_installed(value.__module__) and "<" not in value.__qualname__:
            return [value.__module__, value.__qualname__]
        return _class_parts(value) if isinstance(value, type) else _function_parts(value, names)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if hasattr(value, "__wrapped__") and _is_installed(type(value).__module__):
        return [value.__wrapped__]  # a cache or a compiler, whose own state is no part of the cost
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(_PROTOCOL)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_parts(function: FunctionType, names: frozenset[str]) -> list[Any]:
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    own = not _is_installed(function.__globals__.get("__name__"))
    used = _named(function.__globals__, names) if own else {}
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, closure, used, vars(function)]


def _class_parts(kind: type) -> list[Any]:
    """Its methods and constants, but not what Python keeps about it under names like __dict__."""
    members = {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        if type(member).__name__ != "member_descriptor"
    }
    return [kind.__bases__, members]


def _named(namespace: dict[str, Any], names: frozenset[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in sorted(names) if name in namespace}


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
