"""What a solve is asked for: the ground cost, the solver, the accuracy and the limits."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from otpipe.errors import InputError
from otpipe.options import NOTHING, PYTHON, RESULTS, PathKind, option
from otpipe.transport.names import NAMED_COSTS, PAPER_SOLVERS, SOLVERS
from otpipe.transport.proof.allowances import FINEST_RTOL

DEFAULT_RTOL = 0.01
DEFAULT_TOL = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class CostOptions:
    """The ground cost as a user gives it. `costs.ground_cost` checks it."""

    cost: Any = option(
        f"The cost of moving a unit of mass. One of {', '.join(NAMED_COSTS)}; a file that holds a "
        "matrix, in which inf forbids a move; or in Python, such a matrix or a function that makes "
        "it from two arrays of points.",
        default=NAMED_COSTS[0],
        decides=RESULTS,
        metavar="NAME|FILE",
        path=PathKind.FILE_OR_CHOICE,
        choices=NAMED_COSTS,
    )
    power: float | None = option(
        "With the cost euclidean, raises the distance to this power, which is at least 1.",
        decides=RESULTS,
        metavar="P",
    )
    period: Any = option(
        "The length after which the axes wrap round: one number, or one for each axis, such as "
        "360x0, with 0 for an axis that does not.",
        decides=RESULTS,
        metavar="L|LxL",
    )


@dataclass(frozen=True)
class Settings:
    """Checked options of a solve. Exactly one of `rtol`, `eps` and `eta` is set."""

    solver: str = option(
        "auto picks the fastest method, and exact finds the optimum. The entropic solvers of Lin, "
        f"Ho and Jordan are {', '.join(PAPER_SOLVERS)}.",
        default="auto",
        decides=RESULTS,
        metavar="NAME",
    )
    rtol: float | None = option(
        "The widest bracket, as a share of the cost: converged when cost - lower_bound <= rtol x "
        f"lower_bound. The default is {DEFAULT_RTOL}. Give at most one of rtol, eps and eta.",
        decides=RESULTS,
    )
    eps: float | None = option(
        "The error allowed, in the cost's units: converged when cost <= exact + eps.",
        decides=RESULTS,
    )
    eta: float | None = option(
        "A fixed entropic regularisation, in the cost's units. The bracket still holds, but no "
        "width is promised.",
        decides=RESULTS,
    )
    tol: float | None = option(
        f"With eta, the l1 marginal error to reach before rounding. The default is {DEFAULT_TOL}.",
        decides=RESULTS,
    )
    max_iter: int | None = option(
        "Give up on a problem after this many of the solver's iterations.",
        decides=NOTHING,
        many_forms=True,
    )
    max_seconds: float | None = option(
        "Give up on a problem after about this many seconds. Its bracket still holds.",
        decides=NOTHING,
    )
    trace: bool = option(
        "Record the convergence of one of the paper's solvers.", default=False, decides=RESULTS
    )
    seed: int = option("Seeds the rows that the solver sag draws.", default=0, decides=RESULTS)
    step_scale: float = option(
        "Multiplies the step of the solver accelerated-sinkhorn.", default=1.0, decides=RESULTS
    )
    mirror_map: Any = option(
        "The mirror map of the solver apdamd, in place of the paper's.",
        decides=RESULTS,
        doors=(PYTHON,),
    )
    mass_penalty: float | None = option(
        "Keep the masses as they are, and pay this for each unit left unmoved on either side.",
        decides=RESULTS,
        metavar="P",
    )
    # No option, but the way for a test or a benchmark to force one of `routing.METHODS`.
    method: str | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"Unknown solver {self.solver!r}. Choose from: {', '.join(SOLVERS)}.")
        for name in ("rtol", "eps", "eta", "tol", "max_seconds", "step_scale", "mass_penalty"):
            if getattr(self, name) is not None:
                self._set(name, positive_number(name, getattr(self, name)))
        if self.max_iter is not None:
            self._set("max_iter", whole_number("max_iter", self.max_iter, least=1))
        self._set("seed", whole_number("seed", self.seed, least=0))
        self._settle_accuracy()
        if self.step_scale != 1.0 and self.solver != "accelerated-sinkhorn":
            raise InputError("step_scale belongs to the solver accelerated-sinkhorn. Leave it out.")
        if self.mirror_map is not None and self.solver != "apdamd":
            raise InputError("mirror_map belongs to the solver apdamd. Leave it out.")

    def _settle_accuracy(self) -> None:
        given = [name for name in ("rtol", "eps", "eta") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Give only one of rtol, eps and eta, not {' and '.join(given)}.")
        if self.tol is not None and self.eta is None:
            raise InputError("tol is the marginal error at a fixed eta. Give eta too, or use rtol.")
        if not given:
            self._set("rtol", DEFAULT_RTOL)
        if self.eta is not None and self.tol is None:
            self._set("tol", DEFAULT_TOL)

    @property
    def first_solver(self) -> str:
        """The solver that starts a pair: a fixed eta leaves `auto` nothing to choose."""
        return "sinkhorn" if self.solver == "auto" and self.eta is not None else self.solver

    @property
    def is_named(self) -> bool:
        """Whether it asks for one of the paper's solvers."""
        return self.first_solver not in ("auto", "exact")

    def _set(self, name: str, value: float) -> None:
        object.__setattr__(self, name, value)

    @property
    def tolerance(self) -> tuple[float, float]:
        """A relative and an absolute width; a bracket within either is narrow enough."""
        if self.solver == "exact":
            return FINEST_RTOL, 0.0
        return max(self.rtol, FINEST_RTOL) if self.rtol else 0.0, self.eps or 0.0


def positive_number(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    if not (_is_number(value) and least <= value < 2**63 and value == int(value)):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
