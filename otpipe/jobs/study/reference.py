"""What a cell's cost is checked against: the exact cost, or at large n a tight bracket on it."""

import math
from dataclasses import dataclass

from otpipe.jobs.study.instances import Instance
from otpipe.results.layout import Variable
from otpipe.transport.proof.allowances import FINEST_RTOL
from otpipe.transport.settings import Settings
from otpipe.transport.solve import solve_pair

EXACT_COST = Variable("exact_cost", attrs={"long_name": "optimal cost, by the network simplex"})
BRACKET = (
    Variable("optimum_lower", attrs={"long_name": "lower bound on the optimal cost, by auto"}),
    Variable("optimum_upper", attrs={"long_name": "upper bound on the optimal cost, by auto"}),
)
# The width of the reference bracket, as a share of the largest cost. A solver's true error is about
# 1% of its eps, so this is narrow enough to measure that error for eps down to about 0.01. It does
# not depend on the study's own eps, since more of those may be added later.
_BRACKET_WIDTH = 1e-5


@dataclass(frozen=True)
class Reference:
    """`bracketed` is whether the store has the arrays of `BRACKET`."""

    exact_up_to: int
    bracketed: bool
    max_seconds: float

    def settings(self, n: int, largest_cost: float = 1.0) -> Settings | None:
        if n <= self.exact_up_to:
            return Settings("exact", rtol=FINEST_RTOL)
        if not self.bracketed:
            return None
        return Settings("auto", eps=_BRACKET_WIDTH * largest_cost, max_seconds=self.max_seconds)

    def values(self, instance: Instance) -> dict[str, float]:
        """By the name of their array. A bracket that ran out of time is wider, but still holds."""
        settings = self.settings(instance.a.size, instance.geometry.extent[1])
        if settings is None:
            return {}
        solution = solve_pair(*instance, settings)
        if settings.solver == "exact":
            return {"exact_cost": solution.cost if solution.converged else math.nan}
        return {"optimum_lower": solution.lower_bound, "optimum_upper": solution.cost}
