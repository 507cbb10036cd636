"""Iterative Bregman projections (Benamou, Carlier, Cuturi, Nenna and Peyré, 2015) at one eta.

Each member has an entropic plan to the barycentre. A sweep scales every plan to its member, and
then to the weighted geometric mean of what the plans bring to each bin, which is the candidate.
That keeps the weighted mean of the potentials f at 0, as the lower bound needs it.
"""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats
from otpipe.transport.barycentre.bins import SweptBins
from otpipe.transport.barycentre.sweeps import FLOOR
from otpipe.transport.methods.sinkhorn.masses import NEGLIGIBLE
from otpipe.transport.proof.progress import Progress

# What a truncated kernel brings to a bin is believed if it is this many times the floor.
_BELIEVED = 100.0


class Iterate(NamedTuple):
    """`f` is centred, and `masses` is the candidate in its layout, at any scale."""

    f: Floats
    eta: float
    masses: Floats


def project(
    bins: SweptBins, f: Floats, eta: float, count: int, momentum: float, progress: Progress
) -> Iterate:
    """At least one sweep and at most `count`, on kernels made from the centred f."""
    members = len(f)
    # With a mean mass near 1 in a bin, float32 has room at both ends.
    own = np.ones((members, 2, bins.masses.shape[1]), np.float32)
    own[:, 0] = bins.masses * bins.real.size
    own[:, 0][own[:, 0] < NEGLIGIBLE] = 0
    shared = np.ones((members, 2, bins.width), np.float32)
    is_real = np.zeros(bins.width, np.float32)
    is_real[bins.real] = 1
    plans = [
        (bins.gibbs(k, f[k], eta), own[k], shared[k], weight)
        for k, weight in enumerate(bins.weights.tolist())
    ]
    a, count = is_real, max(min(count, progress.sweeps_left), 1)
    for step in range(count):
        is_last = step == count - 1 or progress.seconds_left <= 0
        logs, relax = np.zeros(bins.width), 0.0 if is_last or not step else momentum
        for sweep, *arguments in plans:
            sweep(*arguments, a, relax, logs)
        a = np.exp(logs, dtype=np.float32) * is_real
        progress.sweeps += 1
        if is_last:
            break
    del plans
    return Iterate(_absorbed(bins, f, eta, own[:, 1], shared[:, 1]), eta, a.astype(np.float64))


def _absorbed(bins: SweptBins, f: Floats, eta: float, u: Float32s, sums: Float32s) -> Floats:
    """The f at which every plan brings the same to each bin.

    A truncated kernel may miss a bin. Its largest entry there is still known, by a c-transform.
    """
    g = bins.to_members(f)
    g += eta * np.log(np.maximum(u, NEGLIGIBLE**1.5), dtype=np.float64)
    found = bins.to_bins(g)
    del g
    summed = np.log(sums, dtype=np.float64)
    summed *= -eta
    summed += f
    return bins.centred(np.minimum(found, summed, out=found, where=sums > _BELIEVED * FLOOR))
