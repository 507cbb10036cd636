"""The simplex between the means of a level's cells, for `sqeuclidean` pairs on which sweeps stall.

Where a trace of mass must cross a gap, the potential on one side must shift by the gap's cost, and
a sweep shifts it only by about eta. A pivot shifts it at once. Mass that lies in peaks also loses
little when a cell is replaced by its mean, so a few cells prove the accuracy for all the pixels.
"""

import math

import numpy as np

from otpipe.transport.arrays import Moves
from otpipe.transport.costs import ground_cost
from otpipe.transport.geometry import Points
from otpipe.transport.methods.cells import levels as cells
from otpipe.transport.methods.grid import plans
from otpipe.transport.methods.grid.pyramid import Level
from otpipe.transport.proof.allowances import ROUND_OFF
from otpipe.transport.proof.progress import Progress

# For each cell the simplex takes about as long as this many sweeps, times the root of 1 + the cells
# over _FEW_CELLS. Past _MANY_CELLS windows stop that growth, and need the cells of `methods.cells`.
_SWEEPS_PER_CELL, _FEW_CELLS, _MANY_CELLS = 500, 1000, 6000
# The shares of the allowed gap for the variance within the cells, and for the simplex's own gap.
_SPREAD_SHARE, _SIMPLEX_SHARE = 0.5, 0.1


def price(level: Level) -> float:
    """The time that the simplex takes on a level, in sweeps of one pixel."""
    count = _cells_with_mass(level)
    return _SWEEPS_PER_CELL * count * math.sqrt(1 + min(count, _MANY_CELLS) / _FEW_CELLS)


def _cells_with_mass(level: Level) -> float:
    return float(np.count_nonzero(level.a) + np.count_nonzero(level.b)) / 2


def may_suffice(level: Level, progress: Progress) -> bool:
    if _cells_with_mass(level) > _MANY_CELLS:
        return False
    spread = sum(means.spread for means in level.means)
    return spread < _SPREAD_SHARE * progress.allowed_gap(progress.cost)


def solve(level: Level, progress: Progress) -> None:
    """Each mean moves to the nearest pixel, from which a c-transform reaches all the others."""
    finest = level.finest
    rows, columns = np.flatnonzero(level.a), np.flatnonzero(level.b)
    sources, targets = (
        np.rint(means.positions[:, kept].T / finest.steps)
        for means, kept in zip(level.means, (rows, columns), strict=True)
    )
    points = Points.between(
        sources * finest.steps, targets * finest.steps, ground_cost("sqeuclidean")
    )
    attempt = progress.side_attempt(*(_SIMPLEX_SHARE * width for width in progress.tolerance))
    cells.solve(points, level.a.ravel()[rows], level.b.ravel()[columns], math.inf, attempt)
    plan, dual = attempt.plan, attempt.dual
    if plan is None or plan.moves is None or dual is None or dual.unpack is None:
        return
    origins, ends, masses = plan.moves()
    moves = Moves(rows[origins], columns[ends], masses)
    stray = sum(
        np.abs(np.bincount(bins, masses, mass.size) - mass.ravel()).sum()
        for bins, mass in zip(moves[:2], (level.a, level.b), strict=True)
    )
    progress.offer_plan(plans.plan_between_cells(level, moves, stray + ROUND_OFF))
    pixels = np.ravel_multi_index(tuple(targets.T.astype(int)), finest.a.shape, mode="clip")
    potential, is_known = np.zeros((2, finest.a.size))
    potential[pixels], is_known[pixels] = dual.unpack(dual.f, dual.g)[1], 1
    progress.offer_dual(finest.dual(potential, is_known))
