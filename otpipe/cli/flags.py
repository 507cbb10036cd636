"""The command line's flags, made from the options that `otpipe.options` declares."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

from otpipe.options import SHELL, Option, PathKind, options_of

Command = TypeVar("Command", bound=Callable[..., Any])

_NUMBERS = {int: int, int | None: int, float: float, float | None: float}


def flags(
    *kinds: type, only: Collection[str] = (), without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the options of these dataclasses. It receives them under their own names."""
    offered = [
        each
        for kind in kinds
        for name, each in options_of(kind, SHELL).items()
        if name not in without and (name in only or not only)
    ]

    def decorate(command: Command) -> Command:
        for each in reversed(offered):
            command = click.option(*_spellings(each), each.name, **_behaviour(each))(command)
        return command

    return decorate


def _spellings(option: Option) -> list[str]:
    names = [name.replace("_", "-") for name in (option.name, *option.spellings)]
    if option.annotation == bool | None:
        return [f"--{name}/--no-{name}" for name in names]
    return [f"-{name}" if len(name) == 1 else f"--{name}" for name in names]


def _behaviour(option: Option) -> dict[str, Any]:
    common = {"help": option.help.replace("`", ""), "default": option.default}
    common["hidden"] = option.is_hidden
    if option.annotation is bool:
        return common | {"is_flag": True}
    if option.annotation == bool | None:
        return common
    kind: Any = _NUMBERS.get(option.annotation, str)
    if option.many_forms and kind is float:  # as a duration has
        kind = str
    if option.path is PathKind.FILE:
        kind = click.Path(exists=True, dir_okay=False)
    return common | {"type": kind, "metavar": option.metavar, "show_default": True}
