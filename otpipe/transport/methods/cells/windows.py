"""Mending a plan in small windows (domain decomposition; Bonafini and Schmitzer, 2021).

The plan of a coarse level already sends the right mass across every gap. What it lacks once it is
split among the points is local. So its moves are cut into windows of near neighbours, and the mass
in each is sent again, optimally, between the same bins. The marginals stay as they are, and the
cost can only fall. Each pass cuts the windows elsewhere.

A move lies at the midpoint of its ends. In a good plan, moves with near midpoints have near origins
and near ends, even where mass is torn apart or squeezed together.
"""

import math

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.formulas import chosen_columns, fill_costs
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import WIDTH
from otpipe.transport.methods.cells.clouds import CloudPricing
from otpipe.transport.methods.cells.ordering import split_evenly
from otpipe.transport.methods.small.optimum import optimise
from otpipe.transport.methods.small.sweeps import likely_moves
from otpipe.transport.proof.allowances import SAME_MASS
from otpipe.transport.proof.progress import Progress

# A larger window mends more, but each of its moves takes longer.
_MOVES_IN_A_WINDOW = 340
# A few passes narrow the first gap by this factor at most, so they are not begun on a wider one.
_MOST_NARROWING = 40
# With more moves than this, the simplex's last rounds are so slow that many passes are worth a try.
_HUGE_LEVEL, _MOST_NARROWING_IF_HUGE = 90_000, 150
_NO_POTENTIAL = np.empty(0)


class Mender:
    """Makes passes over a plan for as long as they pay, and offers the plan after each."""

    def __init__(
        self, moves: Moves, level: CloudPricing, penalty: float, progress: Progress
    ) -> None:
        self._level, self._penalty, self._progress = level, penalty, progress
        self._moves, self._passes = _tidied(moves, level, penalty), 0
        self._cost = self._gain = math.inf
        self._offer()

    def start(self) -> None:
        """Make the first pass, unless the accuracy asked for is beyond the reach of windows."""
        progress = self._progress
        is_huge = self._moves.masses.size > _HUGE_LEVEL
        reach = _MOST_NARROWING_IF_HUGE if is_huge else _MOST_NARROWING
        if self._cost - progress.lower_bound > reach * progress.allowed_gap(self._cost):
            self._gain = 0.0
        elif not progress.is_over:
            self._make_pass()

    def go_on(self) -> None:
        """Make more passes while one that gains as much as the last would close the bracket."""
        progress = self._progress
        while not progress.is_over:
            missing = self._cost - progress.lower_bound - progress.allowed_gap(progress.lower_bound)
            if not self._gain > max(missing, 0.0):
                return
            self._make_pass()

    def _make_pass(self) -> None:
        self._passes += 1
        random = np.random.default_rng(self._passes)
        windows = _windows(self._moves, self._level, random)
        self._moves = _mended(*windows, self._level, self._penalty, self._progress)
        self._offer()

    def _offer(self) -> None:
        plan = self._level.priced(self._moves, self._penalty)
        self._cost, self._gain = plan.cost, self._cost - plan.cost
        self._progress.offer_plan(plan)


def _mended(
    moves: Moves, starts: Indices, level: CloudPricing, penalty: float, progress: Progress
) -> Moves:
    """After one pass. When time is up, the windows that are left stay as they are."""
    origins, ends, masses = moves
    x, y = level.sources.points, level.targets.points
    places = np.full(max(x.shape[1], y.shape[1]) + 1, -1)
    room, parts = np.zeros(_MOVES_IN_A_WINDOW**2 + 2 * WIDTH), []
    for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        if progress.seconds_left <= 0:
            parts.append((origins[start:], ends[start:], masses[start:]))
            break
        rows, a = _bins_of(origins[start:stop], masses[start:stop], places)
        columns, b = _bins_of(ends[start:stop], masses[start:stop], places)
        fill_costs(
            chosen_columns(x, rows), chosen_columns(y, columns), a.size, b.size, level.formula, room
        )
        if penalty < math.inf:
            _charge_penalty(room[: a.size * b.size].reshape(a.size, b.size), rows, columns, penalty)
        found = optimise(room, a, b, *likely_moves(room, a, b, _NO_POTENTIAL))
        parts.append((rows[found[0]], columns[found[1]], found[2]))
    return _tidied(Moves(*map(np.concatenate, zip(*parts, strict=True))), level, penalty)


def _windows(
    moves: Moves, level: CloudPricing, random: np.random.Generator
) -> tuple[Moves, Indices]:
    """The moves in another order, and where in it each window starts."""
    x, y = level.sources.points[:, moves.origins], level.targets.points[:, moves.ends]
    # Mass that is created or destroyed has only one end.
    midpoints = np.where(moves.origins < 0, y, x) + np.where(moves.ends < 0, x, y)
    turn = np.linalg.qr(random.normal(size=(len(x), len(x))))[0]
    shares = random.uniform(0.3, 0.7, -(-moves.masses.size // _MOVES_IN_A_WINDOW))
    order, starts = split_evenly(turn @ midpoints, shares)
    return Moves(moves.origins[order], moves.ends[order], moves.masses[order]), starts


@kernel
def _bins_of(bins: Indices, masses: Floats, places: Indices) -> tuple[Indices, Floats]:
    """The distinct bins, and the mass at each. `places` is all -1, before and after."""
    distinct, totals, count = np.empty(bins.size, np.int64), np.zeros(bins.size), 0
    for k in range(bins.size):
        if places[bins[k]] < 0:
            places[bins[k]], distinct[count], count = count, bins[k], count + 1
        totals[places[bins[k]]] += masses[k]
    for k in range(count):
        places[distinct[k]] = -1
    return distinct[:count], totals[:count]


def _charge_penalty(costs: Floats, rows: Indices, columns: Indices, penalty: float) -> None:
    """The bin -1 is where unmoved mass comes from or goes to."""
    np.minimum(costs, 2 * penalty, out=costs)
    costs[:, columns < 0] = penalty
    costs[rows < 0] = penalty * (columns >= 0)


def _tidied(moves: Moves, level: CloudPricing, penalty: float) -> Moves:
    """Without flows that are round-off, and without moves that cost more than not moving."""
    origins, ends, masses = moves
    a, b = (np.append(side.masses, np.inf) for side in (level.sources, level.targets))
    is_real = masses > SAME_MASS * np.minimum(a[origins], b[ends])
    origins, ends, masses = origins[is_real], ends[is_real], masses[is_real]
    if penalty == math.inf:
        return Moves(origins, ends, masses)
    is_dear = (origins >= 0) & (ends >= 0) & (level.costs(origins, ends) > 2 * penalty)
    return Moves(origins, ends, masses).unmoved_where(is_dear)
