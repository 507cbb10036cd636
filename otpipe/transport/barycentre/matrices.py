"""A group on any shared bins, by the matrix of their costs."""

from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.barycentre import sweeps
from otpipe.transport.barycentre.bins import Gibbs, SweptBins
from otpipe.transport.geometry import Geometry
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import WIDTH, doubles, load, minimum, smallest, store
from otpipe.transport.proof.certificate import NoPlan

# As a share of the usual cost of a move across the bins.
_COLD_ETA = 0.1
_ENTRIES_AT_ONCE, _SAMPLE_ROWS = 2**20, 64
_OUTLANDISH = 1e7
# Bins that nearly coincide make a step no less than this share of the cold eta.
_FINEST_STEP = 1e-4


class NoCommonPlan(NoPlan):
    def __str__(self) -> str:
        return (
            "No measure on these bins can reach all the group's members, because of the moves that "
            "inf forbids. Allow more moves, or split the group."
        )


class MatrixBins(SweptBins):
    """A g has the member's support alone, whose rows of `costs` are in `supports`.

    `costs[j, i]` is for the move from the barycentre's bin i. It is inf on the padding.
    """

    def __init__(self, members: Floats, weights: Floats, geometry: Geometry) -> None:
        self.weights, self.count = weights, members.shape[1]
        self.width = self.count + -self.count % WIDTH
        used = np.flatnonzero(members.any(axis=0))
        self.costs = np.full((used.size, self.width), np.inf)
        rows = max(1, _ENTRIES_AT_ONCE // self.count)
        for start in range(0, used.size, rows):
            some = slice(start, start + rows)
            self.costs[some, : self.count] = geometry.dense(None, used[some]).T
        self.supports = [np.flatnonzero(each[used]) for each in members]
        largest = max(map(len, self.supports))
        self.masses = np.zeros((len(members), largest + -largest % WIDTH))
        for row, member, support in zip(self.masses, members, self.supports, strict=True):
            row[: support.size] = member[used[support]]
        self.bins = self.real = np.arange(self.count)
        self._forbids = geometry.extent[1] == np.inf
        if self._forbids:
            self._bar_stranded_bins()
        self.dearest = float(self.costs.max(initial=-np.inf, where=self.costs < np.inf))
        self.find_scales()
        self.entries = sum(map(len, self.supports)) * self.width / 4

    def _bar_stranded_bins(self) -> None:
        """A bin from which some member is out of reach can hold no mass."""
        reaches = [(self.costs[support] < np.inf).any(axis=0) for support in self.supports]
        is_usable = np.all(reaches, axis=0)
        self.costs[:, ~is_usable] = np.inf
        self.bins = self.real = np.flatnonzero(is_usable)
        if (self.costs.min(axis=1) == np.inf).any():
            raise NoCommonPlan

    def find_scales(self, mean_cost: float = np.inf) -> None:
        """Costs that dwarf this candidate's `mean_cost` only forbid moves, and set no scale."""
        sample = self.costs[:: max(1, len(self.costs) // _SAMPLE_ROWS)]
        above = sample - sample.min(axis=1, keepdims=True)
        above[above == 0] = np.inf
        steps = above.min(axis=1)
        if not (steps < np.inf).any():
            self.step = self.cold_eta = 1.0  # No bin has a choice that matters.
            return
        step = float(np.quantile(steps[steps < np.inf], 0.5, method="lower"))
        dearest = _OUTLANDISH * max(mean_cost - sample.min(), step)
        self.cold_eta = max(_COLD_ETA * float(above[above < dearest].mean()), step)
        self.step = max(step, _FINEST_STEP * self.cold_eta)
        self.has_barriers = self.dearest > _OUTLANDISH * step or self._forbids

    def to_members(self, f: Floats) -> Floats:
        g = np.zeros(self.masses.shape)
        for k, support in enumerate(self.supports):
            _least_in_rows(self.costs, support, f[k], g[k])
        return g

    def to_bins(self, g: Floats) -> Floats:
        f = np.full((len(g), self.width), np.inf)
        for k, support in enumerate(self.supports):
            _least_in_columns(self.costs, support, g[k], f[k])
        is_padding = np.ones(self.width, bool)
        is_padding[self.real] = False
        f[:, is_padding] = 0
        return f

    def gibbs(self, member: int, f: Floats, eta: float) -> Gibbs:
        starts, ends, values = sweeps.blocks_of(self.costs, self.supports[member], f, eta)
        return partial(sweeps.on_blocks, starts, ends, values)


@kernel
def _least_in_rows(costs: Floats, support: Indices, f: Floats, g: Floats) -> None:
    for j in range(support.size):
        row, least = costs[support[j]], doubles(np.inf)
        for p in range(0, f.size, WIDTH):
            least = minimum(load(row, p) - load(f, p), least)
        g[j] = smallest(least)


@kernel
def _least_in_columns(costs: Floats, support: Indices, g: Floats, f: Floats) -> None:
    for j in range(support.size):
        row = costs[support[j]]
        for p in range(0, f.size, WIDTH):
            store(f, p, minimum(load(row, p) - g[j], load(f, p)))
