"""The best candidate for a group's barycentre, the bracket so far, and the budget that is left."""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from otpipe.transport import pulse
from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Geometry
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.proof import means
from otpipe.transport.proof.allowances import FINEST_RTOL
from otpipe.transport.proof.certificate import NoPlan, allowed_gap
from otpipe.transport.proof.progress import Progress
from otpipe.transport.settings import DEFAULT_RTOL, Settings
from otpipe.transport.solution import Solution
from otpipe.transport.solve import solve_pair

# The share of the allowed gap that the pairs' own brackets may take.
_PAIRS_SHARE = 0.25
_PREVIEW_SECONDS = 3.0
# Below this rtol a pair is solved exactly, which is then no slower.
_EXACT_BELOW = 1e-5
# Once the time is up, a candidate must still be priced: to this rtol, and this long for a pair.
_HURRIED_RTOL, _HURRIED_SECONDS = 0.05, 0.1


class Candidate(NamedTuple):
    """Masses that add up to 1, on the shared bins or at `points` of their own."""

    masses: Floats
    points: Floats | None = None


@dataclass(frozen=True)
class Barycentre:
    """`costs` are upper bounds on the cost to each member, and `cost` is on their weighted mean."""

    masses: Floats
    points: Floats | None
    costs: Floats
    cost: float
    lower_bound: float
    converged: bool
    iterations: int


class Record:
    """`weights` are the members', and add up to 1."""

    def __init__(self, weights: Floats, settings: Settings, non_negative: bool) -> None:
        self.weights = weights
        deadline = solving_clock() + (settings.max_seconds or math.inf)
        most = settings.max_iter or sys.maxsize
        self.progress = Progress(settings.tolerance, most, non_negative, deadline)
        self.best: tuple[Candidate, Floats] | None = None
        self._preview_at = solving_clock() + _PREVIEW_SECONDS
        pulse.begin_problem()
        pulse.follow(self.progress)

    @property
    def allowed_gap(self) -> float:
        """The gap that would do, judged by the lower bound; 0 if that tells nothing yet."""
        bound = self.progress.lower_bound
        return allowed_gap(self.progress.tolerance, bound, bound) if bound > -math.inf else 0.0

    def pair_settings(self) -> Settings:
        """An error in the cost's units, so that a member near the candidate is not oversolved."""
        relative, allowed = self.progress.tolerance[0], self.allowed_gap
        if 0 < relative < _EXACT_BELOW:
            return Settings("exact")
        if allowed > FINEST_RTOL * abs(self.progress.lower_bound):
            return Settings(eps=_PAIRS_SHARE * allowed)
        return Settings(rtol=_PAIRS_SHARE * (relative or DEFAULT_RTOL))

    def solve(self, a: Floats, b: Floats, geometry: Geometry, settings: Settings) -> Solution:
        """One pair, within the group's time."""
        if (left := self.progress.seconds_left) <= 0:
            settings = Settings(rtol=_HURRIED_RTOL)
        if left < math.inf:
            settings = replace(settings, max_seconds=max(left, _HURRIED_SECONDS))
        with pulse.aside():
            return solve_pair(a, b, geometry, settings)

    def price(self, masses: Floats, members: Floats, geometry: Geometry) -> float:
        """Offer a candidate on the shared bins, and return its mean cost."""
        costs = self._costs(masses, members, geometry, self.pair_settings())
        return self.offer(Candidate(masses), costs)

    def preview(self, masses: Floats, members: Floats, geometry: Geometry) -> None:
        """Give a long wait a gap to show. It goes by the clock, so it must not steer the solve."""
        if self.progress.plan is None and solving_clock() > self._preview_at:
            self._preview_at, shown = math.inf, self.progress.side_attempt(_HURRIED_RTOL)
            costs = self._costs(masses, members, geometry, Settings(rtol=_HURRIED_RTOL))
            shown.offer_plan(means.plan_of_costs(self.weights, costs))
            pulse.follow(shown)

    def _costs(self, a: Floats, members: Floats, geometry: Geometry, settings: Settings) -> Floats:
        """The rest stay infinite once one has no plan, or time is up and there is a candidate."""
        costs = np.full(len(members), math.inf)
        with suppress(NoPlan):
            for k, b in enumerate(members):
                if self.progress.plan is not None and self.progress.seconds_left <= 0:
                    break
                # No plan costs more than the dearest move, even if a limit left none.
                dearest = 2 * abs(geometry.extent[1])
                costs[k] = min(self.solve(a, b, geometry, settings).cost, dearest)
        return costs

    def offer(self, candidate: Candidate, costs: Floats) -> float:
        plan = means.plan_of_costs(self.weights, costs)
        if self.best is None or plan.cost < self.progress.cost:
            self.best = candidate, costs
        self.progress.offer_plan(plan)
        return plan.cost

    def result(self) -> Barycentre:
        assert self.best is not None
        (masses, points), costs = self.best
        lower_bound, cost, _, converged = self.progress.bracket
        return Barycentre(masses, points, costs, cost, lower_bound, converged, self.progress.sweeps)
