"""A study's tables as tidy CSV."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from otpipe.errors import InputError
from otpipe.jobs.study.cells import read_cells, read_traces
from otpipe.jobs.study.exponents import exponents, local_slopes
from otpipe.jobs.study.winners import winners
from otpipe.results.export.bands import checked_survey
from otpipe.results.export.files import as_cell, replacing
from otpipe.results.export.request import Request
from otpipe.results.store import ResultStore

_ANALYSES: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "exponents": exponents,
    "slopes": local_slopes,
    "winners": winners,
}


def export(store: ResultStore, request: Request) -> str:
    request.refuse_matrix_forms(store)
    request.refuse_array_in_table("A study's")
    if not request.is_csv:
        request.refuse_table()
        return request.write_array(store)
    checked_survey(store)
    export_study(store, request.output, request.table or "cells")
    return f"the study's {request.table or 'cells'}"


def export_study(store: ResultStore, output: Path, table: str = "cells") -> None:
    """Write "cells", "traces" or one of the analyses. What was not measured is left empty."""
    parts = _parts(store, table)
    with replacing(output) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for index, part in enumerate(parts):
            names = {name: part[name].map(as_cell) for name in ("source", "target") if name in part}
            part.assign(**names).to_csv(file, header=index == 0, index=False)


def _parts(store: ResultStore, table: str) -> Iterator[pd.DataFrame]:
    if table == "cells":
        yield read_cells(store)
    elif table in _ANALYSES:
        yield _ANALYSES[table](read_cells(store))
    elif not store.attrs["settings"]["trace"]:
        raise InputError(f"{store.location} has no traces. Run the study with trace = true.")
    else:
        for place in itertools.product(*map(range, store.layout.shape[:2])):
            yield read_traces(store, *place)
