"""A group on shared bins, while it is being solved."""

from dataclasses import dataclass

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre.record import Record
from otpipe.transport.geometry import Geometry
from otpipe.transport.weights import unit_mass

# The share of the allowed gap that dropping a candidate's lightest bins may cost at worst.
_DROPPED_SHARE = 0.05


@dataclass(frozen=True)
class Group:
    """`members` has a row of mass 1 for each. The barycentre is on the geometry's first side."""

    members: Floats
    geometry: Geometry
    record: Record

    def price(self, masses: Floats) -> float:
        """Offer a candidate, at any scale, and return its mean cost."""
        return self.record.price(unit_mass(masses), self.members, self.geometry)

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
