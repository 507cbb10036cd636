"""Declaring an option once, as a field of a dataclass.

    rtol: float | None = option("The width of the bracket ...", decides=RESULTS)

Everything else follows from that line:

    cli/flags.py            the flag --rtol, its type and its help
    job_files/sections.py   the key rtol of a job file
    keywords.py             the keyword rtol, in signatures and docstrings; `make stub` shows it to
                            editors and mypy
    `recorded`, below       its place in a store, so that a resumed run cannot mix results

The dataclass checks the value in `__post_init__`, whichever way it came.
"""

import dataclasses
import typing
from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, Literal, TypeVar

from otpipe.errors import InputError

Options = TypeVar("Options")


class Decides(Enum):
    RESULTS = auto()  # A store records the value, and refuses a run with another.
    INPUTS = auto()  # It shapes the problems to solve, which a store compares one by one.
    NOTHING = auto()  # It may differ from run to run, as a limit or a number of workers may.


class Door(Enum):
    """A way in which options reach otpipe."""

    PYTHON = auto()
    SHELL = auto()
    JOB_FILE = auto()


class PathKind(Enum):
    """In a job file, a path of any kind is relative to that file."""

    FILE = auto()  # which must exist
    INPUT = auto()  # a file, a folder, a glob or a URL
    FILE_OR_CHOICE = auto()  # a file, unless it is one of the option's `choices`


RESULTS, INPUTS, NOTHING = Decides
PYTHON, SHELL, JOB_FILE = Door


@dataclass(frozen=True, kw_only=True)
class Option:
    """One option. `options_of` fills in the last five attributes.

    Attributes:
        help: Sentences that suit all three doors.
        doors: Where it is offered.
        metavar: What stands for its value in `--help`.
        spellings: Other names that it goes by.
        path: What kind of path it is, if it is one.
        choices: The words that it takes in place of a path.
        many_forms: Its dataclass converts other forms than the annotated one, such as "28x28".
        recipe: Whether a measure store records it "always" or "if given", and then refuses an
            ingest with another value.
        excludes: An option that a command or a job file may not give along with it.
        name: What users call it, where that is not the field's name.
        is_hidden: It is accepted, but not advertised, since its only use here is to be refused.
    """

    help: str
    decides: Decides
    doors: tuple[Door, ...] = tuple(Door)
    metavar: str | None = None
    spellings: tuple[str, ...] = ()
    path: PathKind | None = None
    choices: tuple[str, ...] = ()
    many_forms: bool = False
    recipe: Literal["always", "if given"] | None = None
    excludes: str | None = None
    name: str = ""
    field: str = ""
    annotation: Any = None
    default: Any = None
    is_hidden: bool = False

    @property
    def is_required(self) -> bool:
        return self.default is MISSING


@dataclass(frozen=True)
class _Group:
    kind: type
    without: Collection[str]
    hidden: Collection[str]


def option(help: str, *, decides: Decides, default: Any = None, **details: Any) -> Any:
    """A dataclass field that is an option. `details` are further attributes of `Option`."""
    declared = Option(help=help, decides=decides, **details)
    return dataclasses.field(default=default, metadata={"option": declared})


def group(kind: type, *, without: Collection[str] = (), hidden: Collection[str] = ()) -> Any:
    """A field that holds another dataclass of options. Users give those flat, beside the rest."""
    declared = _Group(kind, without, hidden)
    return dataclasses.field(default_factory=kind, metadata={"group": declared})


@cache
def options_of(kind: type, door: Door | None = None) -> Mapping[str, Option]:
    """The options of a dataclass and of its groups, by name: all, or those of one door."""
    return {each.name: each for each in _declared(kind) if door is None or door in each.doors}


def _declared(kind: Any) -> Iterator[Option]:
    annotations = typing.get_type_hints(kind)
    for field in dataclasses.fields(kind):
        if declared := field.metadata.get("option"):
            yield dataclasses.replace(
                declared,
                name=declared.name or field.name,
                field=field.name,
                annotation=annotations[field.name],
                default=field.default,
            )
        elif inner := field.metadata.get("group"):
            for name, each in options_of(inner.kind).items():
                if name not in inner.without:
                    yield dataclasses.replace(
                        each, is_hidden=each.is_hidden or name in inner.hidden
                    )


def build(kind: type[Options], given: Mapping[str, Any], **others: Any) -> Options:
    """An instance, from those of the flat `given` values that are its options.

    `others` are values for its fields, by their own names.
    """
    values = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if inner := field.metadata.get("group"):
            allowed = {name: given[name] for name in given if name not in inner.without}
            values[field.name] = build(inner.kind, allowed)
        elif (declared := field.metadata.get("option")) and (declared.name or field.name) in given:
            values[field.name] = given[declared.name or field.name]
    return kind(**values | others)


def refuse_conflicts(kind: type, given: Mapping[str, Any], prefix: str = "") -> None:
    """Refuse two options of which one `excludes` the other. `prefix` is how they are written."""
    for name, each in options_of(kind).items():
        if given.get(name) is not None and given.get(each.excludes or "") is not None:
            raise InputError(f"Give {prefix}{each.excludes} or {prefix}{name}, not both.")


def recorded(options: Any, always: Collection[str] = (), **in_place: Any) -> dict[str, Any]:
    """What a store records of some options: the values that decide results.

    An option at its default is left out, so that adding an option changes no store's record.

    Args:
        always: The names to record even at their defaults.
        in_place: Values to record in place of those given, such as a name for a function.
    """
    values: dict[str, Any] = {}
    for field in dataclasses.fields(options):
        value = in_place.get(field.name, getattr(options, field.name))
        if "group" in field.metadata:
            values |= recorded(value, always, **in_place)
        declared = field.metadata.get("option")
        is_decisive = declared is not None and declared.decides is RESULTS
        if is_decisive and (field.name in always or value != field.default):
            values[field.name] = value
    return values
