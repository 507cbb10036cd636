"""A group on shared bins, as its potentials see it, and the lower bound that those give.

Potentials have a row for each member. An f is on the barycentre's side, and a g on the member's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.proof import means
from otpipe.transport.proof.certificate import Dual

# A member's Gibbs kernel, as one of `sweeps` that lacks only the arguments that all of those share.
Gibbs: TypeAlias = Callable[..., None]


class Bins(ABC):
    """Rows may be padded, for compiled code.

    Attributes:
        masses: A row for each member, in the layout of g.
        real: The places in a row of f that are bins and no padding.
        bins: Which of the `count` shared bins each of those is.
    """

    masses: Floats
    weights: Floats
    real: Indices
    bins: Indices
    count: int
    width: int  # of a row of f

    @abstractmethod
    def to_members(self, f: Floats) -> Floats:
        """The c-transform of each row over all the bins. It is finite where there is no mass."""

    @abstractmethod
    def to_bins(self, g: Floats) -> Floats:
        """The c-transform of each row over its member's support. It is finite on the padding."""

    def centred(self, f: Floats) -> Floats:
        """In place, so that the weighted mean is 0 in every bin."""
        f -= self.weights @ f
        return f

    def dual(self, f: Floats, rounds: int = 1) -> Dual:
        """A lower bound from a centred f. Each further round of c-transforms can only raise it."""
        for _ in range(rounds - 1):
            f = self.centred(self.to_bins(self.to_members(f)))
        g = self.to_members(f)
        on_bins = self.to_bins(g).take(self.real, axis=1)
        return means.dual_of_potentials(self.weights, self.masses, on_bins, g)

    def on_all_bins(self, row: Floats) -> Floats:
        whole = np.zeros(self.count)
        whole[self.bins] = row[self.real]
        return whole


class SweptBins(Bins):
    """Bins with Gibbs kernels.

    Attributes:
        cold_eta: High enough for sweeps to start from potentials of 0.
        step: The cost of a usual move between neighbours.
        entries: About how many numbers a sweep reads, once eta is near `step`.
        dearest: The greatest cost of an allowed move, or infinity if that is of no interest.
        has_barriers: Whether some moves are forbidden, or may be too dear for any plan to use.
    """

    cold_eta: float
    step: float
    entries: float
    dearest = np.inf
    has_barriers = False

    def find_scales(self, mean_cost: float) -> None:
        """Set `cold_eta` and `step` afresh, now that a candidate's cost is known."""

    @abstractmethod
    def gibbs(self, member: int, f: Floats, eta: float) -> Gibbs:
        """The kernel exp((f_i + g_j - C_ij) / eta), for the c-transform g of this row f."""

    def coarser(self) -> "SweptBins | None":
        """The same group on fewer bins, whose potentials `refined` can take."""
        return None

    def refined(self, f: Floats, coarser: "SweptBins") -> Floats:
        raise NotImplementedError
