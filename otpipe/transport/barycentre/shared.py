"""A group on shared bins, while it is being solved."""

from dataclasses import dataclass

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre.record import Record
from otpipe.transport.geometry import Geometry
from otpipe.transport.weights import unit_mass

# The share of the allowed gap that dropping a candidate's lightest bins may cost at worst.
_DROPPED_SHARE = 0.05
_CAUTIOUS_SHARES = (1e-11, 1e-8, 1e-5, 1e-3, 0.03, 1.0)


@dataclass(frozen=True)
class Group:
    """`members` has a row of mass 1 for each. The barycentre is on the geometry's first side.

    The best candidate may reach the members only just, and with round-off not at all without a
    forbidden move. It is then mixed with a `cautious` one, which has room to spare.
    """

    members: Floats
    geometry: Geometry
    record: Record
    cautious: Floats | None = None

    def price(self, masses: Floats) -> float:
        """Offer a candidate, at any scale, and return its mean cost."""
        record, masses = self.record, unit_mass(masses)
        least = record.price(masses, self.members, self.geometry)
        for share in _CAUTIOUS_SHARES:
            if self.cautious is None or record.progress.converged:
                break
            mixed = unit_mass((1 - share) * masses + share * self.cautious)
            cost = record.price(mixed, self.members, self.geometry)
            if cost - least > record.allowed_gap:
                break
            least = min(cost, least)
        return least

    def preview(self, masses: Floats) -> None:
        self.record.preview(unit_mass(self.sharpened(masses)), self.members, self.geometry)

    def sharpened(self, masses: Floats) -> Floats:
        """Without the traces that sweeps leave in every bin, which would slow each pair down."""
        least, greatest = self.geometry.extent
        if not 0 < greatest - least < np.inf:
            return masses
        spare = min(_DROPPED_SHARE * self.record.allowed_gap / (greatest - least), 1e-3)
        order = np.argsort(masses, kind="stable")
        sharp = masses.copy()
        sharp[order[np.cumsum(masses[order]) < spare * masses.sum()]] = 0
        return sharp
