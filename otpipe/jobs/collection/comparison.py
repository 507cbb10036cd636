"""What every job on collections is told: the measures, the ground cost and the accuracy."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, MISSING, dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from otpipe.errors import InputError
from otpipe.measures.options import ReadOptions
from otpipe.options import INPUTS, JOB_FILE, NOTHING, SHELL, PathKind, group, option, recorded
from otpipe.transport.names import NAMED_COSTS
from otpipe.transport.settings import CostOptions, Settings

if TYPE_CHECKING:
    from otpipe.transport.costs import Cost

# Stores record these even at their defaults, as those of the first release do. Add no more.
_ALWAYS_RECORDED = ("cost", "solver", "rtol", "eps", "eta", "tol", "trace", "seed", "step_scale")


@dataclass(frozen=True, eq=False)
class Comparison(CostOptions):
    """`source`, `against` and a cost matrix may each be a path or data in memory.

    The run sets `update`, from its own options.
    """

    source: Any = option(
        "The measures.",
        name="input",
        default=MISSING,
        decides=INPUTS,
        doors=(JOB_FILE,),
        path=PathKind.INPUT,
    )
    out: str | os.PathLike[str] = ""
    _: KW_ONLY
    against: Any = option(
        "A second collection, to compare each measure of the first with.",
        decides=INPUTS,
        doors=(SHELL, JOB_FILE),
        metavar="INPUT",
        path=PathKind.INPUT,
    )
    against_labels: Any = option(
        "The labels of the second collection, in any form that labels takes.",
        decides=INPUTS,
        path=PathKind.FILE,
    )
    settings: Settings = group(Settings, hidden=["mirror_map"])
    reading: ReadOptions = group(ReadOptions)
    tile: int | None = option(
        "The cells along each side of a new store's tiles. By default it follows from the problem.",
        decides=NOTHING,
        metavar="N",
    )
    update: bool = False
    takes_mass_penalty: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole = isinstance(self.tile, Integral) and not isinstance(self.tile, bool)
        if self.tile is not None and not (whole and self.tile >= 1):
            raise InputError(f"tile must be a whole number, 1 or more, not {self.tile!r}.")
        if self.against_labels is not None and self.against is None:
            raise InputError(
                "against_labels describes a second collection. Give one, or use labels."
            )
        is_path = self.cost_name == "matrix" and isinstance(self.cost, str | os.PathLike)
        if is_path and not Path(self.cost).expanduser().exists():
            raise InputError(
                f"Unknown cost {os.fspath(self.cost)!r}. Choose from {', '.join(NAMED_COSTS)}, "
                "or give a file that holds a matrix."
            )
        if self.ground is None and not (self.power is None and self.period is None):
            raise InputError("power and period go with a named cost. Put them into the matrix.")
        self.reading.check_cost(self.cost_name, self.period)
        if self.settings.mirror_map is not None:
            raise InputError("A store cannot record a mirror_map. Use otpipe.solve for that.")
        if self.settings.trace and not self.settings.is_named:
            raise InputError(
                f"The solver {self.settings.solver} records no trace. Name another solver."
            )

    @property
    def needs_bins(self) -> bool:
        """Whether its results are laid out by the measures' bins, and are not costs alone."""
        return True

    @property
    def cost_name(self) -> str:
        if isinstance(self.cost, str) and self.cost in NAMED_COSTS:
            return self.cost
        return "function" if callable(self.cost) else "matrix"

    @cached_property
    def ground(self) -> Cost | None:
        """The ground cost; None for a matrix."""
        from otpipe.transport.costs import ground_cost

        if self.cost_name == "matrix":
            return None
        cost = self.cost
        if self.cost_name == "function":
            from otpipe.jobs.collection.cost_function import CostFunction

            cost = CostFunction(cost)
        return ground_cost(cost, self.power, self.period)

    def for_update(self) -> Self:
        return replace(self, update=True)

    def identity(self) -> dict[str, Any]:
        """The settings that decide a result. A job adds its `kind`."""
        ground = self.ground
        settled = {"power": ground and ground.power, "period": ground and ground.period}
        values = recorded(self, _ALWAYS_RECORDED, cost=self.cost_name, **settled)
        return {"against": self.against is not None, **values}
