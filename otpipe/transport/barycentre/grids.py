"""A group on a grid of two or three axes under a separable cost, with no matrix."""

import math
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre import sweeps
from otpipe.transport.barycentre.bins import Gibbs, SweptBins
from otpipe.transport.methods.grid import bands, envelopes, recursions, resample
from otpipe.transport.methods.grid.padding import corner, padded_shape

# As a share of the dearest move. Any colder, and the first sweeps would not cross the grid.
_COLD_ETA = 0.03
_COARSEST_CELLS = 256
# Only the axes whose steps are within this factor of the shortest are halved.
_NEARLY_SQUARE = 1.5
# Small entries cost the recursions no time, so this only keeps float32 within its range.
_RECURSIONS_CUT = 40.0
_ENTRIES_PER_STEP = 10


class GridBins(SweptBins):
    """`members` is (members, the grid's axes), and `root` is 2 or 1."""

    def __init__(self, members: Floats, weights: Floats, spacing: Floats, root: float) -> None:
        self.shape, self.spacing, self.root = members.shape[1:], spacing, root
        self._padded_shape = padded_shape(self.shape)
        self.sides, self.step_costs = np.array(self._padded_shape), spacing**root
        self.count, self.width = math.prod(self.shape), math.prod(self._padded_shape)
        self.weights, self.masses = weights, self.padded(members)
        self.bins = np.arange(self.count)
        self.real = np.arange(self.width).reshape(self._padded_shape)[corner(self.shape)].ravel()
        self._is_real = self.padded(np.ones((1, *self.shape)))[0]
        self.cold_eta = _COLD_ETA * float(self.step_costs @ np.power(self.shape, root))
        self.step = float(self.step_costs[np.greater(self.shape, 1)].min())
        self.entries = _ENTRIES_PER_STEP * len(self.shape) * self.masses.size

    def to_members(self, f: Floats) -> Floats:
        return self._transforms(f, np.broadcast_to(self._is_real, f.shape).copy())

    def to_bins(self, g: Floats) -> Floats:
        return self._transforms(g, self.masses)

    def _transforms(self, potentials: Floats, masses: Floats) -> Floats:
        found, layout = np.empty_like(potentials), (self.sides, self.step_costs, self.root == 2)
        for k, (potential, mass) in enumerate(zip(potentials, masses, strict=True)):
            found[k] = envelopes.c_transform(potential, mass, *layout)
        return found

    def gibbs(self, member: int, f: Floats, eta: float) -> Gibbs:
        heights, layout = np.where(self._is_real, f, -np.inf), (self.sides, self.step_costs, eta)
        if self.root == 2:
            factors = bands.build(heights, self.masses[member], *layout, sweeps.CUT)
            return partial(sweeps.on_bands, *factors, self.sides)
        steps = recursions.build(heights, *layout, _RECURSIONS_CUT)
        return partial(sweeps.on_recursions, steps, self.sides)

    def coarser(self) -> "GridBins | None":
        if self.count <= _COARSEST_CELLS:
            return None
        is_long = np.greater(self.shape, 1)
        halved = is_long & (self.spacing < _NEARLY_SQUARE * self.spacing[is_long].min())
        members = self._unpadded(self.masses)
        for axis in np.flatnonzero(halved):
            members = np.add.reduceat(members, np.arange(0, self.shape[axis], 2), axis + 1)
        return GridBins(members, self.weights, self.spacing * (1 + halved), self.root)

    def refined(self, f: Floats, coarser: SweptBins) -> Floats:
        assert isinstance(coarser, GridBins)
        f = np.ascontiguousarray(coarser._unpadded(f))
        for axis, side in enumerate(self.shape, 1):
            before, cells, after = f.shape[:axis], f.shape[axis], f.shape[axis + 1 :]
            if cells < side:
                lines = f.reshape(math.prod(before), cells, -1)
                f = resample.stretch(lines, side, True) if cells > 1 else lines.repeat(side, 1)
                f = f.reshape(*before, side, *after)
        return self.padded(f)

    def padded(self, values: Floats) -> Floats:
        padded = np.zeros((len(values), *self._padded_shape))
        padded[(slice(None), *corner(self.shape))] = values
        return padded.reshape(len(values), -1)

    def _unpadded(self, rows: Floats) -> Floats:
        return rows.reshape(-1, *self._padded_shape)[(slice(None), *corner(self.shape))]
