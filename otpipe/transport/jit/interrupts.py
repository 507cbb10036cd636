"""Making Ctrl-C in compiled code, or in the compiler, a plain KeyboardInterrupt.

Python raises it in whatever Python code runs next. If that is a callback from LLVM it is printed
and lost, and the compilation fails later. If it is numba's own code for passing a kernel's
arguments or results, it becomes the cause of a SystemError.
"""

import functools
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_handlers: dict[int, Any] = {}  # those that are set aside, by signal
_waiting: list[int] = []


def interruptible(function: Function) -> Function:
    """For a public function that calls kernels."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            cause: BaseException | None = error
            # Only numba's own errors: any other may come from a handler of an earlier Ctrl-C.
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise

    return cast(Function, call)


@contextmanager
def signals_between_passes() -> Iterator[None]:
    """While a kernel is compiled or loaded, a signal waits for the compiler's next pass."""
    if _handlers or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        for number in signal.SIGINT, signal.SIGTERM:
            if callable(handler := signal.getsignal(number)):
                _handlers[number] = handler
                signal.signal(number, lambda number, frame: _waiting.append(number))
        yield
    finally:
        handlers = dict(_handlers)
        _handlers.clear()
        for each, handler in handlers.items():
            signal.signal(each, handler)
        _deliver(handlers)


def _deliver(handlers: dict[int, Any]) -> None:
    if _waiting:
        number = _waiting[0]
        _waiting.clear()
        handlers[number](number, None)


class _BetweenPasses(event.Listener):
    def on_start(self, _: Any) -> None:
        if _waiting and threading.current_thread() is threading.main_thread():
            _deliver(_handlers)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())
