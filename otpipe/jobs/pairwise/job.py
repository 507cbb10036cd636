"""The one description of a pairwise job, whether it comes from a shell, a file or Python."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from otpipe.jobs.collection.comparison import Comparison
from otpipe.options import INPUTS, PathKind, option

if TYPE_CHECKING:
    from otpipe.batch.job import JobPlan
    from otpipe.batch.watcher import Watcher
    from otpipe.storage.location import Location


@dataclass(frozen=True, eq=False, kw_only=True)
class PairwiseJob(Comparison):
    """`pairs` is a path or data in memory. Without it, every pair is solved."""

    pairs: Any = option(
        "Only these pairs of indices or names: a CSV file or, in Python, a sequence. With a second "
        "collection, the second of each pair is in that.",
        decides=INPUTS,
        metavar="FILE",
        path=PathKind.INPUT,
        excludes="against",
    )

    def identity(self) -> dict[str, Any]:
        return {"kind": "pairwise", "pairs": self.pairs is not None, **super().identity()}

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        # Imported late, while the local workers are already starting.
        from otpipe.jobs.pairwise.planning import plan

        return plan(self, self.pairs, inputs, watcher)
