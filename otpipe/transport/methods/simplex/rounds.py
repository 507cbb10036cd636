"""The network simplex on short lists of moves, from a rough potential to a proven bracket.

Each round lists every bin's best few moves under the present potentials, which is a c-transform
and so gives a lower bound, and then pivots on those lists. The potentials may rise only by a
`width` in a round (Marsten's boxstep). That keeps cycles short while the lists are poor. It also
keeps the potentials as small as the moves that matter, so a huge cost acts as an infinite one.
"""

import math
from collections.abc import Iterator

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.simplex import rational
from otpipe.transport.methods.simplex.lists import Lists, enlist, sort_lists, unlisted
from otpipe.transport.methods.simplex.pivots import improve
from otpipe.transport.methods.simplex.pricing import COLUMNS, ROWS, Pricing, shaved
from otpipe.transport.methods.simplex.rounding import plan_of
from otpipe.transport.methods.simplex.tree import place_listed, star
from otpipe.transport.proof.allowances import PIVOT_ROUND_OFF, ROUND_OFF
from otpipe.transport.proof.certificate import Bracket, Dual, NoPlan, is_narrow
from otpipe.transport.proof.progress import Progress

# A bin's list holds this many moves, and a round adds at most so many. More make rounds dearer.
_LENGTH, _RANKS = 12, 6
# A round seeks only the moves that beat this place on the list, which lets a search skip the rest.
_PLACE_TO_BEAT = 1
# Sides count as unlike if one has this many times the bins of the other.
_UNLIKE_SIZES = 1.2
# The first width, in typical slacks of a listed move: this over the root of the bins, or 1.
# A wide box takes fewer rounds, and a narrow one shorter cycles, which count more in a large tree.
_FIRST_WIDTH = 400.0
# A bin whose last listed move has more slack than this many typical ones gets a wider box.
_OUTLYING, _MOST_STRETCH = 1.5, 30.0
# The width grows by these factors while mass is left at the root: faster if nothing stirs.
_GROWTH, _IDLE_GROWTH = 2.0, 16.0
# Its limit, and a lower one, in first widths, for rounds in which this share of the bins pivot.
_WIDEST, _MOST_BUSY_GROWTH, _BUSY = 1e300, 2.0**14, 0.005
# A round whose bound falls by this share of the gap was misled by its lists, and the box stays put.
_SETBACK = 0.1
# Compiled code returns after about this many visits to bins, for the clock and for Ctrl-C.
_VISITS_PER_CALL = 4_000_000
# While the width binds, another round must follow, so this one ends when a pass makes
# less than this share of its pivots.
_FEW = 0.01
# A round is stale unless it narrows the gap by this share.
_LEAST_NARROWING = 1e-6
# The simplex gives up after this many stale rounds in a row, or these if the gap is round-off.
_PATIENCE, _PATIENCE_WITH_ROUND_OFF = 300, 4
# After this many, it doubles the lists so that they forget fewer moves, up to so many places.
_PATIENCE_WITH_LISTS, _MOST_PLACES = 24, 2**24
# The share of a bin's mass that the round-off of all the bins below it can send through an edge.
_FLOW_NOISE = 1e-11


