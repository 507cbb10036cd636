"""The levels of cells, coarse to fine, stopping at the first that proves the accuracy.

A level replaces each cell of points by their mean, and the simplex solves it from the potential of
the level before. Splitting its moves gives a plan between all the points, and c-transforms give
potentials on all of them, so even a coarse level brackets the whole problem.

The simplex has a good lower bound after its first, quick rounds, but a good plan only after the
slow, last ones. On a large level, `windows` mends the plan of the level before to meet that bound.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.costs import Cost
from otpipe.transport.geometry import Points
from otpipe.transport.methods.cells.clouds import CloudPricing, Side
from otpipe.transport.methods.cells.pyramid import Level, Pyramid
from otpipe.transport.methods.cells.splitting import split
from otpipe.transport.methods.cells.windows import Mender
from otpipe.transport.methods.simplex.pricing import COLUMNS, ROWS, shaved
from otpipe.transport.methods.simplex.rounds import Simplex
from otpipe.transport.methods.small import optimum as small
from otpipe.transport.names import ARC, EARTH_RADIUS, SQUARES
from otpipe.transport.penalty import Balanced
from otpipe.transport.proof.allowances import ROUND_OFF
from otpipe.transport.proof.certificate import ZERO, Dual, Potentials
from otpipe.transport.proof.progress import Progress

_COARSEST_CELLS = 128
# Each level has this many times the cells of the last. Fewer levels start each one further off.
_BRANCHING = 4
# A coarse level's own bracket may take this share of the allowed gap, if that level may suffice.
_COARSE_SHARE = 0.2
# A level that only starts the next one is solved to this share of its cost, or to that share.
_ROUGH = 0.003
# A level is tried if the spread in its cells should add less than this share of the allowed gap.
_HOPE = 0.85
# With larger cells, a try on all the points costs more than a finer level, so it must be surer.
_LARGE_CELL = 32
# The lower bound tends to fall about as far below a level's cost as its split plan rises above it.
_GAP_PER_EXCESS = 1.7
# Under a metric all the moves along a ray nearly tie, so their slack understates what may change.
_METRIC_WIDENING = 4.0
# Those ties also defeat a search's pruning, which matters beyond this many moves.
_FEW_ENTRIES = 10**7
# With fewer bins the simplex's last rounds are quick too. With more axes a window is all edge.
_FEWEST_BINS_FOR_WINDOWS, _MOST_AXES_FOR_WINDOWS = 4000, 3


def solve(
    points: Points,
    a: Floats,
    b: Floats,
    penalty: float,
    progress: Progress,
    threads: int = 1,
    f: Floats | None = None,
    is_net: bool = False,
) -> None:
    """For positive masses.

    Args:
        penalty: Infinite if the totals are equal and all mass must move.
        f: A good potential, to take the place of the coarse levels.
        is_net: Whether a and b are the two parts of a difference, under a metric.
    """
    (sources, rows), (targets, columns) = Side.sorted(points.x, a), Side.sorted(points.y, b)
    finest = CloudPricing(sources, targets, points.formula, points.extent[1], threads)
    descent = _Descent(finest, points.cost, penalty, is_net, progress)
    if f is None:
        descent.run()
    else:
        start = np.empty(sources.masses.size)
        start[rows] = f
        descent.simplex(finest, start).finish(progress)
    progress.translate(
        partial(_unsorted, rows, columns),
        partial(split, a=a, row_groups=rows, b=b, column_groups=columns),
    )


def c_transform(points: Points, g: Floats) -> Floats:
    """min_j c(x_i, y_j) - g_j, for every x_i."""
    sources, rows = Side.sorted(points.x, np.ones(points.sizes[ROWS]))
    targets, columns = Side.sorted(points.y, np.ones(points.sizes[COLUMNS]))
    highest = np.full(targets.masses.size, -np.inf)
    np.maximum.at(highest, columns, g)
    return targets.cheapest_for(sources, highest, points.formula, 1, math.inf, 1)[0][0][rows]


@dataclass(frozen=True)
class _Solved:
    """A coarse level, its bracket, and its targets' potential."""

    level: Level
    attempt: Progress
    g: Floats

    def split_for(self, finer: Level) -> Moves | None:
        """Its plan, between the cells of a finer level."""
        plan, sides = self.attempt.plan, (finer.pricing.sources, finer.pricing.targets)
        if plan is None or plan.moves is None:
            return None
        groups = [np.empty(side.masses.size, np.int64) for side in sides]
        for parents, own, coarse in zip(groups, finer.cells, self.level.cells, strict=True):
            parents[own] = coarse
        return split(plan.moves(), sides[0].masses, groups[0], sides[1].masses, groups[1])


