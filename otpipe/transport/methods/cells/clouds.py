"""One side of a pair: its points sorted along a k-d tree, and coarser copies of them."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.formulas import chosen_columns, cost_matrix, move_costs
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.cells import transforms
from otpipe.transport.methods.cells.ordering import distinct, tree_order
from otpipe.transport.methods.simplex.pricing import ROWS, blank_lists, by_rank
from otpipe.transport.names import SQUARES
from otpipe.transport.proof.certificate import Plan, add

# A thread is worth starting for this many blocks of targets. It also returns that often.
_BLOCKS_PER_TASK = 128


@dataclass(frozen=True, eq=False)
class Side:
    """`points` are held as `formulas` holds them. `spread` is their cells' summed variance."""

    points: Floats
    masses: Floats
    spread: float = 0.0

    @classmethod
    def sorted(cls, points: Floats, masses: Floats) -> tuple["Side", Indices]:
        """Copies of a point become one. Also returns where each given point went."""
        kept, places = distinct(points, masses.size)
        order = tree_order(chosen_columns(points, kept), kept.size)
        rank = np.empty_like(order)
        rank[order] = np.arange(order.size)
        places = rank[places]
        return cls(
            chosen_columns(points, kept[order]), gathered(masses, places, order.size)
        ), places

    @cached_property
    def _cells(self) -> tuple[Indices, Floats]:
        return transforms.enclose(self.points, self.masses.size)

    def cheapest_for(
        self,
        targets: "Side",
        f: Floats,
        formula: Floats,
        ranks: int,
        cap: float | Floats,
        threads: int,
    ) -> tuple[Floats, Indices]:
        """`Pricing.cheapest` for the `targets`, with the potential f on this side."""
        heights = transforms.fit_planes(self.points, f, *self._cells, float(formula[0] == SQUARES))
        values, found = blank_lists(targets.masses.size, ranks, cap)
        given = self.points, f, *self._cells, heights, targets.points, formula

        def run(first: int) -> None:
            transforms.find_cheapest(
                *given, first, min(first + _BLOCKS_PER_TASK, len(values)), values, found
            )

        tasks = range(0, len(values), _BLOCKS_PER_TASK)
        if threads > 1 and len(tasks) > 2:
            run(tasks[0])  # Any compilation happens in the caller's thread.
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run, tasks[1:]))
        else:
            for first in tasks:
                run(first)
        return by_rank(values, found, targets.masses.size)


@dataclass(frozen=True, eq=False)
class CloudPricing:
    """The simplex's `Pricing` between two sides."""

    sources: Side
    targets: Side
    formula: Floats
    greatest: float
    threads: int = 1

    def cheapest(
        self, side: int, potential: Floats, ranks: int, cap: float | Floats
    ) -> tuple[Floats, Indices]:
        own, other = (self.sources, self.targets) if side == ROWS else (self.targets, self.sources)
        return other.cheapest_for(own, potential, self.formula, ranks, cap, self.threads)

    def costs(self, origins: Indices, ends: Indices) -> Floats:
        return move_costs(self.sources.points, origins, self.targets.points, ends, self.formula)

    def priced(self, moves: Moves, penalty: float) -> Plan:
        costs = self.costs(moves.origins, moves.ends)
        if penalty < math.inf:
            costs[(moves.origins < 0) | (moves.ends < 0)] = penalty
        return Plan.of(moves, costs, self.sources.masses, self.targets.masses)

    def dense(self) -> Floats:
        sizes = self.sources.masses.size, self.targets.masses.size
        return cost_matrix(self.sources.points, self.targets.points, *sizes, self.formula)


@kernel
def gathered(masses: Floats, places: Indices, count: int) -> Floats:
    """The masses summed by place, without the round-off that many copies would add up to."""
    totals, slips = np.zeros(count), np.zeros(count)
    for i in range(masses.size):
        at = places[i]
        totals[at], slips[at] = add(totals[at], slips[at], masses[i])
    for at in range(count):
        totals[at] += slips[at]
    return totals
