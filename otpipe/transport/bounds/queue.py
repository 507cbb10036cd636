"""The candidates of a query in the order of their lower bounds, which are raised lazily.

Only the first candidate is ever worked on, by the cheapest means that it has not had yet. It is
due to be solved once nothing more raises its bound.
"""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.bounds.collection import MeasuresInMemory
from otpipe.transport.bounds.potentials import KnownPotentials, raise_by_potentials, remember
from otpipe.transport.bounds.probes import Probes, probe
from otpipe.transport.bounds.slices import Slices, raise_by_slices
from otpipe.transport.bounds.tables import CostTable, table_between
from otpipe.transport.bounds.vocabulary import QueryWords, table_to_words
from otpipe.transport.formulas import as_columns
from otpipe.transport.jit.decorators import inlined, kernel, part

# What the search needs next that compiled code cannot give it.
NOTHING_LEFT, SOLVE, READ, COSTS = range(4)
# Cheap bounds are applied until a bound has risen by this share, which saves turns of the heap.
_STRIDE = 0.25


class Heap(NamedTuple):
    """A binary heap of `size[0]` candidates by their `bounds`, ties in the collection's order.

    The first `size[1]` of its places are still to be put in order.
    """

    rows: Indices
    size: np.ndarray
    bounds: Floats

    @classmethod
    def of(cls, rows: Indices, bounds: Floats) -> "Heap":
        return cls(rows, np.array([len(rows), len(rows) // 2]), bounds)


class OwnPoints(NamedTuple):
    """The query's points as `formulas` holds them, if they can meet a cloud's as they are."""

    columns: Floats
    formula: Floats


@kernel
def advance(
    heap: Heap,
    slices: Slices,
    potentials: KnownPotentials,
    probes: Probes,
    table: CostTable,
    own: OwnPoints | None,
    words: QueryWords | None,
    measures: MeasuresInMemory,
    limit: float,
    last_row: int,
    vacant: int,
    crowd: int,
    learnt: Floats,
) -> tuple[Indices, int]:
    """The next candidates to solve, taken off the heap, and what else is needed to go on.

    Nothing is left once the first candidate comes after the last listed. While places in the list
    are `vacant`, as many candidates are due, unless the potential of one is still to be learnt.
    With a `crowd`, that many are due, and each after a single round of probing.
    The rows of `learnt` are potentials to remember first.
    """
    for f in range(len(learnt)):
        remember(potentials, table, learnt[f])
    due, count = np.empty(max(vacant, crowd, 1), np.int64), 0
    # Until the list is full, a candidate that still comes first is likely to be listed.
    rounds = min(probes.rounds, 1) if vacant or crowd else probes.rounds
    while heap.size[0]:
        for place in range(max(heap.size[1], 1) - 1, -1, -1):
            _sink(heap, place)
        heap.size[1] = 0
        row = heap.rows[0]
        least = heap.bounds[row]
        if least > limit or least == np.inf or (least == limit and row > last_row):
            break
        ceiling = min(limit, least + _STRIDE * abs(least)) if least > -np.inf else limit
        bound = raise_by_slices(slices, row, least, ceiling)
        if measures.starts[row] >= 0:
            bound = raise_by_potentials(potentials, measures, row, bound, ceiling)
        if bound > least:
            heap.bounds[row] = bound
        elif measures.starts[row] < 0:
            return due[:count], SOLVE if count else READ
        elif measures.starts[row] == measures.stops[row] or probes.done[row] >= rounds:
            due[count], count = _pop(heap), count + 1
            if count == len(due) or not (crowd or probes.swept[row]):
                return due[:count], SOLVE
        else:
            # A means that is None is left out when this is compiled.
            costs = table
            if own is not None:
                costs = _table_to_cloud(own, measures, row)
            if words is not None:
                costs = table_to_words(words, measures.starts[row], measures.stops[row])
            if not len(costs.values):
                return due[:count], SOLVE if count else COSTS
            bound = probe(probes, potentials, costs, measures, row, least)
            heap.bounds[row] = bound if bound > least else least
    return due[:count], NOTHING_LEFT


@part
def _table_to_cloud(own: OwnPoints, measures: MeasuresInMemory, row: int) -> CostTable:
    points = as_columns(measures.points[measures.starts[row] : measures.stops[row]])
    return table_between(own.columns, points, own.formula)


@inlined
def _pop(heap: Heap) -> int:
    row = heap.rows[0]
    heap.size[0] -= 1
    heap.rows[0] = heap.rows[heap.size[0]]
    return row


@inlined
def _sink(heap: Heap, place: int) -> None:
    rows, size, bounds = heap.rows, heap.size[0], heap.bounds
    row = rows[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _is_before(bounds, rows[child + 1], rows[child]):
            child += 1
        if not _is_before(bounds, rows[child], row):
            break
        rows[place], place = rows[child], child
    rows[place] = row


@inlined
def _is_before(bounds: Floats, row: int, other: int) -> bool:
    return bounds[row] < bounds[other] or (bounds[row] == bounds[other] and row < other)
