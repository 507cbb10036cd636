"""The one description of a search, whether it comes from a shell, a file or Python."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.options import RESULTS, group, option
from otpipe.search.limits import checked_radius
from otpipe.transport.settings import Settings, whole_number

if TYPE_CHECKING:
    from otpipe.batch.job import JobPlan
    from otpipe.batch.watcher import Watcher
    from otpipe.storage.location import Location

DEFAULT_K = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class NeighboursJob(Comparison):
    """The `k` nearest to each measure, among the others or among those of `against`."""

    k: int = option(
        "How many neighbours to list for each query.",
        default=DEFAULT_K,
        decides=RESULTS,
        metavar="K",
    )
    radius: float | None = option(
        "List only the neighbours within this distance, and at most k of them.",
        decides=RESULTS,
        metavar="R",
    )
    settings: Settings = group(Settings, hidden=["mirror_map", "trace"])

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", whole_number("k", self.k, least=1))
        object.__setattr__(self, "radius", checked_radius(self.radius))
        if self.settings.trace:
            raise InputError("A search records no trace. Leave it out, or use pairwise.")
        super().__post_init__()

    @property
    def needs_bins(self) -> bool:
        return False

    def identity(self) -> dict[str, Any]:
        return {"kind": "neighbours", "k": self.k, **super().identity()}

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        # Imported late, while the local workers are already starting.
        from otpipe.jobs.neighbours.planning import plan

        return plan(self, self.k, self.radius, inputs, watcher)
