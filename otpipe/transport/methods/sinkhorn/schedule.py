"""Choosing eta: lower it until the bracket is narrow enough, and no further.

At a check the gap is split in two. Drift is what rounding added plus the potential's price of the
marginals' excess, and more sweeps remove it. The rest is the entropy's bias, which only a smaller
eta removes.
The larger of the two decides the next stage.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# A check costs several sweeps, so stages grow longer while drift remains.
FIRST_SWEEPS, MOST_SWEEPS, _LENGTHENING = 10.0, 100.0, 1.4
# More momentum moves mass further, but its ringing must die down: by this many e-folds a stage.
FIRST_MOMENTUM, LATER_MOMENTUM, _DAMPING = 0.88, 0.92, 3.0
# The share of the allowed gap that bias may take. The rest is for drift, which costs sweeps.
_BIAS_SHARE = 0.7
# Eta falls by these factors. Quicker cooling saves stages and leaves more drift. Well below the
# costs' quantum the kernel turns sparse fast, so there it falls more slowly.
_COOLING, _SLOW_COOLING, _SLOW_BELOW_QUANTA = 0.5, 0.6, 0.3
# The last step aims at this share of the bias allowed, taking eta to go with this power of the
# bias, and is no gentler than this, or it would not be worth a stage.
_AIM, _ETA_BY_BIAS, _GENTLEST_COOLING = 0.8, 0.7, 0.85
# Checks wait until eta is within this factor of what the bias asks for, or has fallen this far.
_CHECK_WITHIN, _FURTHEST_UNCHECKED = 3.0, 0.05
# The sweeps have stalled when this many checks in a row fail to narrow the gap by this factor.
_STALLED_CHECKS, _NARROWER = 25, 0.9
# Whole potentials are worth their c-transforms below this eta, in quanta, and this near the goal.
_WHOLE_BELOW_QUANTA, _WHOLE_WITHIN_GAPS = 0.5, 10.0


class Stage(NamedTuple):
    """The next sweeps to make, and what the checks so far have shown."""

    eta: float
    sweeps: float = FIRST_SWEEPS
    momentum: float = FIRST_MOMENTUM
    check_below: float = math.inf
    narrowest_gap: float = math.inf
    checks_since_narrower: int = 0


def has_stalled(stage: Stage) -> bool:
    return stage.checks_since_narrower >= _STALLED_CHECKS


def after_sweeps(stage: Stage, quantum: float) -> Stage:
    """The stage after one whose eta was too large to be worth a check."""
    return stage._replace(eta=stage.eta * _cooling(stage.eta, quantum))


def after_check(
    stage: Stage, best_gap: float, gap: float, drift: float, allowed: float, quantum: float
) -> Stage:
    """The stage after one whose own plan is `gap` above the bound, `drift` included."""
    eta, sweeps, momentum, check_below, narrowest, since = stage
    narrowest, since = (best_gap, 0) if best_gap < _NARROWER * narrowest else (narrowest, since + 1)
    bias, wanted = gap - drift, _BIAS_SHARE * allowed
    if bias > max(wanted, drift):
        # Bias falls at least in proportion to eta.
        check_below = eta * max(_CHECK_WITHIN * wanted / bias, _FURTHEST_UNCHECKED)
        needed = (_AIM * wanted / bias) ** _ETA_BY_BIAS
        eta *= min(max(_cooling(eta, quantum), needed), _GENTLEST_COOLING)
    else:
        sweeps = min(_LENGTHENING * sweeps, MOST_SWEEPS)
        momentum = max(LATER_MOMENTUM, 1 - _DAMPING / sweeps)
    return Stage(eta, sweeps, momentum, check_below, narrowest, since)


def _cooling(eta: float, quantum: float) -> float:
    return _COOLING if eta > _SLOW_BELOW_QUANTA * quantum else _SLOW_COOLING


def extrapolate(f: Any, eta: float, earlier_f: Any, earlier_eta: float, to: float) -> Any:
    """The potential at eta = `to`. It is linear in eta to first order, and optimal at 0."""
    return f + (to - eta) / (eta - earlier_eta) * (f - earlier_f)


def whole_potentials_may_help(eta: float, quantum: float, gap: float, allowed: float) -> bool:
    return eta < _WHOLE_BELOW_QUANTA * quantum and allowed < gap < _WHOLE_WITHIN_GAPS * allowed


def made_whole(f: Any, quantum: float, shift: float) -> Any:
    """Whole costs have a whole optimal potential, and rounding to one loses nothing on average."""
    return np.floor(f * (1 / quantum) + shift) * quantum
