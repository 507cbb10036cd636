"""A pair cut down to the bins that matter, and the way back to the whole of it."""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.c_transform import c_transform
from otpipe.transport.geometry import Geometry, Matrix, Points
from otpipe.transport.proof.certificate import Potentials
from otpipe.transport.weights import difference, with_mass


def keeps_common_mass(geometry: Geometry) -> bool:
    """Whether both measures share their bins under a metric, so that `Support` nets them."""
    return geometry.cost.is_metric and not isinstance(geometry, Matrix) and geometry.staying_is_free


class Support(NamedTuple):
    """The masses `a` in `rows` and `b` in `columns`, out of the `whole` weights.

    Under a metric, mass common to both measures stays put in some optimal plan (Kantorovich and
    Rubinstein). Then `is_net` holds, and `a` and `b` are the two parts of their difference.
    """

    rows: Indices | None
    columns: Indices | None
    a: Floats
    b: Floats
    whole: tuple[Floats, Floats]
    geometry: Geometry
    is_net: bool = False

    @classmethod
    def of(
        cls,
        a: Floats,
        b: Floats,
        geometry: Geometry,
        is_balanced: bool = True,
        may_net: bool = True,
    ) -> "Support":
        whole = a, b
        is_net = may_net and keeps_common_mass(geometry)
        if is_net:
            a = difference(a, b) if is_balanced else a - b
            b = -a
        (rows, a), (columns, b) = with_mass(a), with_mass(b)
        return cls(rows, columns, a, b, whole, geometry, is_net)

    @classmethod
    def entire(cls, a: Floats, b: Floats, geometry: Geometry) -> "Support":
        """For a method that takes every bin, with mass or not."""
        return cls(None, None, a, b, (a, b), geometry)

    def restricted(self) -> Points | Matrix:
        assert self.rows is not None and self.columns is not None
        return self.geometry.restricted(self.rows, self.columns)

    def whole_moves(self, moves: Moves) -> Moves:
        """Without the marks of mass that is created or destroyed."""
        is_move = (moves.origins >= 0) & (moves.ends >= 0) & (moves.masses > 0)
        origins, ends, masses = moves.origins[is_move], moves.ends[is_move], moves.masses[is_move]
        if self.rows is None or self.columns is None:
            return Moves(origins, ends, masses)
        origins, ends = self.rows[origins], self.columns[ends]
        if not self.is_net:
            return Moves(origins, ends, masses)
        bins, common = with_mass(self._common)
        origins, ends = np.concatenate((origins, bins)), np.concatenate((ends, bins))
        return Moves(origins, ends, np.concatenate((masses, common)))

    def whole_plan(self, plan: Floats) -> Floats:
        if self.rows is None or self.columns is None:
            return plan
        whole = np.diag(self._common) if self.is_net else np.zeros(self.geometry.sizes)
        whole[np.ix_(self.rows, self.columns)] += plan
        return whole

    @property
    def _common(self) -> Floats:
        return np.minimum(*self.whole)

    def whole_potentials(self, f: Floats, g: Floats, cap: float) -> Potentials:
        """0 in the bins without mass. No potential exceeds `cap`, the penalty if there is one."""
        a, b = self.whole
        if self.rows is None or self.columns is None:
            return np.where(a > 0, f, 0.0), np.where(b > 0, g, 0.0)
        whole_f, whole_g = np.zeros(a.size), np.zeros(b.size)
        if not self.is_net:
            whole_f[self.rows], whole_g[self.columns] = f, g
            return whole_f, whole_g
        # Under a metric a c-transform is 1-Lipschitz, so with its negative it suits every move.
        bins = np.flatnonzero(a + b)
        whole_f[bins] = np.maximum(c_transform(self.geometry, bins, self.columns, g, cap), -cap)
        return np.where(a > 0, whole_f, 0.0), np.where(b > 0, -whole_f, 0.0)
