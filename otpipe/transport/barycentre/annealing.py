"""Lowering eta, from coarse bins to fine, until the bracket is narrow enough or stops narrowing.

Each stage halves eta. The entropy's bias falls with it, but so does the distance that a sweep can
shift a potential. So what one annealing leaves undone is for another, with more sweeps a stage.
"""

import math

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre.bins import SweptBins
from otpipe.transport.barycentre.projections import Iterate, project
from otpipe.transport.barycentre.shared import Group
from otpipe.transport.methods.sinkhorn.schedule import extrapolate
from otpipe.transport.proof.progress import Progress
from otpipe.transport.weights import unit_mass

FIRST_SWEEPS = 15
USUAL_STAGES = 12
# A kernel is made afresh after this many sweeps, before the scalings outrun its truncation.
_SWEEPS_PER_KERNEL = 60
# Momentum's ringing must die down by this many e-folds on one kernel.
_DAMPING, _MOST_MOMENTUM = 3.0, 0.95
# A coarse level is left at this share of its own step's cost.
_LEAVING_ETA = 0.5
# Pricing a candidate takes as long as several stages. It waits until eta is below this many
# allowed gaps, or this share of a step.
_PRICED_GAPS, _PRICED_STEPS = 3.0, 0.15
# It also waits until a stage raises the bound by no more than this share of the allowed gap or,
# once there is a bracket, this share of its gap.
_SETTLED, _SLOW = 0.5, 0.05
# It is repeated once eta has fallen by the first factor. Cooling ends unless the excess of the gap
# has meanwhile fallen by the second.
_BETWEEN_PRICES, _NARROWER = 4.0, 0.7
_COLDEST = 1e-9  # beside the first eta
_ROUNDS_OF_TRANSFORMS = 2


def anneal(group: Group, bins: SweptBins, sweeps: int, reached: float) -> Iterate:
    """With this many sweeps a stage. Returns the last iterate, whose candidate it has priced.

    No candidate is priced above the eta that an earlier annealing `reached`.
    """
    record, progress = group.record, group.record.progress
    now, earlier = _first_iterate(bins, sweeps, progress), None
    bound, due_at = -math.inf, reached
    gap = progress.cost - progress.lower_bound if reached < math.inf else math.nan
    while True:
        dual = bins.dual(_extrapolated(now, earlier, 0.0), _ROUNDS_OF_TRANSFORMS)
        progress.offer_dual(dual)
        gain, bound, allowed = dual.value - bound, max(dual.value, bound), record.allowed_gap
        is_last = progress.exhausted or now.eta < _COLDEST * bins.cold_eta
        is_cool = now.eta < max(_PRICED_GAPS * allowed, _PRICED_STEPS * bins.step)
        is_open = progress.cost == math.inf
        has_settled = gain <= (_SETTLED * allowed if is_open else _SLOW * (progress.cost - bound))
        is_due = is_cool and has_settled and now.eta <= due_at
        if (is_due or is_last) and not progress.converged:
            cost = group.price(group.sharpened(bins.on_all_bins(now.masses)))
            is_last |= cost - bound - allowed >= _NARROWER * (gap - allowed)
            due_at, gap = now.eta / _BETWEEN_PRICES, cost - bound
        if progress.is_over or is_last:
            return now
        if not is_cool:
            group.preview(bins.on_all_bins(now.masses))
        start = _extrapolated(now, earlier, now.eta / 2)
        earlier, now = now, _stage(bins, start, now.eta / 2, sweeps, progress)


def cautious_candidate(bins: SweptBins, progress: Progress) -> Floats:
    """The barycentre at a high eta, whose plans use every allowed move a little."""
    zeros = np.zeros((len(bins.weights), bins.width))
    iterate = _stage(bins, zeros, bins.cold_eta, 2 * _SWEEPS_PER_KERNEL, progress)
    progress.offer_dual(bins.dual(iterate.f))
    return unit_mass(bins.on_all_bins(iterate.masses))


def _first_iterate(bins: SweptBins, sweeps: int, progress: Progress) -> Iterate:
    """At an eta of a few steps, by way of any coarser levels."""
    if (coarser := bins.coarser()) is None:
        f, eta = np.zeros((len(bins.weights), bins.width)), bins.cold_eta
    else:
        coarse = _first_iterate(coarser, sweeps, progress)
        while coarse.eta > 2 * _LEAVING_ETA * coarser.step and not progress.exhausted:
            coarse = _stage(coarser, coarse.f, coarse.eta / 2, sweeps, progress)
        f, eta = bins.refined(coarse.f, coarser), min(coarse.eta / 2, _LEAVING_ETA * coarser.step)
    return _stage(bins, f, eta, sweeps, progress)


def _stage(bins: SweptBins, f: Floats, eta: float, sweeps: int, progress: Progress) -> Iterate:
    count = min(sweeps, _SWEEPS_PER_KERNEL)
    momentum = min(1 - _DAMPING / count, _MOST_MOMENTUM)
    for _ in range(sweeps // count):
        iterate = project(bins, f, eta, count, momentum, progress)
        f = iterate.f
        if progress.exhausted:
            break
    return iterate


def _extrapolated(now: Iterate, earlier: Iterate | None, eta: float) -> Floats:
    return now.f if earlier is None else extrapolate(now.f, now.eta, earlier.f, earlier.eta, eta)
