"""The one description of a pairwise job, whether it comes from a shell, a file or Python."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.options import INPUTS, RESULTS, PathKind, option

if TYPE_CHECKING:
    from otpipe.batch.job import JobPlan
    from otpipe.batch.watcher import Watcher
    from otpipe.storage.location import Location

CONSECUTIVE = "consecutive"


@dataclass(frozen=True, eq=False, kw_only=True)
class PairwiseJob(Comparison):
    """`pairs` is a path or data in memory. Without it, every pair is solved."""

    pairs: Any = option(
        "Only these pairs of indices or names: a CSV file or, in Python, a sequence. With a second "
        "collection, the second of each pair is in that. The word consecutive pairs each measure "
        "with the next.",
        decides=INPUTS,
        metavar="FILE",
        path=PathKind.INPUT,
        choices=(CONSECUTIVE,),
        excludes="against",
    )
    keep_plans: bool = option(
        "Also store each pair's sparse plan and potentials, for open_solution and for exporting "
        "displacement.",
        default=False,
        decides=RESULTS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.keep_plans not in (True, False):
            raise InputError(f"keep_plans must be True or False, not {self.keep_plans!r}.")
        if self.is_series and self.against is not None:
            raise InputError(
                f"{CONSECUTIVE} pairs are within one collection. Leave out the second."
            )

    @property
    def is_series(self) -> bool:
        """A file that happens to have the name is still a list of pairs."""
        is_named = isinstance(self.pairs, str) and self.pairs == CONSECUTIVE
        return is_named and not Path(CONSECUTIVE).is_file()

    @property
    def needs_bins(self) -> bool:
        return self.keep_plans

    def identity(self) -> dict[str, Any]:
        return {"kind": "pairwise", "pairs": self.pairs is not None, **super().identity()}

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        # Imported late, while the local workers are already starting.
        from otpipe.jobs.pairwise.planning import plan

        return plan(self, self.pairs, self.is_series, self.keep_plans, inputs, watcher)
