"""Clouds under `sqeuclidean`, whose barycentre's points may lie anywhere.

On a line, the mean of the quantiles is exact. Elsewhere the problem is NP-hard (Altschuler and
Boix-Adserà, 2022), and the two bounds come from different places, so they need not meet:

- Above, a descent like that of Cuturi and Doucet (2014). It glues the candidate's plans, which
  puts each piece of mass at the mean of its destinations, and cuts that cloud down to size.
- Below, the sum over the pairs i < j of w_i w_j cost(b_i, b_j). Mass that goes to one point of each
  member pays at least their weighted variance, and that sum is the variance.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre import gluing
from otpipe.transport.barycentre.record import Barycentre, Candidate, Record
from otpipe.transport.costs import SquaredEuclidean
from otpipe.transport.geometry import Points
from otpipe.transport.proof import means
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.weights import differ, unit_mass

# The descent has settled when a step gains less than this share of the allowed gap.
_SETTLED = 0.1
_FIRST_LLOYD_ROUNDS, _LLOYD_ROUNDS = 20, 3
# A larger group is split into parts of about this size, so that its pairs grow only linearly.
MOST_PAIRED = 64
_DESCENT_SHARE = 0.5  # of a time limit; the rest is for the lower bound


@dataclass(frozen=True)
class Member:
    """A cloud's points with mass, in the order of their coordinates."""

    masses: Floats
    points: Floats

    @classmethod
    def of(cls, weights: Floats, points: Floats) -> "Member":
        held = np.flatnonzero(weights)
        held = held[np.lexsort(points[held].T[::-1])]
        masses = unit_mass(weights[held])
        return cls(masses[masses > 0], np.ascontiguousarray(points[held][masses > 0], np.float64))

    def is_copy_of(self, other: "Member") -> bool:
        return np.array_equal(self.points, other.points) and not differ(self.masses, other.masses)


def usual_points(members: Sequence[Member]) -> int:
    """As many as the largest member has, or on a line, as many as the exact barycentre has."""
    largest = max(each.masses.size for each in members)
    if members[0].points.shape[1] > 1:
        return largest
    return max(len(gluing.slices([each.masses for each in members])[1]), largest)


def solve(members: Sequence[Member], weights: Floats, most: int, settings: Settings) -> Barycentre:
    """With at most this many points. Off a line, a descent that settles counts as converged."""
    record = Record(weights, settings, non_negative=True)
    group, heaviest = _Clouds(members, record), members[int(weights.argmax())]
    start = Candidate(heaviest.masses, heaviest.points)
    if all(each.is_copy_of(heaviest) for each in members):
        has_settled = group.descend(start, most)
    elif heaviest.points.shape[1] == 1:
        has_settled = group.solve_line(most)
    else:
        has_settled = group.descend(start, most)
        has_settled &= group.bound_by_pairs()
    result = record.result()
    return replace(result, converged=result.converged or has_settled)


@dataclass(frozen=True)
class _Clouds:
    members: Sequence[Member]
    record: Record

    def solve_line(self, most: int) -> bool:
        """Returns whether a descent, for want of points, has settled."""
        record, positions = self.record, [each.points for each in self.members]
        exact, shift = gluing.glued([m.masses for m in self.members], positions, record.weights)
        exact = exact._replace(masses=unit_mass(exact.masses))
        brackets = [(s.cost, s.lower_bound) for s in self._solutions(exact, Settings("exact"))]
        costs, bounds = np.array(brackets).T
        excess = means.excess_on_a_line([each[:, 0] for each in positions], shift)
        record.progress.offer_dual(means.dual_of_bounds(record.weights, bounds, excess))
        if exact.masses.size > most:
            return self.descend(exact, most)
        record.offer(exact, costs)
        if not record.progress.converged:  # as with near copies, which that excess outweighs
            self.bound_by_pairs()
        return False

    def descend(self, start: Candidate, most: int) -> bool:
        """Returns whether it settled, and was not stopped by a limit."""
        record, progress = self.record, self.record.progress
        spared = (1 - _DESCENT_SHARE) * progress.seconds_left
        candidate, cost = gluing.reduced(start, most, rounds=_FIRST_LLOYD_ROUNDS), math.inf
        while True:
            candidate = candidate._replace(masses=unit_mass(candidate.masses))
            costs, masses, ends = self._plans(candidate)
            earlier, cost = cost, record.offer(candidate, costs)
            progress.sweeps += 1
            if progress.converged or earlier - cost <= _SETTLED * progress.allowed_gap(cost):
                return True
            if progress.exhausted or progress.seconds_left < spared or len(ends) < len(costs):
                return False
            cloud = gluing.glued(masses, ends, record.weights)[0]
            candidate = gluing.reduced(cloud, most, candidate.points, _LLOYD_ROUNDS)

    def _plans(self, candidate: Candidate) -> tuple[Floats, list[Floats], list[Floats]]:
        """The cost to each member, and while there is time, its moves' masses and destinations."""
        costs, masses, ends = [], [], []
        solutions = self._solutions(candidate, self.record.pair_settings())
        for member, solution in zip(self.members, solutions, strict=True):
            costs.append(solution.cost)
            if self.record.progress.seconds_left > 0:
                plan = solution.sparse_plan().sorted_indices()
                masses.append(unit_mass(plan.data))
                ends.append(member.points[plan.indices])
        return np.array(costs), masses, ends

    def _solutions(self, first: Candidate, settings: Settings) -> Iterator[Solution]:
        return (self._solve(first, member, settings) for member in self.members)

    def _solve(self, first: Candidate | Member, second: Member, settings: Settings) -> Solution:
        assert first.points is not None
        geometry = Points.between(first.points, second.points, SquaredEuclidean())
        return self.record.solve(first.masses, second.masses, geometry, settings)

    def bound_by_pairs(self) -> bool:
        """Returns whether there was time for every pair. One that is left out counts as 0."""
        progress, settings = self.record.progress, self.record.pair_settings()
        shares = _shares_of_pairs(self.record.weights)
        bounds = np.zeros(len(shares))
        for place, (i, j) in enumerate(shares):
            if progress.seconds_left <= 0:
                break
            bounds[place] = self._solve(self.members[i], self.members[j], settings).lower_bound
        progress.offer_dual(means.dual_of_bounds(np.array([*shares.values()]), bounds))
        return progress.seconds_left > 0


def _shares_of_pairs(weights: Floats) -> dict[tuple[int, int], float]:
    """What each pair's cost counts for in the lower bound.

    A group costs at least as much as its parts would with a barycentre each. Light members are
    dealt among the parts, and a heavy one gives each part an equal share of its weight.
    """
    count = math.ceil(len(weights) / MOST_PAIRED)
    order = np.argsort(-weights, kind="stable")
    is_heavy = weights[order] * MOST_PAIRED > 1
    heavy, light = order[is_heavy].tolist(), order[~is_heavy]
    terms: dict[tuple[int, int], list[float]] = {}
    for part in range(count):
        held = {k: weights[k] / count for k in heavy}
        held |= {k: weights[k] for k in light[part::count].tolist()}
        total = math.fsum(held.values())
        for i, j in itertools.combinations(held, 2):
            terms.setdefault((i, j), []).append(held[i] * held[j] / total)
    return {pair: math.fsum(each) for pair, each in terms.items()}
