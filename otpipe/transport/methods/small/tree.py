"""The simplex's spanning tree, held as bit sets.

Each edge has a slot, and each bin knows the set of slots on its path to the root. The cycle that a
move closes is then the exclusive or of two sets, and a pivot changes every bin that has the leaving
slot in the same way. So a pivot follows no pointers, and runs on vectors.

Rows are the nodes from 0, and columns the nodes from n.
"""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed, unsigned
from otpipe.transport.jit.decorators import inlined, part
from otpipe.transport.jit.lanes import WIDTH, if_bit, load, lowest_bit, store, toggled
from otpipe.transport.methods.sinkhorn.steps import aligned

# The root keeps this share of its mass for the last moves, which is far more than any round-off.
_KEPT_BACK = 1e-9
_USED_UP = -1.0


class Tree(NamedTuple):
    """A basic plan, and the potentials that are tight on it.

    Attributes:
        rows, columns, masses: The edge in each slot.
        paths: `paths[w, node]` holds the slots from 64 w on.
        upward: The slots whose row is further from the root than their column.
        cycle: Room to work in.
        heights: f for a row and -g for a column, and then infinities to fill a vector.
    """

    rows: Indices
    columns: Indices
    masses: Floats
    paths: Indices
    upward: Indices
    cycle: Indices
    heights: Floats


@part
def empty_tree(nodes: int) -> Tree:
    words, room = (nodes + 62) // 64, nodes + -nodes % WIDTH + WIDTH
    edges, sets = np.empty((2, nodes - 1), np.int64), aligned((words + 2) * room, np.int64)
    for at in range(sets.size):
        sets[at] = 0
    table = sets.reshape(words + 2, room)
    masses, heights = np.empty(nodes - 1), aligned(room, np.float64)
    return Tree(edges[0], edges[1], masses, table[:words], table[words], table[words + 1], heights)


@inlined
def start_greedily(
    tree: Tree, costs: Floats, a: Floats, b: Floats, moves: Indices, order: Indices
) -> None:
    """Fill the listed moves in order, and then give each row its cheapest columns with room.

    Each move uses up a bin, which becomes a child of the other. The root is the heaviest row. It
    goes last and takes what is left, so that round-off never leaves a light bin short.
    """
    n, m, left, waiting = a.size, b.size, tree.heights, tree.cycle
    root = 0
    for node in range(n + m):
        left[node] = a[node] if node < n else b[node - n]
        root = node if node < n and left[node] > left[root] else root
    left[root] *= 1 - _KEPT_BACK

    slot, open_columns = 0, m
    for k in order:
        row, column = signed(moves[k, 0]), signed(moves[k, 1])
        is_upward = left[row] <= left[column]
        if min(left[row], left[column]) >= 0 and (row != root if is_upward else open_columns > 1):
            _fill(tree, slot, row, column, is_upward)
            slot, open_columns = slot + 1, open_columns - (not is_upward)

    open_columns = 0
    for node in range(n, n + m):
        waiting[open_columns] = node
        open_columns += left[node] >= 0
    for i in range(n):
        while left[i] >= 0 and i != root:
            best, least = 0, np.inf
            for place in range(open_columns):
                cost = costs[unsigned(i * m + waiting[place] - n)]
                best, least = (place, cost) if cost < least else (best, least)
            is_upward = left[i] <= left[waiting[best]] or open_columns == 1
            _fill(tree, slot, i, waiting[best], is_upward)
            slot += 1
            if not is_upward:
                open_columns -= 1
                waiting[best] = waiting[open_columns]
    for place in range(open_columns):
        _fill(tree, slot + place, root, waiting[place], place < 0)
    _hang(tree, costs, n, m, root)


@inlined
def _fill(tree: Tree, slot: int, row: int, column: int, is_upward: bool) -> None:
    """Until the tree is hung, `heights` holds the mass that each bin has left."""
    left = tree.heights
    child, parent = (row, column) if is_upward else (column, row)
    tree.rows[slot], tree.columns[slot], tree.masses[slot] = row, column, left[child]
    tree.upward[slot >> 6] |= is_upward << (slot & 63)
    left[parent], left[child] = max(left[parent] - left[child], 0.0), _USED_UP


@inlined
def _hang(tree: Tree, costs: Floats, n: int, m: int, root: int) -> None:
    """Work out the paths and heights from the root down, which is the slots' order reversed."""
    paths, heights = tree.paths, tree.heights
    heights[root] = 0.0
    store(heights, n + m, np.inf)
    for slot in range(n + m - 2, -1, -1):
        row, column = tree.rows[slot], tree.columns[slot]
        cost = costs[unsigned(row * m + column - n)]
        is_upward = tree.upward[slot >> 6] >> (slot & 63) & 1
        child, parent, rise = (row, column, cost) if is_upward else (column, row, -cost)
        heights[child] = heights[parent] + rise
        for word in range(len(paths)):
            paths[word, child] = paths[word, parent]
        paths[slot >> 6, child] |= 1 << (slot & 63)


@inlined
def pivot(tree: Tree, row: int, column: int, change: float) -> None:
    """Send as much as can go round the cycle that this move closes, whose cost is `change`."""
    rows, columns, masses, paths, upward, cycle, heights = tree
    words, room = paths.shape
    most, leaving = np.inf, 0
    for word in range(words):
        cycle[word] = paths[word, row] ^ paths[word, column]
        # Edges that point up shrink on the row's side, and the others on the column's.
        bits = cycle[word] & ~(paths[word, row] ^ upward[word])
        while bits:
            most, bits = min(most, masses[unsigned(64 * word + lowest_bit(bits))]), bits & bits - 1
    for word in range(words):
        bits, growing = cycle[word], paths[word, row] ^ upward[word]
        while bits:
            place, bits = lowest_bit(bits), bits & bits - 1
            slot, grows = 64 * word + place, growing >> place & 1
            masses[unsigned(slot)] = mass = masses[unsigned(slot)] + most * (2 * grows - 1)
            leaving = max(leaving, slot * ((mass == 0) & (grows == 0)))

    home, bit = leaving >> 6, 1 << (leaving & 63)
    on_row_side = paths[home, row] & bit != 0
    near, cut = (row, rows[leaving]) if on_row_side else (column, columns[leaving])
    for word in range(words):  # The edges from the new one to the leaving one turn round.
        upward[word] ^= paths[word, near] & ~paths[word, cut]
    rows[leaving], columns[leaving], masses[leaving] = row, column, most

    # The bins below the leaving edge now hang from the new one, which has the same slot.
    cycle[home] ^= bit
    rise = change if on_row_side else -change
    for node in range(0, room - WIDTH, WIDTH):
        below, height = load(paths, home * room + node), load(heights, node)
        store(heights, node, if_bit(below, bit, height + rise, height))
        for word in range(words):
            path = load(paths, word * room + node)
            store(paths, word * room + node, if_bit(below, bit, toggled(path, cycle[word]), path))
