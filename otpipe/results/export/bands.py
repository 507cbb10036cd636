"""A result store a few rows at a time, so that no reader holds the whole matrix."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from otpipe.errors import InputError, RunError
from otpipe.results.layout import FAILED, PENDING, Arrays
from otpipe.results.reading import read_block
from otpipe.results.store import ResultStore
from otpipe.results.survey import Survey, survey

_MOST_CELLS = 2**21


@dataclass(frozen=True)
class Bands:
    """Damage always raises. A pair without a result raises too, unless `allow_missing`."""

    store: ResultStore
    allow_missing: bool = False

    def dtype(self, name: str) -> str:
        """Whole numbers become floats where they may have to be NaN."""
        if name == "distance" or (self.allow_missing and name != "status"):
            return "float64"
        return self.store.layout.by_name[name].dtype

    def rows(self, names: Sequence[str], upper: bool = False) -> Iterator[tuple[int, Arrays]]:
        """Each band's first row, and its arrays. With `upper`, they start at the diagonal."""
        layout = self.store.layout
        extras = [math.prod(v.shaped(())) for v in layout.variables if v.name in names]
        row_cells = math.prod(layout.shape[1:]) * max(extras, default=1)
        height = max(1, min(layout.tile[0], _MOST_CELLS // row_cells))
        for start in range(0, layout.shape[0], height):
            region = (slice(start, start + height), slice(start, None))[: 1 + upper]
            yield start, self._checked(read_block(self.store, ["status", *names], region))

    def pairs(self, names: Sequence[str]) -> Iterator[tuple[list[np.ndarray], Arrays]]:
        """Each pair once, in vectors: its position along each dimension, and its values."""
        symmetric = self.store.layout.symmetric
        for start, band in self.rows(names, upper=symmetric):
            wanted = np.ones(band["status"].shape, bool)
            wanted = np.triu(wanted, 1) if symmetric else wanted
            rows, *columns = np.nonzero(wanted)
            positions = [rows + start, *(each + start * symmetric for each in columns)]
            yield positions, {name: values[wanted] for name, values in band.items()}

    def _checked(self, band: Arrays) -> Arrays:
        missing = (band["status"] == PENDING) | (band["status"] == FAILED)
        if missing.any():
            if not self.allow_missing:
                raise missing_results(self.store, checked_survey(self.store))
            for name in band.keys() - {"status"}:
                band[name] = band[name].astype(np.float64, copy=False)
                band[name][missing] = np.nan
        return band


def checked_survey(store: ResultStore) -> Survey:
    """A survey counts a damaged tile as pending, which would hide the damage."""
    found = survey(store)
    if found.damaged:
        raise RunError(
            f"{store.location} has damaged tiles ({found.damaged:,}). "
            f"Run `otpipe verify --repair {store.location}`, then the job again."
        )
    return found


def missing_results(store: ResultStore, found: Survey) -> InputError:
    summary = found.summary
    return InputError(
        f"{store.location} lacks results: of its {summary.total:,} {store.unit}, "
        f"{summary.pending:,} are pending and {summary.failed:,} failed. Run the job again"
        f"{' with --retry' if summary.failed else ''}, or add --allow-missing to write them as "
        "NaN (empty cells in a CSV file)."
    )
