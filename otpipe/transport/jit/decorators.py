"""The decorators that compile every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from otpipe.transport.jit.cache import cache_on_disk
from otpipe.transport.jit.checksums import checksum
from otpipe.transport.jit.interrupts import signals_between_passes

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorise. Infinities keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}

_INLINED = {"forceinline": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile with numba: cached on disk, releasing the GIL, with strict IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that they use SIMD."""
    return _compile(function, fastmath=_REORDER)


def inlined(function: Function) -> Function:
    """A part of other kernels, which allocates nothing and so counts no references.

    Python can still call it, as plain Python.
    """
    return register_jitable(**_INLINED)(function)


def _compile(function: Function, **options: Any) -> Function:
    # numba notices edits to a kernel's own file only, so its name in the cache covers the rest.
    function.__qualname__ += f"_{checksum(function.__module__):08x}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    cache_on_disk(compiled)
    if hasattr(compiled, "compile"):  # which it has not under NUMBA_DISABLE_JIT
        compiled.compile = signals_between_passes()(compiled.compile)
    return cast(Function, compiled)