class Simplex:
    """A solve that can be run again, to a finer tolerance, from where it stopped.

    Args:
        f: Any potential on the rows; the better it is, the fewer the rounds.
        penalty: What unmoved mass costs. If it is infinite, a and b have one total.
        widening: Widens the first box, for costs with so many near ties that slacks mislead.
        width: That of the first box, in place of one from the slacks.

    Attributes:
        best: The best potentials so far.
    """

    def __init__(
        self,
        pricing: Pricing,
        a: Floats,
        b: Floats,
        f: Floats,
        penalty: float = math.inf,
        widening: float = 1.0,
        width: float | None = None,
    ) -> None:
        self._pricing, self._a, self._b, self._penalty = pricing, a, b, penalty
        self._n, bins = a.size, a.size + b.size
        self._tree, self._lists = star(a, b), Lists.empty(bins, _LENGTH)
        self._heights = np.empty(bins + 1)
        self._mass = float(a.sum() + b.sum()) / 2
        self._heaviest = {ROWS: int(np.argmax(a)), COLUMNS: int(np.argmax(b))}
        # Each bin of the larger side must get to choose under the tree's own potential. A bin of
        # the smaller side may need thousands of partners, and by itself finds only a few a round.
        self._sides = (ROWS, COLUMNS) if a.size > _UNLIKE_SIZES * b.size else (COLUMNS, ROWS)
        dual, by_column = self._list(COLUMNS, f)
        self.best, by_row = self._list(ROWS, dual.g)
        place_listed(self._tree, self._n, *self._lists)
        typical = _typical_slack(by_row, by_column) or 1e-9 * abs(pricing.greatest) or 1.0
        self._width = width or widening * typical * max(_FIRST_WIDTH / math.sqrt(bins), 1.0)
        self._first_width = self._width
        slacks = np.concatenate((by_row[-1] - by_row[0], by_column[-1] - by_column[0]))
        self._stretch = np.clip(slacks, typical * _OUTLYING, typical * _OUTLYING * _MOST_STRETCH)
        self._stretch /= typical * _OUTLYING

    def finish(self, progress: Progress) -> None:
        """Run, and if round-off keeps the bracket open, try what there is against round-off."""
        self.run(progress)
        self.against_round_off(progress)

    def against_round_off(self, progress: Progress) -> None:
        if _is_open(progress):
            self._offer_tidied_plan(progress)
        if _is_open(progress) and 0 < progress.cost < math.inf:
            self._with_small_potentials(progress)
        if _is_open(progress) and self._may_be_round_off(progress):
            rational.solve(self._pricing.dense(), self._a, self._b, self._penalty, progress)

    def _with_small_potentials(self, progress: Progress) -> None:
        """Between near copies the potentials can dwarf the cost, and their round-off with them.

        Starting from 0, in a box as narrow as the cost, they grow only as far as they must.
        """
        width = progress.cost / self._mass
        if width < self._first_width:
            start = np.zeros(self._n)
            Simplex(self._pricing, self._a, self._b, start, self._penalty, width=width).run(
                progress
            )

    def _may_be_round_off(self, progress: Progress) -> bool:
        """Whole numbers take minutes. They must not stand in for pivots that went astray."""
        dearest = max(abs(self._pricing.greatest), abs(progress.lower_bound) / self._mass)
        gap = progress.cost - progress.lower_bound
        is_small = gap <= PIVOT_ROUND_OFF * dearest * self._mass or gap == math.inf
        return is_small and rational.is_affordable(self._a, self._b)

    def _offer_tidied_plan(self, progress: Progress) -> None:
        """Drop the flows that are round-off, and give each trace at the root a heavy partner."""
        a, b, partners = self._a, self._b, []
        for side, masses, first in (ROWS, b, self._n), (COLUMNS, a, 0):
            heft = self._first_width * np.log(masses / masses.max())
            partners.append(
                first + np.maximum(self._pricing.cheapest(side, heft, 1, math.inf)[1], 0)
            )
        heavy = np.hstack(partners).T.astype(np.uint32, order="C")
        plan, _ = plan_of(self._tree, a, b, heavy, self._pricing, self._penalty, _FLOW_NOISE)
        progress.offer_plan(plan)

    def run(self, progress: Progress) -> None:
        """Offer bounds until the solve is over or float64 can do no better. Rounds are sweeps."""
        for _ in self.rounds(progress):
            pass

    def rounds(self, progress: Progress) -> Iterator[None]:
        """`run`, with a pause after each round in which the caller may offer bounds of its own."""
        progress.offer_dual(centre := self.best)
        # Moves that gain less than this share of the allowed gap are left for a later round.
        leniency, stale, is_boxed_in = 1.0, 0, True
        while stale < _PATIENCE:
            before, was_boxed_in = progress.bracket, is_boxed_in
            least_gain = (
                leniency * progress.allowed_gap(max(progress.lower_bound, 0.0)) / self._mass
            )
            pivots, is_boxed_in = self._pivot(centre, least_gain, was_boxed_in, progress)
            progress.sweeps += 1
            if progress.converged:
                return
            centre = self._price(progress)
            if not progress.is_over:
                yield
            if progress.is_over:
                return
            self._refuse_if_impossible(progress)
            stale = 0 if _is_narrower(progress.bracket, before) else stale
            if stale >= _PATIENCE_WITH_ROUND_OFF and _is_lost_in_round_off(progress, self.best):
                return
            if stale % _PATIENCE_WITH_LISTS == _PATIENCE_WITH_LISTS - 1:
                self._lengthen_lists()
            gap = min(progress.cost - self.best.value, abs(self.best.value))
            if pivots and centre.value < self.best.value - _SETBACK * gap:
                centre, stale = self.best, stale + 1
            elif is_boxed_in and self._width < self._widest(pivots):
                self._width = min(self._width * (_GROWTH if pivots else _IDLE_GROWTH), _WIDEST)
            elif pivots or was_boxed_in or least_gain:
                leniency = leniency / 2 if pivots else 0.0
                stale += 1
            else:
                return

    def _lengthen_lists(self) -> None:
        bins, length = self._lists.partners.shape
        if length < min(self._n, self._b.size) and 2 * bins * length <= _MOST_PLACES:
            self._lists = self._lists.doubled()

    def _widest(self, pivots: int) -> float:
        """While many moves are still being found, a far wider box would only lose digits."""
        is_busy = pivots > _BUSY * self._heights.size
        return _MOST_BUSY_GROWTH * self._first_width if is_busy else _WIDEST

    def _pivot(
        self, centre: Dual, least_gain: float, is_provisional: bool, progress: Progress
    ) -> tuple[int, bool]:
        """Offer a plan. Returns the pivots made, and whether the box kept mass from moving."""
        limits = np.concatenate((centre.f, centre.g)) + self._width * self._stretch
        np.minimum(limits, self._penalty, out=limits)
        tree, lists, bins, pivots = self._tree, self._lists, limits.size, 0
        passes, few = 1 + _VISITS_PER_CALL // bins, _FEW if is_provisional else 0.0
        while True:
            made, is_done = improve(
                tree, self._n, *lists, limits, self._heights, passes, few, least_gain
            )
            pivots += made
            if is_done or progress.seconds_left <= 0:
                break
        plan, left = plan_of(tree, self._a, self._b, lists.partners, self._pricing, self._penalty)
        progress.offer_plan(plan)
        return pivots, left.sum(where=limits < self._penalty) > 2 * ROUND_OFF * self._mass

    def _price(self, progress: Progress) -> Dual:
        """List moves under the tree's potentials, and offer the bounds that this gives."""
        heights, n = self._heights, self._n
        given = heights[:n] if self._sides[0] == COLUMNS else -heights[n:-1]
        for side in self._sides:
            dual, _ = self._list(side, given)
            progress.offer_dual(dual)
            self.best = dual if dual.value > self.best.value else self.best
            given = dual.g if side == COLUMNS else dual.f
            if progress.converged:
                break
        return dual

    def _list(self, side: int, given: Floats) -> tuple[Dual, Floats]:
        """List one side's best moves under the other's potential.

        Returns that potential with its c-transform, and the moves' values, best first.
        """
        if side == self._sides[0] and self._penalty == math.inf:
            given = given - given[self._heaviest[self._sides[1]]]  # A constant only adds round-off.
        # A lenient round can leave a height above its limit, and the penalty is a constraint too.
        given, n, m = shaved(np.minimum(given, self._penalty)), self._n, self._b.size
        first, count, other = (0, n, n) if side == ROWS else (n, m, 0)
        known = sort_lists(self._lists, first, count, other, given, self._penalty)
        times = known.shape[1] // _LENGTH
        values, places = self._pricing.cheapest(
            side, given, _RANKS * times, known[:, _PLACE_TO_BEAT + 4 * (times - 1)].copy()
        )
        own, new = unlisted(self._lists, first, other, places)
        costs = self._pricing.costs(*((own, new) if side == ROWS else (new, own)))
        enlist(self._lists, first, other, own, new, costs)
        if values[0].max() == math.inf:
            raise NoPlan
        f, g = (values[0], given) if side == ROWS else (given, values[0])
        return Dual.of(f, g, self._a, self._b), values

    def _refuse_if_impossible(self, progress: Progress) -> None:
        """No plan could cost as much as a lower bound above the dearest allowed move."""
        if progress.plan is None and self._penalty == math.inf:
            greatest = self._pricing.greatest
            if progress.lower_bound > (greatest + 1e-6 * abs(greatest)) * self._mass:
                raise NoPlan


