"""Giving a public function the options of some dataclasses as its keywords."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from otpipe.errors import InputError
from otpipe.options import PYTHON, Option, options_of

Function = TypeVar("Function", bound=Callable[..., Any])

_DOCSTRING_WIDTH = 92


def with_keywords(*kinds: type, without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Spell out a function's `**options`, in its signature and at the end of its docstring's Args.

    An option that the function names itself, to take it by position, is only documented.
    """

    def decorate(function: Function) -> Function:
        offered = [
            each
            for name, each in _keywords(*kinds).items()
            if not (each.is_hidden or name in without)
        ]
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [_parameter(each) for each in offered if each.name not in signature.parameters]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        function.__doc__ = _with_arguments(inspect.getdoc(function) or "", offered)
        return function

    return decorate


def checked_keywords(function: str, given: Mapping[str, Any], *kinds: type) -> dict[str, Any]:
    """`given` under the options' first names. Refuses a keyword that is no option."""
    names, given = _keywords(*kinds), first_spellings(given, *kinds)
    for unknown in sorted(given.keys() - names.keys()):
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(unknown, names, n=1))
        raise InputError(f"{function} has no option {unknown!r}.{hint}")
    return given


def first_spellings(given: Mapping[str, Any], *kinds: type) -> dict[str, Any]:
    """`given`, with each option under its first name."""
    names = {other: name for name, each in _keywords(*kinds).items() for other in each.spellings}
    return {names.get(spelling, spelling): value for spelling, value in given.items()}


def _keywords(*kinds: type) -> dict[str, Option]:
    return {name: each for kind in kinds for name, each in options_of(kind, PYTHON).items()}


def _parameter(option: Option) -> inspect.Parameter:
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if option.is_required else option.default,
        annotation=Any if option.many_forms else option.annotation,
    )


def _with_arguments(docstring: str, options: list[Option]) -> str:
    lines = [
        textwrap.fill(
            f"{each.name}: {each.help}",
            _DOCSTRING_WIDTH,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for each in options
        if f"\n    {each.name}: " not in docstring
    ]
    # Python's -OO leaves no docstrings to add to.
    return re.sub(r"(\nArgs:(\n .*)*)", lambda args: "\n".join([args[1], *lines]), docstring)
