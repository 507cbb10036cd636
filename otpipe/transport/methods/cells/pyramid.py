"""Ever finer copies of a pair, in which the mean of each cell stands for its points."""

from dataclasses import dataclass, replace

import numpy as np

from otpipe.transport.arrays import Indices
from otpipe.transport.formulas import as_columns, chosen_columns
from otpipe.transport.methods.cells.clouds import CloudPricing, Side, gathered
from otpipe.transport.methods.cells.coarsening import Division
from otpipe.transport.methods.cells.ordering import tree_order
from otpipe.transport.names import ARC

# Points fill their region evenly if no run of this many is this many times looser than the mean.
_RUN, _LOOSEST_RUN = 16, 10.0


@dataclass(frozen=True)
class Level:
    """Some sources and targets, and for each side, the cell that each of the points is in."""

    pricing: CloudPricing
    cells: tuple[Indices, ...]


class Pyramid:
    """Levels are asked for from coarse to fine. `most` counts the points of the larger side."""

    def __init__(self, finest: CloudPricing) -> None:
        self._finest, self._sides = finest, (finest.sources, finest.targets)
        self.whole = Level(finest, tuple(np.arange(side.masses.size) for side in self._sides))
        self.most = max(side.masses.size for side in self._sides)
        self._divisions = [
            Division.whole(side.masses.size, len(side.points)) for side in self._sides
        ]
        self._is_even = _is_even_matching(*self._sides)

    def level(self, size: int) -> Level:
        """With about `size` points in a cell of the larger side, and as many cells on the other."""
        (sources, rows), (targets, columns) = (self._coarsened(k, size) for k in (0, 1))
        return Level(replace(self._finest, sources=sources, targets=targets), (rows, columns))

    def _coarsened(self, k: int, size: int) -> tuple[Side, Indices]:
        side, count = self._sides[k], -(-self.most // size)
        if count >= side.masses.size:
            return side, self.whole.cells[k]
        if self._is_even:
            division = Division.in_runs(side.points, side.masses, size)
        else:
            division = self._divisions[k] = self._divisions[k].refined(
                side.points, side.masses, count
            )
        means = as_columns(np.ascontiguousarray(division.means))
        if self._finest.formula[0] == ARC:
            lengths = np.sqrt(np.square(means).sum(axis=0))
            means[0, lengths == 0] = 1
            means /= np.where(lengths == 0, 1, lengths)
        order = tree_order(means, len(division.means))
        cells = division.cells_of_points(np.argsort(order))
        masses = gathered(side.masses, cells, order.size)
        return Side(chosen_columns(means, order), masses, float(division.spreads.sum())), cells


def _is_even_matching(sources: Side, targets: Side) -> bool:
    """Whether all the points weigh the same, and fill their regions evenly.

    Cells of equally many points are then compact too, and each level is a matching. Its optimal
    plan falls apart into pairs, so the simplex's cycles stay short: several times quicker.
    """
    mass = sources.masses[0]
    if not all((side.masses == mass).all() for side in (sources, targets)):
        return False
    runs = (Division.in_runs(side.points, side.masses, _RUN) for side in (sources, targets))
    return all(each.spreads.max() <= _LOOSEST_RUN * each.spreads.mean() for each in runs)
