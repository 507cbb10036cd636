"""The one description of a job of barycentres, whether it comes from a shell, a file or Python."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from otpipe.errors import InputError
from otpipe.jobs.collection.comparison import Comparison
from otpipe.options import INPUTS, JOB_FILE, PYTHON, RESULTS, SHELL, PathKind, group, option
from otpipe.transport.settings import Settings, whole_number

if TYPE_CHECKING:
    from otpipe.batch.job import JobPlan
    from otpipe.batch.watcher import Watcher
    from otpipe.storage.location import Location

_NOT_FOR_BARYCENTRES = ["mirror_map", "trace", "eta", "tol", "seed", "step_scale", "mass_penalty"]


@dataclass(frozen=True, eq=False, kw_only=True)
class BarycentreJob(Comparison):
    """A barycentre for each group of the measures."""

    against: None = None  # There is one collection, so these two are no options here.
    against_labels: None = None
    by: Any = option(
        'How to group the measures: "label" for their labels, or a key for each. The groups are '
        "sorted by key. By default all the measures are one group.",
        decides=INPUTS,
        doors=(PYTHON, JOB_FILE),
    )
    by_label: bool = option(
        "Make a group of each label. By default all the measures are one group.",
        default=False,
        decides=INPUTS,
        doors=(SHELL, JOB_FILE),
        excludes="by",
    )
    weights: Any = option(
        "A weight for each measure, which counts within its group; or a row of them for each "
        "group, which then needs no keys. As a .npy or text file, or in Python an array.",
        decides=INPUTS,
        metavar="FILE",
        path=PathKind.FILE,
    )
    points: int | None = option(
        "For clouds, the most points of a barycentre. By default, as many as its largest member "
        "has, or on a line as many as make it exact.",
        decides=RESULTS,
        metavar="N",
    )
    settings: Settings = group(Settings, hidden=_NOT_FOR_BARYCENTRES)
    takes_mass_penalty = False

    def __post_init__(self) -> None:
        if self.points is not None:
            object.__setattr__(self, "points", whole_number("points", self.points, least=1))
        if self.by_label:
            object.__setattr__(self, "by", "label")
        if isinstance(self.by, str) and self.by != "label":
            raise InputError(
                f'by is "label" or a key for each measure, not {self.by!r}. To group by a column '
                'or a file, give it as label_column or labels, with by="label".'
            )
        self._refuse_settings()
        super().__post_init__()

    def _refuse_settings(self) -> None:
        settings = self.settings
        if settings.mass_penalty is not None:
            raise InputError(
                "A barycentre takes no mass penalty: its lower bound holds only between measures "
                "of one mass, so each is scaled to mass 1. Leave mass_penalty out."
            )
        if settings.eta is not None:
            raise InputError(
                "A barycentre has no regularisation to choose: eta is lowered until the bracket is "
                "narrow enough. Give rtol or eps in place of eta."
            )
        if settings.is_named or settings.trace:
            raise InputError(
                "The paper's solvers, and their traces, are for pairs. For a barycentre, leave "
                "out solver and trace, or give the solver exact."
            )

    def identity(self) -> dict[str, Any]:
        return {"kind": "barycentre", **super().identity()}

    def plan(self, inputs: Location, watcher: Watcher) -> JobPlan:
        # Imported late, while the local workers are already starting.
        from otpipe.jobs.barycentre.planning import plan

        return plan(self, self.by, self.weights, self.points, inputs, watcher)
