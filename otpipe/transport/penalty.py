"""Unequal masses as a balanced problem on a matrix.

Destroying a unit of mass and creating one costs twice the penalty, so costs are capped there. The
lighter side gains a spare bin that holds the difference of the totals, one penalty from any bin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Matrix
from otpipe.transport.proof.allowances import SAME_TOTAL
from otpipe.transport.proof.certificate import Potentials
from otpipe.transport.proof.progress import Progress


class Balanced(NamedTuple):
    """`is_dear` marks the moves between the real bins whose costs were capped."""

    matrix: Matrix
    a: Floats
    b: Floats
    is_dear: NDArray[np.bool_]
    penalty: float

    @classmethod
    def of(cls, costs: Floats, a: Floats, b: Floats, penalty: float) -> "Balanced":
        n, m = costs.shape
        surplus = math.fsum(np.concatenate((a, -b)).tolist())
        if abs(surplus) > SAME_TOTAL * a.sum():
            a, b = (a, np.append(b, surplus)) if surplus > 0 else (np.append(a, -surplus), b)
        capped = np.full((a.size, b.size), penalty)
        np.minimum(costs, 2 * penalty, out=capped[:n, :m])
        return cls(Matrix(capped), a, b, costs > 2 * penalty, penalty)

    def hand_back(self, progress: Progress) -> None:
        progress.translate(self._potentials, self._moves, self._plan)

    def _potentials(self, f: Floats, g: Floats) -> Potentials:
        """A constant passes from g to f, until neither exceeds the penalty."""
        n, m = self.is_dear.shape
        least, most = g[:m].max() - self.penalty, self.penalty - f[:n].max()
        shift = most if g.size > m else least if f.size > n else min(max(least, 0.0), most)
        return f[:n] + shift, g[:m] - shift

    def _moves(self, moves: Moves) -> Moves:
        """A move that is not worth making is mass destroyed at one end and created at the other."""
        n, m = self.is_dear.shape
        origins, ends = (
            np.where(moves.origins < n, moves.origins, -1),
            np.where(moves.ends < m, moves.ends, -1),
        )
        is_dear = (origins >= 0) & (ends >= 0) & self.is_dear[origins, ends]
        return Moves(origins, ends, moves.masses).unmoved_where(is_dear)

    def _plan(self, plan: Floats) -> Floats:
        n, m = self.is_dear.shape
        return plan[:n, :m] * ~self.is_dear
