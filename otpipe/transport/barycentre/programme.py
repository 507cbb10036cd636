"""The barycentre's linear programme, solved by SciPy's HiGHS on the moves that matter.

Its unknowns are the barycentre's masses and a plan to each member. It starts from the moves that
some potentials make nearly tight. Then the potentials that it finds show which bins could lower
the cost, and their tightest moves are added, until there are none. HiGHS proves nothing here: its
masses are priced, and its potentials transformed, like any others.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.barycentre.bins import SweptBins
from otpipe.transport.barycentre.shared import Group

# With no more moves than this in all, every one is listed.
FEW_MOVES = 6000
_MOVES_PER_BIN = 4
_BYTES_PER_ROW = 12_000
_ENTRIES_AT_ONCE = 2**21
# Beside the usual cost: what a forbidden move costs here, and the least gain that lists a bin.
_FORBIDDEN, _LEAST_GAIN = 1e7, 1e-11
# Masses are scaled to a mean of 1. A bin with less than this holds only HiGHS's round-off.
_TRACE = 1e-13
_LIGHTEST_LISTED = 1e-6  # beside the candidate's heaviest bin
_TIGHT = {
    "presolve": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


def estimate(group: Group, candidate: Floats) -> tuple[float, int]:
    """Rough seconds and bytes."""
    held = np.count_nonzero(candidate > _LIGHTEST_LISTED * candidate.max())
    rows = int(len(group.members) * held + np.count_nonzero(group.members))
    return 2e-7 * rows**1.8, _BYTES_PER_ROW * rows


def solve(group: Group, bins: SweptBins, f: Floats, candidate: Floats) -> None:
    """From a centred f and a candidate on all the bins. Each round counts as an iteration."""
    progress, programme = group.record.progress, _Programme(group, bins)
    programme.start(f, candidate)
    while not progress.is_over:
        progress.sweeps += 1
        if (found := programme.solve()) is None:
            return
        masses, g, cost = found
        f = bins.to_bins(g)
        gains = -(bins.weights @ f)[bins.real]
        progress.offer_dual(bins.dual(bins.centred(f), rounds=2))
        has_grown = programme.list_tightest(g, bins.bins[gains > _LEAST_GAIN * programme.unit])
        is_near = cost - progress.lower_bound <= group.record.allowed_gap
        if (is_near or not has_grown or progress.exhausted) and not progress.converged:
            group.price(masses)
        if not has_grown:
            return


class _Programme:
    """A move is numbered bin x (the size of the member's support) + its place in that support."""

    def __init__(self, group: Group, bins: SweptBins) -> None:
        self.group, self.bins, self.unit = group, bins, bins.cold_eta
        self.supports = [np.flatnonzero(member) for member in group.members]
        self.moves = [np.empty(0, np.int64) for _ in self.supports]

    def start(self, f: Floats, candidate: Floats) -> None:
        bins = self.bins
        if bins.bins.size * sum(map(len, self.supports)) <= FEW_MOVES:
            for k, support in enumerate(self.supports):
                self._list(k, bins.bins[:, None], np.arange(support.size))
            return
        held = np.flatnonzero(candidate > _LIGHTEST_LISTED * candidate.max())
        self.list_tightest(bins.to_members(f), held)
        for k, support in enumerate(self.supports):
            offsets = bins.on_all_bins(f[k])[held]
            for some in _pieces(support.size, held.size):
                slack = self.group.geometry.dense(held, support[some]).T - offsets
                self._list(k, held[_least(slack)], some[:, None])
            # The north-west corner's plan from the candidate keeps the programme feasible.
            origins, ends = _staircase(candidate[held], self.group.members[k, support])
            self._list(k, held[origins], ends)

    def list_tightest(self, g: Floats, origins: Indices) -> bool:
        """Add these bins' tightest moves to every member. Returns whether any was new."""
        before = sum(map(len, self.moves))
        for k, support in enumerate(self.supports):
            offsets = g[k, self.bins.masses[k] > 0]
            for some in _pieces(origins.size, support.size):
                slack = self.group.geometry.dense(origins[some], support) - offsets
                self._list(k, origins[some, None], _least(slack))
        return sum(map(len, self.moves)) > before

    def _list(self, member: int, origins: Indices, places: Indices) -> None:
        new = origins * self.supports[member].size + places
        self.moves[member] = np.union1d(self.moves[member], new)

    def solve(self) -> tuple[Floats, Floats, float] | None:
        """The masses on all the bins, a g, and the cost. None if HiGHS did not finish."""
        from scipy.optimize import linprog
        from scipy.sparse import block_diag, coo_array, eye_array, hstack, vstack

        group, weights = self.group, self.bins.weights
        moves = [np.divmod(each, s.size) for each, s in zip(self.moves, self.supports, strict=True)]
        held = np.unique(np.concatenate([origins for origins, _ in moves]))
        plans, shares, costs, totals = [], [], [np.zeros(held.size)], []
        for k, ((origins, places), support) in enumerate(zip(moves, self.supports, strict=True)):
            rows = np.r_[np.searchsorted(held, origins), held.size + places]
            entries = np.ones(rows.size), (rows, np.tile(np.arange(places.size), 2))
            plans.append(coo_array(entries, (held.size + support.size, places.size)))
            shares.append(-eye_array(held.size + support.size, held.size))
            paid = group.geometry.move_costs(origins, support[places]) / self.unit
            costs.append(np.minimum(weights[k] * len(weights) * paid, _FORBIDDEN))
            totals.append(np.r_[np.zeros(held.size), group.members[k, support] * held.size])
        programme = partial(
            linprog,
            np.concatenate(costs),
            A_eq=hstack([vstack(shares), block_diag(plans)], format="csc"),
            b_eq=np.concatenate(totals),
        )
        is_small = sum(map(len, self.moves)) <= FEW_MOVES
        # At tight tolerances HiGHS now and then gives up on a programme that it can solve.
        for method, options in ("highs-ds" if is_small else "highs-ipm", _TIGHT), ("highs", {}):
            seconds = max(group.record.progress.seconds_left, 0.0)
            result = programme(method=method, options=options | {"time_limit": seconds})
            if result.status == 0:
                break
        else:
            return None
        masses, g = np.zeros(self.bins.count), np.zeros(self.bins.masses.shape)
        masses[held] = np.where(result.x[: held.size] > _TRACE, result.x[: held.size], 0)
        prices = np.split(result.eqlin.marginals, np.cumsum([len(each) for each in totals])[:-1])
        scale = self.unit / len(weights)
        for k, own in enumerate(prices):
            g[k, self.bins.masses[k] > 0] = own[held.size :] * scale / weights[k]
        return masses, g, result.fun * scale / held.size


def _pieces(count: int, width: int) -> Iterator[Indices]:
    """The rows of a matrix this wide, a few megabytes at a time."""
    rows = max(1, _ENTRIES_AT_ONCE // width)
    return (np.arange(start, min(start + rows, count)) for start in range(0, count, rows))


def _least(slack: Floats) -> Indices:
    """The places of each row's few least entries."""
    count = min(_MOVES_PER_BIN, slack.shape[1])
    return np.argpartition(slack, count - 1, axis=1)[:, :count]


def _staircase(a: Floats, b: Floats) -> tuple[Indices, Indices]:
    """The moves of the plan that keeps the order of the bins."""
    levels = np.r_[np.cumsum(a)[:-1] / a.sum(), np.cumsum(b)[:-1] / b.sum()]
    is_row = np.argsort(levels, kind="stable") < a.size - 1
    return np.r_[0, np.cumsum(is_row)], np.r_[0, np.cumsum(~is_row)]
