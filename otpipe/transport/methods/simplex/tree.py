"""The simplex's spanning tree over the bins of a pair, and its pivots.

Rows are the nodes from 0, columns the nodes from n, and one more node is the root. Mass that the
tree cannot place goes to the root or comes from it, at a price that is its bin's `limit`. So there
is always a solution, and no potential exceeds its limit.

A node knows only the edge to its parent, which points up from a row and down to a column. A pivot
therefore walks its cycle and nothing else. Potentials are made afresh for each pass over the
listed moves, and a move that they suggest is judged by the costs on its cycle.

A flow never exceeds the mass at either of its ends, so round-off leaves even the lightest bin
with nearly its own mass. The inlined functions also run as Python, on whole numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed, unsigned
from otpipe.transport.jit.decorators import inlined, kernel

# A cycle must gain more than this share of the costs on it, which round-off could explain.
_NOISE = 2.0**-50


class Tree(NamedTuple):
    """For each node: its parent, the nodes from it down, and the flow and rise of its edge.

    A rise is the edge's cost for a row, and its negative for a column. The rises from the root
    add up to a node's height, which is f for a row and -g for a column.
    """

    parent: Any
    size: Any
    flow: Any
    rise: Any


@kernel
def star(a: Floats, b: Floats) -> Tree:
    """The tree in which nothing is placed."""
    nodes = a.size + b.size
    parent, size = np.empty(nodes + 1, np.uint32), np.empty(nodes + 1, np.uint32)
    flow = np.zeros(nodes + 1)
    for v in range(nodes + 1):
        parent[v], size[v] = nodes, 1 if v < nodes else nodes + 1
    for v in range(nodes):
        flow[v] = a[v] if v < a.size else b[v - a.size]
    return Tree(parent, size, flow, np.zeros(nodes + 1))


@inlined
def place(tree: Tree, row: int, column: int, cost: Any) -> None:
    """Move all that is possible, if both bins are at the root. The one used up hangs on the other.

    On a tie that is the column, so that only upward edges are ever empty. With the rule for ties
    in `pivot`, that keeps the simplex from cycling (Cunningham's strongly feasible trees).
    """
    parent, size, flow, rise = tree
    root = len(parent) - 1
    if parent[row] == root and parent[column] == root and flow[row] > 0:
        child, other = (column, row) if flow[column] <= flow[row] else (row, column)
        parent[child], rise[child] = other, cost if child == row else -cost
        flow[other] -= flow[child]
        size[other] += size[child]


@inlined
def find_heights(tree: Tree, heights: Any, known: Any, stack: Any) -> None:
    parent, rise, root = tree.parent, tree.rise, len(tree.parent) - 1
    for v in range(root):
        known[v] = False
    heights[root], known[root] = 0, True
    for start in range(root):
        depth, v = 0, unsigned(start)
        while not known[v]:
            stack[depth], depth, v = v, depth + 1, parent[v]
        height = heights[v]
        while depth:
            depth -= 1
            v = stack[depth]
            height += rise[v]
            heights[v], known[v] = height, True


@inlined
def pivot(tree: Tree, n: int, row: Any, column: Any, cost: Any, noise: Any, gain: Any) -> bool:
    """Take in the move from `row` to `column`, either of which may be the root, if it gains.

    It must gain more than `gain`, and than a share `noise` of the costs on its cycle.
    """
    parent, size, flow, rise = tree
    u, v, change, terms = row, column, cost, abs(cost)
    while u != v:
        # The smaller subtree cannot hold the other. Selecting spares the CPU a wrong guess.
        is_row_side = size[u] < size[v]
        step, next_u, next_v = rise[u if is_row_side else v], parent[u], parent[v]
        change, terms = change + (-step if is_row_side else step), terms + abs(step)
        u, v = next_u if is_row_side else u, v if is_row_side else next_v
    if not change < -noise * terms - gain:
        return False

    # Rows' edges shrink on the row's side, and columns' on the column's. The last of ties leaves.
    apex, leaving, most, found = u, u, flow[u], False
    u, v = row, column
    while u != apex:
        if u < n and (flow[u] < most or not found):
            most, leaving, found = flow[u], u, True
        u = parent[u]
    while v != apex:
        if v >= n and (flow[v] <= most or not found):
            most, leaving, found = flow[v], v, True
        v = parent[v]

    near, far, sent = (row, column, most) if leaving < n else (column, row, -most)
    moved, v = size[leaving], far
    while v != apex:
        flow[v] += sent if v < n else -sent
        size[v] += moved
        v = parent[v]
    v = parent[leaving]
    while v != apex:
        flow[v] -= sent if v < n else -sent
        size[v] -= moved
        v = parent[v]

    # The edges from the new one to the leaving one turn round.
    v, edge = near, (far, most, cost if near < n else -cost, moved)
    while True:
        following, turned = parent[v], flow[v] - (sent if v < n else -sent)
        later = v, turned, -rise[v], moved - size[v] if v != leaving else moved
        parent[v], flow[v], rise[v], size[v] = edge[0], edge[1], edge[2], edge[3]
        if v == leaving:
            return True
        v, edge = following, (later[0], later[1], later[2], unsigned(later[3]))


@kernel
def place_listed(tree: Tree, n: int, partners: Indices, costs: Floats) -> None:
    """A greedy start: every bin's best move, then every bin's second best, and so on.

    Fresh lists fill from their end.
    """
    for rank in range(partners.shape[1] - 1, -1, -1):
        for v in range(len(partners)):
            if costs[v, rank] < np.inf:
                other = signed(partners[v, rank])
                place(tree, min(v, other), max(v, other), costs[v, rank])


@kernel
def improve(
    tree: Tree,
    n: int,
    partners: Indices,
    costs: Floats,
    limits: Floats,
    heights: Floats,
    most_passes: int,
    few: float,
    least_gain: float,
) -> tuple[int, bool]:
    """Offer each bin's best listed move, pass after pass, until a pass adds a share `few` or less.

    Sets `heights`. Returns the pivots made, and whether it ended before `most_passes`.
    """
    root = len(partners)
    for v in range(root):
        if tree.parent[v] == root:
            tree.rise[v] = limits[v] if v < n else -limits[v]
    known, stack = np.empty(root + 1, np.bool_), np.empty(root + 1, np.uint32)
    find_heights(tree, heights, known, stack)
    pivots = 0
    for _ in range(most_passes):
        made = 0
        for v in range(root):
            sign = 1.0 if v < n else -1.0
            least, rank = limits[v], -1
            for k in range(partners.shape[1]):
                value = costs[v, k] + sign * heights[partners[v, k]]
                least, rank = (value, k) if value < least else (least, rank)
            if least < sign * heights[v] - _NOISE * abs(least) - least_gain:
                other = partners[v, rank] if rank >= 0 else unsigned(root)
                if other != tree.parent[v] and tree.parent[other] != v:
                    row, column = (unsigned(v), other) if v < n else (other, unsigned(v))
                    cost = costs[v, rank] if rank >= 0 else limits[v]
                    made += pivot(tree, n, row, column, cost, _NOISE, least_gain)
        if not made:
            return pivots, True
        pivots += made
        find_heights(tree, heights, known, stack)
        if made < few * pivots:
            return pivots, True
    return pivots, False
