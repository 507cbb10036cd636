"""The decorators that compile every kernel."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from otpipe.transport.jit.cache import cache_on_disk
from otpipe.transport.jit.checksums import checksum
from otpipe.transport.jit.interrupts import signals_between_passes
from otpipe.transport.jit.parts import PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorise. Infinities keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}

_njit: Any = numba.njit  # whose annotations lack the options that it passes on
_PART = {"error_model": "numpy", "pipeline_class": PartCompiler, "no_cfunc_wrapper": True}
_INLINED = _PART | {"forceinline": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile with numba: cached on disk, releasing the GIL, with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that they use SIMD."""
    return _compile(function, fastmath=_REORDER)


def inlined(function: Function) -> Function:
    """A part of other kernels, which allocates nothing and so counts no references.

    Python can still call it, as plain Python.
    """
    return register_jitable(**_INLINED)(function)


def part(function: Function) -> Function:
    """Like `inlined`, but it may allocate arrays."""
    return register_jitable(**_PART)(function)


def _compile(function: Function, **options: Any) -> Function:
    # numba notices edits to a kernel's own file only, so its name in the cache covers the rest.
    function.__qualname__ += f"_{checksum(function.__module__):08x}"
    compiled: Any = _njit(**options, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(
        function
    )
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        cache_on_disk(compiled)
        compiled.__class__, compiled.part_options = _Kernel, options
    return cast(Function, compiled)


class _Kernel(CPUDispatcher):
    """Python calls its machine code. Another kernel calls it as a part."""

    part_options: dict[str, Any]

    def compile(self, signature: Any) -> Any:
        with signals_between_passes(), _without_collecting():
            return super().compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return self._as_part._numba_type_

    @cached_property
    def _as_part(self) -> Any:
        return _njit(**self.part_options | _PART, no_cpython_wrapper=True)(self.py_func)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage is a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
