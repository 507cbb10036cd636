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

FIRST_SWEEPS = 15
USUAL_STAGES = 12
# A kernel is made afresh after this many sweeps, before the scalings outrun its truncation.
_SWEEPS_PER_KERNEL = 60
# Momentum's ringing must die down by this many e-folds on one kernel.
_DAMPING, _MOST_MOMENTUM = 3.0, 0.92
# A coarse level is left at this share of its own step's cost.
_LEAVING_ETA = 0.5
# Pricing a candidate takes as long as several stages. It waits until eta is below this many
# allowed gaps or this share of a step, and a stage adds under this share of that gap to the bound.
_PRICED_GAPS, _PRICED_STEPS, _SETTLED = 3.0, 0.15, 0.5
# It is repeated once eta has fallen by this factor.
_BETWEEN_PRICES = 4.0
# Cooling ends when a stage adds less than this share of what the bound still lacks.
_WORTH_A_STAGE = 0.05
_COLDEST = 1e-9  # beside the first eta
_ROUNDS_OF_TRANSFORMS = 2


def anneal(group: Group, bins: SweptBins, sweeps: int) -> Iterate:
    """With this many sweeps a stage. A candidate has been priced by the time that it returns."""
    record, progress = group.record, group.record.progress
    now, earlier = _first_iterate(bins, sweeps, progress), None
    bound, priced_at = -math.inf, math.inf
    while True:
        limit = now.f if earlier is None else _extrapolated(now, earlier, 0.0)
        dual = bins.dual(limit, _ROUNDS_OF_TRANSFORMS)
        progress.offer_dual(dual)
        gain, bound, allowed = dual.value - bound, max(dual.value, bound), record.allowed_gap
        is_cool = now.eta < max(_PRICED_GAPS * allowed, _PRICED_STEPS * bins.step)
        lacking = progress.cost - bound - allowed if progress.cost < math.inf else allowed
        is_last = progress.exhausted or now.eta < _COLDEST * bins.cold_eta
        is_last |= now.eta < _PRICED_STEPS * bins.step and gain <= _WORTH_A_STAGE * lacking
        is_due = is_cool and gain < _SETTLED * allowed and _BETWEEN_PRICES * now.eta <= priced_at
        if not progress.converged and (is_due or is_last):
            group.price(group.sharpened(bins.on_all_bins(now.masses)))
            priced_at = now.eta
        if progress.is_over or is_last:
            return now
        start = now.f if earlier is None else _extrapolated(now, earlier, now.eta / 2)
        del limit
        earlier, now = now, _stage(bins, start, now.eta / 2, sweeps, progress)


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


def _extrapolated(now: Iterate, earlier: Iterate, eta: float) -> Floats:
    f: Floats = extrapolate(now.f, now.eta, earlier.f, earlier.eta, eta)
    return f
