"""The kinds of job. Each is the folder of its name in `otpipe/jobs/`, and describes itself there.

Code outside those folders never asks which kind a store has. It calls what the kind brings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NoReturn

from otpipe.errors import InputError

KIND_NAMES = ("pairwise", "neighbours", "barycentre", "study")
OTHER_SPELLINGS = {"neighbors": "neighbours", "barycenter": "barycentre"}


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What a kind of job brings. It is the `KIND` of its folder's `kind.py`.

    Attributes:
        name: Of its folder, its command and its table in a job file. Its stores record it.
        job: The dataclass that declares its options, and is a `batch.job.Job`.
        unit: What its cells are called, in the plural.
        export: From a store and an `export.request.Request` to the words for what it wrote.
        exports_pictures: Whether `export` also takes a .png file or a folder.
        report: Writes the page of a store to a path, with its plots in a `reports.figures.Gallery`.
        named_by: The coordinates that name a cell. By default, those of the store's dimensions.
        finish_dataset: From a store and the Dataset of its arrays to the Dataset that users get.
        findings: From a finished store to what its summary says beyond the counts, by heading.
        remarks: From a store to the warnings that a run gives of its results.
        command_help: The help of its command, if it has one beside `otpipe run`.
    """

    name: str
    job: type
    unit: str
    export: Callable[..., str]
    report: Callable[..., None]
    exports_pictures: bool = False
    named_by: tuple[str, ...] = ()
    finish_dataset: Callable[[Any, Any], Any] = lambda store, dataset: dataset
    findings: Callable[[Any], dict[str, str]] = lambda store: {}
    remarks: Callable[[Any], list[str]] = lambda store: []
    command_help: str | None = None


def kind_named(name: str) -> Kind:
    """A kind from a later release can still be counted and verified."""
    if name in KIND_NAMES:
        kind: Kind = import_module(f"otpipe.jobs.{name}.kind").KIND
        return kind

    def refuse(store: Any, *_: Any) -> NoReturn:
        raise InputError(f"{store.location} holds a job of the kind {name!r}. Upgrade otpipe.")

    return Kind(name=name, job=object, unit="cells", export=refuse, report=refuse)


def lazily(module: str, function: str) -> Callable[..., Any]:
    """A function that is imported when it is called, so that `otpipe --help` stays quick."""
    return lambda *arguments: getattr(import_module(module), function)(*arguments)
