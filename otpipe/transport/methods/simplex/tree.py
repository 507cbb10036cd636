"""The simplex's spanning tree over the bins of a pair, and its pivots.

Rows are the nodes from 0, columns the nodes from n, and one more node is the root. Mass that the
tree cannot place goes to the root or comes from it, at a price that is its bin's `limit`. So there
is always a solution, and no potential exceeds its limit.

A node knows only the edge to its parent, which points up from a row and down to a column. A pivot
therefore walks its cycle and nothing else. `tour` keeps the potentials up to date. They only
suggest a move, which is then judged by the costs on its cycle.

A flow never exceeds the mass at either of its ends, so round-off leaves even the lightest bin
with nearly its own mass. The inlined functions also run as Python, on whole numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed, unsigned
from otpipe.transport.jit.decorators import inlined, kernel

# A cycle must gain more than this share of the costs on it, which round-off could explain.
NOISE = 2.0**-50
_NO_FLOW_YET = np.inf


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
def pivot(
    tree: Tree, n: int, row: Any, column: Any, cost: Any, noise: Any, gain: Any
) -> tuple[Any, Any]:
    """Take in the move from `row` to `column`, either of which may be the root, if it gains.

    It must gain more than `gain`, and than a share `noise` of the costs on its cycle. Returns the
    node whose edge left the tree, and what a unit of mass now costs more: 0 without a pivot.
    """
    parent, size, flow, rise = tree
    u, v, change, terms = row, column, cost, abs(cost)
    # Rows' edges shrink on the row's side, and columns' on the column's. The last of ties leaves.
    none = unsigned(len(parent) - 1)
    on_row_side = on_column_side = none
    least_by_row = least_by_column = _NO_FLOW_YET
    while u != v:
        if size[u] < size[v]:  # The smaller subtree cannot hold the other.
            change, terms = change - rise[u], terms + abs(rise[u])
            if u < n and flow[u] < least_by_row:
                least_by_row, on_row_side = flow[u], u
            u = parent[u]
        else:
            change, terms = change + rise[v], terms + abs(rise[v])
            if v >= n and flow[v] <= least_by_column:
                least_by_column, on_column_side = flow[v], v
            v = parent[v]
    if not change < -noise * terms - gain:
        return none, 0

    apex, leaving = u, on_column_side if least_by_column <= least_by_row else on_row_side
    most = flow[leaving]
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
            return leaving, change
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
