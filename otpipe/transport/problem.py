"""One pair to solve, as every method receives it, and its size, by which it is routed."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from otpipe.transport import pulse
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.proof.allowances import SAME_MASS
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import DEFAULT_RTOL, Settings
from otpipe.transport.support import Support, keeps_common_mass
from otpipe.transport.weights import bins_taking_part


class Size(NamedTuple):
    """What routing knows of a pair.

    Attributes:
        n, m: The bins of each side that take part. Both are 0 if nothing needs to move.
        is_started: Whether another method has had its turn.
    """

    geometry: Geometry
    settings: Settings
    n: int
    m: int
    is_started: bool = False

    @classmethod
    def expected(cls, geometry: Geometry, settings: Settings, n: int, m: int) -> "Size":
        """Of a pair that is known only by how many of its bins have mass."""
        is_net = isinstance(geometry, Grid) and geometry.cost.is_metric and not settings.is_named
        if is_net and n + m > geometry.sizes[0]:
            n = m = (geometry.sizes[0] + 1) // 2  # Common mass stays put.
        return cls(geometry, settings, max(n, 1), max(m, 1))

    @property
    def axes(self) -> int:
        """The coordinates of a bin; 0 for a matrix."""
        if isinstance(self.geometry, Matrix):
            return 0
        return (
            len(self.geometry.shape) if isinstance(self.geometry, Grid) else self.geometry.dimension
        )

    @property
    def filling_seconds(self) -> float:
        """The time to write out all the costs."""
        return 3e-10 * self.axes * self.n * self.m

    @property
    def needs_pivots(self) -> bool:
        """Whether only a simplex will do: the optimum is wanted, or sweeps have had their turn."""
        return self.is_started or self.settings.solver == "exact"

    @property
    def tightness(self) -> float:
        """How many times the usual sweeps the accuracy takes. That of an eps shows only later."""
        if self.needs_pivots:
            return math.inf
        return math.sqrt(max(DEFAULT_RTOL / (self.settings.rtol or DEFAULT_RTOL), 1))


def fixed_cost(settings: Settings, surplus: Any) -> Any:
    """The penalty on a difference of the totals, which no plan can avoid and `rtol` leaves out."""
    return abs(surplus) * (0.0 if settings.solver == "exact" else settings.mass_penalty or 0.0)


class Estimate(NamedTuple):
    seconds: float
    memory: int


class Start(NamedTuple):
    """Where an earlier method left off: its potential on all the rows, its sweeps and its eta."""

    f: Floats | None
    sweeps: int = 0
    eta: float = math.nan


@dataclass(slots=True)
class Problem:
    """Flat weights, as `weights.weights_for` makes them, and all that is asked of their solve.

    Attributes:
        sparsify: Finds a sparse plan for a problem, from a potential, at no more than a cost.
        deadline: By `solving_clock`.
        give_up_above: A lower bound above this ends the solve, converged or not.
        settle_below: So does a plan that costs no more than this.
        scales: What the weights, as the user gave them, were multiplied by to make a and b.
    """

    a: Floats
    b: Floats
    geometry: Geometry
    settings: Settings
    sparsify: Callable[["Problem", Floats, float], Moves]
    deadline: float = math.inf
    give_up_above: float = math.inf
    threads: int = 1
    settle_below: float = -math.inf
    start: Start | None = None
    scales: tuple[float, float] = 1.0, 1.0
    size: Size = field(init=False)

    def __post_init__(self) -> None:
        geometry, is_balanced = self.geometry, self.settings.mass_penalty is None
        rules = geometry.staying_is_free, keeps_common_mass(geometry), SAME_MASS * is_balanced
        n, m = bins_taking_part(self.a, self.b, *rules)
        self.size = Size(geometry, self.settings, n, m, self.start is not None)

    @property
    def penalty(self) -> float:
        """What a unit of unmoved mass costs; infinity if all must move."""
        return self.settings.mass_penalty or math.inf

    @property
    def fixed_cost(self) -> float:
        if self.settings.mass_penalty is None:
            return 0.0
        return float(fixed_cost(self.settings, self.a.sum() - self.b.sum()))

    @property
    def most_sweeps(self) -> int:
        return self.settings.max_iter or sys.maxsize

    def with_own_costs(self) -> "Problem":
        """For a method whose solution reads the costs again, to write out its plan."""
        if isinstance(self.geometry, Matrix) and self.geometry.is_borrowed:
            return replace(self, geometry=self.geometry.owned())
        return self

    def support(self) -> Support:
        return Support.of(self.a, self.b, self.geometry, self.settings.mass_penalty is None)

    def start_on(self, support: Support) -> Floats | None:
        """A good potential on the support's rows, if one is known."""
        return None if self.start is None or self.start.f is None else self.start.f[support.rows]

    def progress(self) -> Progress:
        """With no bounds yet, and with the budget that is left."""
        progress = Progress(
            self.settings.tolerance,
            self.most_sweeps,
            self.geometry.non_negative,
            self.deadline,
            self.give_up_above,
            self.settle_below,
            self.fixed_cost,
        )
        if self.start is not None:
            progress.sweeps, progress.eta = self.start.sweeps, self.start.eta
        pulse.follow(progress)
        return progress

    def has_budget_after(self, sweeps: int, lower_bound: float) -> bool:
        is_wanted = lower_bound <= self.give_up_above
        return is_wanted and sweeps < self.most_sweeps and solving_clock() < self.deadline
