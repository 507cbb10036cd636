"""Shared bins on a line, under |x - y|^p with p >= 1, where the barycentre is exact.

Every optimal plan keeps the order. So the barycentre's quantile at a level t is the bin that is
cheapest for the members' quantiles there, and that bin rises with t. For each two neighbouring
bins, bisection finds the level at which the upper one becomes the cheaper. The differences of the
costs at that level are the steps of the optimal potentials.
"""

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.barycentre.bins import Bins
from otpipe.transport.barycentre.gluing import running_sums
from otpipe.transport.barycentre.matrices import MatrixBins
from otpipe.transport.barycentre.shared import Group
from otpipe.transport.geometry import Grid, Points
from otpipe.transport.methods.cells.levels import c_transform
from otpipe.transport.methods.line import line_axis

# Up to this many bins, a matrix gives the c-transforms sooner than a tree does.
MOST_FOR_A_MATRIX = 1000


def solve(group: Group) -> None:
    geometry, weights = group.geometry, group.record.weights
    points = geometry.as_points if isinstance(geometry, Grid) else geometry
    assert isinstance(points, Points)
    x = points.sources[:, line_axis(geometry)]
    places, first, place_of = np.unique(x, return_index=True, return_inverse=True)
    sums = [running_sums(np.bincount(place_of, each).astype(float)) for each in group.members]
    levels, steps = _crossings(places, sums, weights, float(geometry.cost.root))
    kind = MatrixBins if x.size <= MOST_FOR_A_MATRIX else _LineBins
    bins = kind(group.members, weights, points)
    f = np.zeros((len(weights), bins.width))
    f[:, : x.size] = np.cumsum(np.c_[np.zeros(len(weights)), steps], axis=1)[:, place_of]
    masses = np.zeros(x.size)
    masses[first] = np.diff(np.r_[0, np.maximum.accumulate(levels), 1])
    f -= f[:, [masses.argmax()]]  # which keeps the terms of the bound small
    group.record.progress.offer_dual(bins.dual(bins.centred(f)))
    group.price(masses)


def _crossings(
    places: Floats, sums: list[Floats], weights: Floats, power: float
) -> tuple[Floats, Floats]:
    """For each gap between places: the barycentre's mass below it, and each potential's step."""
    tops = np.unique(np.concatenate(sums))
    tops = tops[tops > 0]

    def steps_in(slices: Indices) -> Floats:
        """How much more each member's mass in these slices costs from above a gap than below."""
        wanted = tops[np.clip(slices, 0, tops.size - 1)]
        y = np.array([places[np.searchsorted(each, wanted)] for each in sums])
        return np.abs(places[1:] - y) ** power - np.abs(places[:-1] - y) ** power

    low, high = np.zeros(places.size - 1, np.int64), np.full(places.size - 1, tops.size)
    while (is_open := low < high).any():
        middle = (low + high) // 2
        is_above = weights @ steps_in(middle) < 0
        low = np.where(is_open & ~is_above, middle + 1, low)
        high = np.where(is_open & is_above, middle, high)
    before, after = steps_in(low - 1), steps_in(low)
    excess, fall = weights @ before, weights @ (before - after)
    # Between the two slices lies the mix of their steps whose weighted mean is 0.
    share = np.clip(excess / np.where(fall > 0, fall, np.inf), 0, 1)
    return np.r_[0, tops][low], before + share * (after - before)


class _LineBins(Bins):
    def __init__(self, members: Floats, weights: Floats, points: Points) -> None:
        self.masses, self.weights, self._points = members, weights, points
        self.count = self.width = members.shape[1]
        self.bins = self.real = np.arange(self.count)

    def to_members(self, f: Floats) -> Floats:
        return np.array([c_transform(self._points, row) for row in f])

    def to_bins(self, g: Floats) -> Floats:
        f = np.empty_like(g)
        for k, support in enumerate(map(np.flatnonzero, self.masses)):
            f[k] = c_transform(self._points.restricted(self.bins, support), g[k, support])
        return f
