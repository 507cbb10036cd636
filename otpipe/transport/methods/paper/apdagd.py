"""Adaptive primal-dual accelerated gradient descent (Dvurechensky, Gasnikov and Kroshnin 2018).

As in Algorithm 5 of the paper, it runs on the same dual as APDAMD. It is APDAMD's loop with the
mirror map ||z||^2 / 2 and the l2 norm in the line attempt.
"""

import math

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.paper.apdamd import Apdamd, MirrorMap


class Euclidean:
    """The mirror map ||z||^2 / 2, whose step is a plain gradient step."""

    def regularity(self, n: int) -> float:
        return 1

    def step(self, z: Floats, direction: Floats, n: int) -> Floats:
        return z - direction


class Apdagd(Apdamd):
    def mirror_map(self) -> MirrorMap:
        return Euclidean()

    def squared_norm(self, x: Floats) -> float:
        return float(x.dot(x))

    def iteration_bound(self) -> float:
        """The paper proves only the order, sqrt(n log n) ||C||_inf / eps."""
        return math.nan
