"""A study as a job for the run loop."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from otpipe.jobs.study.description import Study
from otpipe.options import group, recorded

if TYPE_CHECKING:
    from otpipe.batch.job import JobPlan
    from otpipe.batch.watcher import Watcher
    from otpipe.storage.location import Location

# Stores record these even at their defaults, as those of the first release do. Add no more.
_ALWAYS_RECORDED = ("tol", "seed", "fill", "normalize", "exact_up_to", "trace")


@dataclass(frozen=True)
class StudyJob:
    study: Study = group(Study)
    out: str | os.PathLike[str] = ""

    def identity(self) -> dict[str, Any]:
        study = self.study
        tol = study.settings(next(iter(study.variants)), study.accuracies[0]).tol
        values = recorded(study, _ALWAYS_RECORDED, cost=study.cost or "matrix", tol=tol)
        return {"kind": "study", "accuracy": study.accuracy, **values}

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        from otpipe.jobs.study.planning import plan

        return plan(self.study, inputs, watcher)
