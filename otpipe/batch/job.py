"""What the run loop asks of a job, be it pairwise or a study."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from otpipe.batch.watcher import Watcher
from otpipe.results.contents import Contents
from otpipe.results.layout import Region, Tile
from otpipe.storage.location import Location

# From a cell's index along each dimension to its values, by the name of their array.
CellSolver: TypeAlias = Callable[..., Mapping[str, Any]]


class Work(Protocol):
    """The part of a job that travels with every tile: paths and settings, never data."""

    def open(self, region: Region) -> CellSolver:
        """Load what the cells of the region need. An error here ends the run.

        The function returned gives `status` and any other arrays' values. If it raises, that
        cell alone fails. It is timed, unless it gives `seconds` itself.

        It may also have a method `solve_many`, from an array with a row of indices for each cell
        to columns by the name of their array, `status` and `seconds` among them. The cells that
        this leaves pending are then solved singly.
        """


@dataclass(frozen=True)
class JobPlan:
    """A job whose inputs have been read.

    Attributes:
        warm_up: Compiles once what the workers will need, given a function to announce it.
        reads: What the workers must see besides the result store.
        priority: Where tiles differ, a tile's expected time, in any unit. The dearest start
            first, and the time left is judged by it. By default tiles go in order.
        pair_bytes: The memory that solving one cell may need.
        cell_seconds: A cell's expected time. Without it, the job never runs in the calling process.
        step_seconds: If a cell returns to Python between its steps, the longest of those.
        forecast: For a dry run, where cells differ too much to be sampled: how many brief solves
            it made, and the mean seconds that it expects of a cell.
    """

    contents: Contents
    work: Work
    warm_up: Callable[[Callable[[str], None]], None]
    reads: tuple[Location, ...] = ()
    priority: Callable[[Tile], float] | None = None
    pair_bytes: int = 0
    cell_seconds: float | None = None
    step_seconds: float | None = None
    forecast: Callable[[], tuple[int, float]] | None = None


class Job(Protocol):
    @property
    def out(self) -> str | os.PathLike[str]:
        """Where the result store is."""

    def identity(self) -> dict[str, Any]:
        """The `kind` of job and the settings that decide its results, as JSON. Not its limits."""

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        """Read and check the inputs. `inputs` is a group in the result store, to ingest into."""