@dataclass(frozen=True)
class _Descent:
    finest: CloudPricing
    cost: Cost
    penalty: float
    is_net: bool
    progress: Progress

    def run(self) -> None:
        progress, pyramid = self.progress, Pyramid(self.finest)
        size, solved = 2 ** max(math.ceil(math.log2(pyramid.most / _COARSEST_CELLS)), 0), None
        while size > 1:
            solved, doubt = self._solve_coarse(pyramid.level(size), size, solved)
            if doubt < 1 or progress.exhausted:
                self._offer_for_all_points(solved, pyramid.whole)
                if progress.is_over:
                    return
            # A half step where that may do, or where it lets the dear, last steps be whole ones.
            is_near, is_odd = doubt < 1.5 and size > _BRANCHING, size.bit_length() % 2 == 0
            size //= 2 if is_near or (is_odd and size <= _LARGE_CELL) else _BRANCHING
        self._solve(pyramid.whole, solved, progress).against_round_off(progress)

    def simplex(self, level: CloudPricing, f: Floats) -> Simplex:
        widening = _METRIC_WIDENING if self.cost.is_metric else 1.0
        masses = level.sources.masses, level.targets.masses
        return Simplex(level, *masses, f, self.penalty, widening)

    def _solve_coarse(
        self, level: Level, size: int, earlier: _Solved | None
    ) -> tuple[_Solved, float]:
        """Also returns the expected gap for all the points, as a share of one worth trying."""
        progress = self.progress
        relative, absolute = (_COARSE_SHARE * width for width in progress.tolerance)
        attempt = progress.side_attempt(max(_ROUGH, relative))
        progress.sweeps += 1
        if earlier is None:
            g = self._solve_on_matrix(level.pricing, attempt)
            return _Solved(level, attempt, g), self._doubt(level.pricing, attempt, size)
        simplex = self._solve(level, earlier, attempt)
        doubt = self._doubt(level.pricing, attempt, size)
        attempt.aim_at(relative, absolute)
        if doubt < 1 and not (attempt.converged or progress.exhausted):
            simplex.run(attempt)
        return _Solved(level, attempt, simplex.best.g), doubt

    def _solve(self, level: Level, earlier: _Solved | None, progress: Progress) -> Simplex:
        pricing = level.pricing
        simplex = self.simplex(pricing, self._extended(earlier, pricing.sources))
        moves = earlier.split_for(level) if earlier and _is_large(pricing) else None
        if moves is None:
            simplex.run(progress)
            return simplex
        progress.offer_dual(simplex.best)
        mender = Mender(moves, pricing, self.penalty, progress)
        mender.start()
        mender.go_on()
        for _ in () if progress.is_over else simplex.rounds(progress):
            mender.go_on()
        return simplex

    def _solve_on_matrix(self, level: CloudPricing, attempt: Progress) -> Floats:
        costs, a, b = level.dense(), level.sources.masses, level.targets.masses
        if self.penalty == math.inf:
            small.solve(costs, a, b, attempt)
        else:
            balanced = Balanced.of(costs, a, b, self.penalty)
            small.solve(balanced.matrix.values, balanced.a, balanced.b, attempt)
            balanced.hand_back(attempt)
        dual = attempt.dual
        if dual is None or dual is ZERO:
            return np.zeros(b.size)
        return dual.g if dual.unpack is None else dual.unpack(dual.f, dual.g)[1]

    def _doubt(self, level: CloudPricing, attempt: Progress, size: int) -> float:
        """The spread within the cells adds to the mean squared length of a move."""
        mass = float(level.sources.masses.sum() + level.targets.masses.sum()) / 2
        spread = (level.sources.spread + level.targets.spread) / mass
        spread *= EARTH_RADIUS**2 if self.cost.form == ARC else 1
        power = 2 if self.cost.form == SQUARES else self.cost.root
        moving = max(attempt.cost - attempt.fixed, 0.0)
        blurred = mass * ((moving / mass) ** (2 / power) + spread) ** (power / 2)
        hope = _HOPE * min(math.sqrt(_LARGE_CELL / size), 1.0)
        worth_trying = hope * self.progress.allowed_gap(attempt.cost)
        return (blurred - moving) / worth_trying if 0 < worth_trying < math.inf else math.inf

    def _extended(self, solved: _Solved | None, side: Side) -> Floats:
        """The c-transform of a level's potential, at the points of `side`."""
        if solved is None:
            return np.zeros(side.masses.size)
        finest, targets = self.finest, solved.level.pricing.targets
        found = targets.cheapest_for(
            side, solved.g, finest.formula, 1, self.penalty, finest.threads
        )
        return found[0][0]

    def _offer_for_all_points(self, solved: _Solved, whole: Level) -> None:
        """Offer a level's plan and, unless that rules it out, its potentials."""
        progress, finest, penalty = self.progress, self.finest, self.penalty
        a, b = finest.sources.masses, finest.targets.masses
        if (moves := solved.split_for(whole)) is not None:
            progress.offer_plan(finest.priced(moves, penalty))
        expected_gap = _GAP_PER_EXCESS * (progress.cost - solved.attempt.cost)
        if expected_gap > progress.allowed_gap(solved.attempt.cost) and not progress.exhausted:
            return
        f = self._extended(solved, finest.sources)
        if self.is_net:
            # A c-transform under a metric is 1-Lipschitz, so its negative is a partner for it.
            # That is a close one where the two sides lie among each other, as a difference's do.
            g = -self._extended(solved, finest.targets)
            g -= ROUND_OFF * (np.abs(solved.g).max() + np.abs(g))
            progress.offer_dual(Dual.of(f, np.minimum(g, penalty), a, b))
            if progress.is_over or a.size * b.size > _FEW_ENTRIES:
                return
        g = finest.cheapest(COLUMNS, f := shaved(f), 1, penalty)[0][0]
        progress.offer_dual(Dual.of(f, g, a, b))
        if not progress.is_over:
            f = finest.cheapest(ROWS, g := shaved(g), 1, penalty)[0][0]
            progress.offer_dual(Dual.of(f, g, a, b))


def _is_large(level: CloudPricing) -> bool:
    bins, axes = level.sources.masses.size + level.targets.masses.size, len(level.sources.points)
    return bins > _FEWEST_BINS_FOR_WINDOWS and axes <= _MOST_AXES_FOR_WINDOWS


def _unsorted(rows: Indices, columns: Indices, f: Floats, g: Floats) -> Potentials:
    return f[rows], g[columns]
