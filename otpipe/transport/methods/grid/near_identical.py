"""A short cut for `sqeuclidean` between images that nearly agree.

A move of d pixels costs d^2 >= |d|, so the `cityblock` optimum is a lower bound. If every pixel
holds more mass than the `cityblock` flow takes out of it, each edge's flow can be a move of one
pixel, and the two optima are equal. That problem sees only a - b, so it is as easy for a
difference of 1e-9 as for one of 1e-2, where the squared kernel is all diagonal.
"""

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.grid import multiscale, plans
from otpipe.transport.methods.grid.padding import corner, pad
from otpipe.transport.methods.grid.paths import Paths
from otpipe.transport.methods.grid.pyramid import Level, coarsest_level
from otpipe.transport.proof.progress import Progress

# Images nearly agree if they differ by less than this in all, and if less than this share of the
# difference is in pixels that change by more than the next share of their own mass.
_SMALL, _LARGE_CHANGE = 0.1, 0.3
# A flow this rough takes few sweeps, and already shows what the light pixels will add.
_ROUGH = (0.15, 0.0)
# What they add may grow by this factor as the flow gets better.
_CAUTION = 1.5
# The flow's own gap gets the rest of the allowed one, within these shares. Less is too slow.
_LEAST_SHARE, _GREATEST_SHARE = 0.4, 0.9
_MOST_SWEEPS = 1000


def may_suffice(a: Floats, supply: Floats) -> bool:
    """Whether most of the difference is small beside the mass where it occurs."""
    change = np.abs(supply)
    total = change.sum()
    return bool(total < _SMALL and change @ (change > _LARGE_CHANGE * a) < _SMALL * total)


def solve(level: Level, progress: Progress) -> None:
    real = corner(level.shape)
    coarsest = coarsest_level(level.a[real], level.b[real], tuple(level.weights), False)
    added = _attempt(level, coarsest, _ROUGH, progress)
    allowed = progress.allowed_gap(progress.cost)
    if _CAUTION * added < (1 - _LEAST_SHARE) * allowed and not progress.is_over:
        share = min(1 - _CAUTION * added / allowed, _GREATEST_SHARE)
        relative, absolute = progress.tolerance
        _attempt(level, coarsest, (share * relative, share * absolute), progress)


def _attempt(
    level: Level, coarsest: Level, tolerance: tuple[float, float], progress: Progress
) -> float:
    """Offer both bounds, and return how much more the plan costs than its flow."""
    attempt = progress.side_attempt(*tolerance)
    attempt.most_sweeps = min(_MOST_SWEEPS, progress.sweeps_left)
    multiscale.solve(coarsest, attempt)
    progress.sweeps, progress.eta = progress.sweeps + attempt.sweeps, attempt.eta
    assert attempt.dual and attempt.plan and isinstance(attempt.plan.dense, Paths)
    guess = np.array([pad(flow.reshape(level.shape)) for flow in attempt.plan.dense.flow])
    plan = plans.squared_plan(level, guess)
    progress.offer_plan(plan._replace(marginal_error=attempt.plan.marginal_error))
    progress.offer_dual(attempt.dual)
    return plan.cost - attempt.cost
