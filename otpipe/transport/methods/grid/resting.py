"""Setting aside the mass that cannot need to move, where it would drown the rest in round-off.

Some optimal plan has no cycle of moves, and so takes no more out of a pixel than the whole of
(a - b)+. Whatever a pixel has in both measures beyond that may rest, and the optimum is the same.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Grid
from otpipe.transport.proof.allowances import KEPT_MASS
from otpipe.transport.proof.certificate import Plan
from otpipe.transport.proof.progress import Progress
from otpipe.transport.support import Support

# A pixel keeps this many times what it can need, so that some of its mass visibly stays.
_MARGIN = 2.0
# Unless all but this share of the mass can rest, float32 copes with the pair as it is.
_ACTIVE_SHARE = 0.1


class Active(NamedTuple):
    """The pair less its `resting` mass, divided by `scale`, a power of two near its total."""

    a: Floats
    b: Floats
    resting: Floats
    scale: float

    @classmethod
    def of(cls, a: Floats, b: Floats, supply: Floats) -> "Active | None":
        moving = np.abs(supply).sum() / 2
        if moving > _ACTIVE_SHARE:
            return None
        common = np.minimum(a, b)
        kept = np.minimum(common, _MARGIN * moving)
        if (total := kept.sum() + moving) > _ACTIVE_SHARE:
            return None
        scale = math.ldexp(1.0, math.frexp(total)[1])
        a, b = ((kept + np.maximum(part, 0)) / scale for part in (supply, -supply))
        return cls(a, b, common - kept, scale)

    def hand_back(self, attempt: Progress, support: Support, progress: Progress) -> None:
        """Offer what `attempt` found on a support of this pair, for the whole measures."""
        plan, dual, grid = attempt.plan, attempt.dual, support.geometry
        assert isinstance(grid, Grid)
        if plan is not None and plan.moves is not None:
            whole = Plan.misplacing(
                attempt.bracket.cost * self.scale,
                KEPT_MASS * self.scale,
                grid.extent[1],
                marginal_error=plan.marginal_error * self.scale,
                moves=partial(self._whole_moves, support, plan.moves),
                dense=plan.dense and partial(self._whole_plan, support, plan.dense),
            )
            progress.offer_plan(whole)
        if dual is not None and dual.unpack is not None:
            f, g = support.whole_potentials(*dual.unpack(dual.f, dual.g), math.inf)
            progress.offer_dual(dual.with_resting_mass(f, g, self.scale, self.resting))

    def _whole_moves(self, support: Support, build: Callable[[], Moves]) -> Moves:
        (origins, ends, masses), pixels = support.whole_moves(build()), np.flatnonzero(self.resting)
        masses = np.r_[masses * self.scale, self.resting[pixels]]
        return Moves(np.r_[origins, pixels], np.r_[ends, pixels], masses)

    def _whole_plan(self, support: Support, build: Callable[[], Floats]) -> Floats:
        plan = support.whole_plan(build())
        plan *= self.scale
        plan[np.diag_indices_from(plan)] += self.resting
        return plan