def _is_open(progress: Progress) -> bool:
    """Whether the bracket is wider than the user asked for, with budget left to narrow it."""
    lower_bound, cost, round_off, _ = progress.bracket
    changeable = cost - progress.fixed, lower_bound - progress.fixed
    return not (is_narrow(progress.asked, *changeable, round_off) or progress.exhausted)


def _is_narrower(now: Bracket, before: Bracket) -> bool:
    """By more than the last digits, which can creep for ever."""
    if before.cost == math.inf:
        return now != before
    return now.cost - now.lower_bound < (1 - _LEAST_NARROWING) * (before.cost - before.lower_bound)


def _is_lost_in_round_off(progress: Progress, dual: Dual) -> bool:
    """Whether the potentials are too large for their last digits to close the bracket."""
    return progress.cost - progress.lower_bound <= 4 * ROUND_OFF * dual.size


def _typical_slack(*sides: Floats) -> float:
    """How far from tight the listed moves are, but for ties and huge costs; or 0."""
    values = np.hstack([side[:, :: 1 + side.shape[1] // 128] for side in sides])
    sizes, slacks = np.abs(values[0]), values[1:] - values[0]
    is_real = (slacks > 1e-11 * (sizes + np.sort(sizes)[sizes.size // 2])) & (slacks < np.inf)
    slacks = np.sort(slacks[is_real])
    if not slacks.size:
        return 0.0
    return float(min(slacks[slacks.size // 2], 1e3 * slacks[slacks.size // 20]))
