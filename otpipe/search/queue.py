"""The candidates of a query in the order of their lower bounds, which are raised lazily.

Only the first candidate is ever worked on, by the cheapest means that it has not had yet. It is
due to be solved once nothing more raises its bound.
"""

from typing import NamedTuple

import numpy as np

from otpipe.search.candidates import Held
from otpipe.search.potentials import Library, raise_by_potentials
from otpipe.search.probes import Probes, has_rounds_left, probe
from otpipe.search.slices import Slices, raise_by_slices
from otpipe.search.tables import Table, table_between
from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.formulas import as_columns
from otpipe.transport.jit.decorators import inlined, kernel

# What the search needs next that compiled code cannot give it.
NOTHING_LEFT, SOLVE, READ, COSTS = range(4)
# Cheap bounds are applied until a bound has risen by this share, which saves turns of the heap.
_STRIDE = 0.25


class Heap(NamedTuple):
    """A binary heap of `size[0]` candidates by their `bounds`, ties in the collection's order."""

    rows: Indices
    size: np.ndarray
    bounds: Floats


class OwnPoints(NamedTuple):
    """The query's points as `formulas` holds them. Empty, unless they can meet a cloud's as is."""

    columns: Floats
    formula: Floats


@kernel
def heap_of(rows: Indices, bounds: Floats) -> Heap:
    heap = Heap(rows, np.array([len(rows)]), bounds)
    for place in range(len(rows) // 2 - 1, -1, -1):
        _sink(heap, place)
    return heap


@kernel
def advance(
    heap: Heap,
    slices: Slices,
    library: Library,
    probes: Probes,
    table: Table,
    own: OwnPoints,
    held: Held,
    limit: float,
    last_row: int,
    vacant: int,
) -> tuple[Indices, int]:
    """The next candidates to solve, taken off the heap, and what else is needed to go on.

    Nothing is left once the first candidate comes after the last listed. While places in the list
    are `vacant`, as many candidates are due, unless the potential of one is still to be learnt.
    """
    due, count = np.empty(max(vacant, 1), np.int64), 0
    while heap.size[0]:
        _sink(heap, 0)
        row = heap.rows[0]
        least = heap.bounds[row]
        if least > limit or least == np.inf or (least == limit and row > last_row):
            break
        ceiling = min(limit, least + _STRIDE * abs(least)) if least > -np.inf else limit
        bound = raise_by_slices(slices, row, least, ceiling)
        if held.starts[row] >= 0:
            bound = raise_by_potentials(library, held, row, bound, ceiling)
        if bound > least:
            heap.bounds[row] = bound
        elif held.starts[row] < 0:
            return due[:count], SOLVE if count else READ
        elif held.starts[row] == held.stops[row] or not has_rounds_left(probes, row, limit):
            due[count], count = _pop(heap), count + 1
            if count == len(due) or not probes.swept[row]:
                return due[:count], SOLVE
        elif len(table.values) or len(own.columns):
            costs = table if len(table.values) else _table_to_cloud(own, held, row)
            bound = probe(probes, library, costs, held, row, least)
            heap.bounds[row] = bound if bound > least else least
        else:
            return due[:count], SOLVE if count else COSTS
    return due[:count], NOTHING_LEFT


@kernel
def _table_to_cloud(own: OwnPoints, held: Held, row: int) -> Table:
    points = as_columns(held.points[held.starts[row] : held.stops[row]])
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
