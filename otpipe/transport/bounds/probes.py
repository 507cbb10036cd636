"""A tighter lower bound for one pair, from a few Sinkhorn sweeps that start warm.

Most candidates that the cheap bounds leave cost a tenth to a half more than the k-th neighbour.
From the potentials of like candidates, a few dozen sweeps show that. The sweeps only suggest an
f, so they can be rough: its two c-transforms make the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.bounds.collection import MeasuresInMemory
from otpipe.transport.bounds.potentials import (
    KnownPotentials,
    bounds_from,
    levelled,
    lowered_value,
    remember,
)
from otpipe.transport.bounds.sweeps import place_of_greatest, swept
from otpipe.transport.bounds.tables import (
    SAMPLED_MOVES,
    CostTable,
    cap_in_units,
    in_units,
    out_of_units,
    sampled_move,
    transform_twice,
)
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import WIDTH, store
from otpipe.transport.proof.allowances import TABLE_UNDERFLOW

SECONDS_FOR_EACH_COST = 1.5e-9  # of the pair's matrix
# Each round has its first eta in units of the pair's scale, its stages, and the sweeps of a stage.
# The first round is short, since it settles most pairs.
_ROUNDS = ((2.5, 6, 3), (2.5, 7, 7), (2.5, 7, 14))
# A candidate whose bound is already this share of the likely k-th cost first gets a brief round.
# Its potential is too rough to keep.
_BRIEF_ROUND, _NEARLY_OUT = (0.6, 2, 2), 0.85
# Mass crosses about sqrt(n) of n bins, one a sweep. So between these two numbers of bins, the
# sweeps of a stage are multiplied by sqrt(n / _FEW_BINS).
_FEW_BINS, _MANY_BINS = 150, 600
# In many dimensions all moves cost about the same, and this share of their slack is the scale.
_SHARE_OF_SLACK = 0.08
# If the transforms alone raise a bound by this share, another candidate may well come first.
_GAIN_WITHOUT_SWEEPS = 0.01
_BLENDED = 4  # the mean of a few potentials is a better start than the best one


class Probes(NamedTuple):
    """For each candidate: its rounds `done`, whether any `swept`, and the place of its f, or -1.

    Attributes:
        rounds: The most that a candidate gets.
        least: The k least bounds after a first round, whose greatest is about the k-th cost.
            If it is empty, there are no brief rounds.
    """

    done: np.ndarray
    swept: np.ndarray
    places: np.ndarray
    rounds: int
    least: Floats

    @classmethod
    def none_yet(
        cls, count: int, rounds: int | None, k: int = 0, reach: float = np.inf
    ) -> "Probes":
        """Without `rounds`, all are allowed. Brief rounds need `k`, and any `reach` of the list."""
        states = np.zeros(count, "i1"), np.zeros(count, bool), np.full(count, -1, "i2")
        return cls(*states, len(_ROUNDS) if rounds is None else rounds, np.full(k, reach))


@kernel
def probe(
    probes: Probes,
    potentials: KnownPotentials,
    table: CostTable,
    measures: MeasuresInMemory,
    row: int,
    known: float,
) -> float:
    """Raise a candidate's `known` bound, or use up its brief round or one of the others.

    `table` is that of the shared bins, or the pair's own.
    """
    a, b = potentials.weights, measures.weights[measures.starts[row] : measures.stops[row]]
    if potentials.columns.shape[1]:
        lines = measures.bins[measures.starts[row] : measures.stops[row]]
    else:
        lines = np.empty(len(b), np.uint32)
        for j in range(len(b)):
            lines[j] = j
    place = probes.places[row]
    start = potentials.rows[place] if place >= 0 else _blend(potentials, measures, row)
    bound, f, g = _transformed(potentials, table, lines, b, start)
    if bound > known + _GAIN_WITHOUT_SWEEPS * abs(bound) or bound == np.inf:
        return bound
    bound = bound if bound > known else known
    masses = _mass(a), _mass(b)
    scale = _mean_cost_above_least(bound, *masses, potentials.cap, table.least) / table.unit
    scale = min(scale, _SHARE_OF_SLACK * _mean_slack(table, lines, f, g, len(a)))
    if not 1e-30 < scale < 1e30:
        probes.done[row] = probes.rounds
        return bound
    greatest = place_of_greatest(probes.least)
    is_new = len(probes.least) > 0 and not probes.swept[row]
    is_brief = is_new and bound > _NEARLY_OUT * probes.least[greatest]
    share, stages, sweeps = _BRIEF_ROUND if is_brief else _ROUNDS[probes.done[row]]
    sweeps = round(sweeps * math.sqrt(min(max(len(a), _FEW_BINS), _MANY_BINS) / _FEW_BINS))
    cap = cap_in_units(table, potentials.cap)
    raised = swept(table.values, lines, a, b, f, g, cap, share * scale, stages, sweeps)
    reached, f, g = _transformed(potentials, table, lines, b, out_of_units(table, raised, len(a)))
    bound, probes.swept[row] = reached if reached > bound else bound, True
    if not is_brief:
        probes.places[row] = remember(potentials, table, out_of_units(table, f, len(a)))
        probes.done[row] += 1
        if probes.done[row] == 1 and len(probes.least):
            probes.least[greatest] = min(probes.least[greatest], bound)
    return bound


@kernel
def _blend(potentials: KnownPotentials, measures: MeasuresInMemory, row: int) -> Floats:
    """The mean of the potentials that are tightest for this candidate, or for clouds, of all."""
    count, start = potentials.filled[0], np.empty(len(potentials.weights))
    is_shared = potentials.columns.shape[1] > 0
    for i in range(len(start)):
        start[i] = 0.0 if is_shared else potentials.total[i] / max(count, 1)
    if not is_shared:
        return start
    values, taken = np.empty(count + WIDTH), min(count, _BLENDED)
    for place in range(0, count, WIDTH):
        store(values, place, bounds_from(potentials, place // WIDTH, measures, row))
    for _ in range(taken):
        place = place_of_greatest(values[:count])
        values[place] = -np.inf
        for i in range(len(start)):
            start[i] += potentials.rows[place, i] / taken
    return start


@kernel
def _transformed(
    potentials: KnownPotentials, table: CostTable, lines: np.ndarray, b: Floats, start: Floats
) -> tuple[float, np.ndarray, np.ndarray]:
    """The bound, f and g from any start. The bound is infinite if some mass cannot move."""
    a, cap = potentials.weights, cap_in_units(table, potentials.cap)
    f = in_units(table, levelled(potentials, start))
    g = transform_twice(table, lines, f, cap)
    if g[place_of_greatest(g)] == np.inf:
        return np.inf, f, g
    for i in range(len(a), len(f)):
        f[i] = 0
    value = lowered_value(f, a, potentials.slack) + lowered_value(g, b, potentials.slack)
    return (
        (value - TABLE_UNDERFLOW * (_mass(a) + _mass(b))) * table.unit - potentials.point_error,
        f,
        g,
    )


@inlined
def _mass(weights: Floats) -> float:
    mass = 0.0
    for weight in weights:
        mass += weight
    return mass


@inlined
def _mean_slack(table: CostTable, lines: np.ndarray, f: np.ndarray, g: np.ndarray, n: int) -> float:
    """Of a sample of the allowed moves."""
    whole, count = 0.0, 0
    for k in range(SAMPLED_MOVES):
        i, j = sampled_move(k, n, len(lines))
        slack = table.values[lines[j], i] - f[i] - g[j]
        if slack < np.inf:
            whole, count = whole + slack, count + 1
    return whole / count if whole > 0 else np.inf


@inlined
def _mean_cost_above_least(
    bound: float, mass: float, other: float, cap: float, least: float
) -> float:
    """For a unit of the mass that can move."""
    forced = cap * abs(mass - other) if cap < np.inf else 0.0
    return (bound - forced) / min(mass, other) - least
