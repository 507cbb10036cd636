"""Whether stored brackets are narrow enough for the accuracy that an update asks for."""

import numpy as np

from otpipe.results.compatibility import ACCURACY
from otpipe.results.store import ResultStore
from otpipe.transport.settings import Settings


def has_same_accuracy(old: ResultStore, settings: Settings) -> bool:
    return all(old.attrs["settings"][name] == getattr(settings, name) for name in ACCURACY)


def is_narrow(
    cost: np.ndarray,
    lower_bound: np.ndarray,
    converged: np.ndarray,
    old: ResultStore,
    now: Settings,
    fixed: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Which brackets of a store meet the accuracy asked for now. Some had `converged` there.

    `fixed` is the penalty on the difference of the totals, which does not count towards rtol.
    """
    relative, absolute = now.tolerance
    with np.errstate(invalid="ignore"):  # a search lists a pair with no allowed plan as [inf, inf]
        size = np.minimum(abs(cost - fixed), abs(lower_bound - fixed))
        allowed = np.maximum(relative * size, absolute)
        narrow = (cost - lower_bound <= allowed) | (cost == lower_bound)
    # A converged bracket may be wider than that, if only by round-off.
    before = old.attrs["settings"]
    no_tighter = all((getattr(now, name) or 0) >= (before[name] or 0) for name in ACCURACY)
    return narrow | (converged & no_tighter)
