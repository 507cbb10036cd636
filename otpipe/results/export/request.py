"""What `otpipe export` is asked for, and the checks that the kinds of job share."""

from dataclasses import dataclass
from pathlib import Path

from otpipe.errors import InputError
from otpipe.results.export import arrays
from otpipe.results.export.bands import Bands, checked_survey, missing_results
from otpipe.results.store import ResultStore


@dataclass(frozen=True)
class Request:
    """The options of the command. `format` is "matrix", "long" or "condensed"."""

    output: Path
    array: str | None = None
    format: str | None = None
    neighbours: int | None = None
    allow_missing: bool = False
    table: str | None = None
    may_be_pictures: bool = False

    def __post_init__(self) -> None:
        if self.output.suffix.lower() not in (".npy", ".csv", ".npz") and not self.may_be_pictures:
            raise InputError(
                f"Cannot tell what to write to {self.output}. End it in .npy or .csv, or in .npz "
                "for a sparse graph of neighbours."
            )
        if self.neighbours and (self.array or self.format):
            raise InputError("--neighbours has a form of its own. Leave out --array and --format.")
        if self.format == "long" and not self.is_csv:
            raise InputError("A long table has names in it. End the output in .csv.")
        if self.neighbours and self.allow_missing and not (self.is_csv or self.is_graph):
            raise InputError("An array of indices cannot show what is missing. Write a .csv file.")

    @property
    def is_csv(self) -> bool:
        return self.output.suffix.lower() == ".csv"

    @property
    def is_graph(self) -> bool:
        return self.output.suffix.lower() == ".npz"

    def bands(self, store: ResultStore) -> Bands:
        """The store's rows. Missing results are refused here, before anything is written."""
        found, allow_missing = checked_survey(store), self.allow_missing or self.array == "status"
        if (found.summary.pending or found.summary.failed) and not allow_missing:
            raise missing_results(store, found)
        return Bands(store, allow_missing)

    def write_array(self, store: ResultStore) -> str:
        """Write one array whole, as .npy. Returns what was written, in words."""
        self.check_array(store)
        if self.is_graph:
            raise InputError("A .npz file is for a sparse graph of neighbours. End it in .npy.")
        arrays.write_whole(self.bands(store), self.array or "distance", self.output)
        return self.array_in_words(store)

    def array_in_words(self, store: ResultStore) -> str:
        name = self.array or "distance"
        meaning = store.attrs.get("distance") if name == "distance" else None
        return f"{name} ({meaning})" if meaning else name

    def check_array(self, store: ResultStore) -> None:
        if self.array in (None, "distance"):
            return
        variable = store.layout.numeric.get(self.array or "")
        if variable is None:
            raise InputError(
                f"{store.location} has no array {self.array!r}. "
                f"Choose from: distance, {', '.join(store.layout.numeric)}."
            )
        if variable.extra and (self.is_csv or self.format == "condensed"):
            raise InputError(f"{self.array} has an axis more. Write it whole, to a .npy file.")

    def refuse_matrix_forms(self, store: ResultStore) -> None:
        """For a store that holds no matrix."""
        if self.neighbours or self.format in ("matrix", "condensed"):
            option = "--neighbours" if self.neighbours else f"--format {self.format}"
            raise InputError(f"{store.location} does not hold a matrix. Leave out {option}.")

    def refuse_array_in_table(self, whose: str) -> None:
        if self.array and self.is_csv:
            raise InputError(f"{whose} table has set columns. Leave out --array, or write .npy.")

    def refuse_table(self) -> None:
        if self.table:
            raise InputError("--table is for a study, written to a .csv file. Leave it out.")
