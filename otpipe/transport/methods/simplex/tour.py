"""The heights of a tree's nodes, kept up to date through its pivots.

A pivot hangs a subtree somewhere else, and raises all its heights by one amount. In a large tree
that is thousands of nodes. But in an Euler tour, which walks round the tree, a subtree is one
stretch. So the tour is cut into short runs, each with an offset that counts for all its nodes, and
a pivot changes the offsets of the runs in its stretch.

The tour is a ring of stops: one for each node, and for each edge one going down and one coming up.
Those two are numbered 2k and 2k + 1. The root's stop always begins a run.
"""

from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, unsigned
from otpipe.transport.jit.decorators import inlined, part
from otpipe.transport.methods.simplex.tree import Tree

# Cutting a run takes time in proportion to its stops, and raising a stretch to its runs.
_STOPS_IN_A_RUN = 96
# A subtree of up to this many nodes is raised stop by stop, which cuts no run.
_FEW_NODES = 24
# The runs are cut evenly again once pivots have spent this many times as long as that takes.
_WORK_BETWEEN_CUTS = 6

_RUNS, _WORK = range(2)


class Tour(NamedTuple):
    """A node's height is `heights[node] + offsets[run[node]]`.

    Attributes:
        after, before, run: For each stop, its neighbours in the ring and its run.
        down: For each node, the stop that goes down its edge.
        first, last, offsets: Of each run.
        counts: The runs in use, and the stops and runs that were visited since they were cut.
    """

    after: Indices
    before: Indices
    run: Indices
    down: Indices
    first: Indices
    last: Indices
    offsets: Floats
    heights: Floats
    counts: Indices


@part
def tour_of(tree: Tree, heights: Floats) -> Tour:
    """Call `cut_evenly` before it is used."""
    nodes = len(tree.parent)
    edges_from = nodes + nodes % 2
    stops = edges_from + 2 * nodes
    runs = 3 * (stops // _STOPS_IN_A_RUN) + 64
    links, ends = np.empty((4, stops), np.uint32), np.empty((2, runs), np.uint32)
    after, before, down = links[0], links[1], links[3]
    for v in range(nodes):
        after[v] = before[v] = v
    for v in range(nodes - 1):
        down[v] = edges_from + 2 * v
        _hang(after, before, tree.parent[v], down[v], unsigned(v))
    counts = np.empty(2, np.int64)
    return Tour(after, before, links[2], down, ends[0], ends[1], np.empty(runs), heights, counts)


@inlined
def _hang(after: Indices, before: Indices, parent: Any, down: Any, child: Any) -> None:
    """Put the ring that holds `child` into that of `parent`, between the stops of their edge."""
    up, end, rest = unsigned(down ^ 1), before[child], after[parent]
    after[parent], before[down], after[down], before[child] = down, parent, child, down
    after[end], before[up], after[up], before[rest] = up, end, rest, up


@inlined
def cut_evenly(tour: Tour) -> None:
    """With offsets of 0, so the caller must make `heights` the whole heights."""
    after, nodes = tour.after, len(tour.heights)
    stop, runs, room = unsigned(nodes - 1), 0, 0
    for _ in range(3 * nodes - 2):
        if room == 0:
            tour.first[runs], tour.offsets[runs] = stop, 0.0
            runs, room = runs + 1, _STOPS_IN_A_RUN
        tour.run[stop], tour.last[runs - 1] = runs - 1, stop
        stop, room = after[stop], room - 1
    tour.counts[_RUNS], tour.counts[_WORK] = runs, 0


@inlined
def is_worn(tour: Tour) -> bool:
    """Whether it must be cut evenly before the next pivot."""
    is_full = tour.counts[_RUNS] + 4 > len(tour.first)
    return bool(is_full or tour.counts[_WORK] > _WORK_BETWEEN_CUTS * len(tour.after))


@inlined
def height(tour: Tour, node: Any) -> float:
    return float(tour.heights[node] + tour.offsets[tour.run[node]])


@inlined
def follow_pivot(tour: Tour, tree: Tree, leaving: Any, near: Any, rise: float) -> None:
    """The subtree that hung by `leaving` now hangs by `near`, and is higher by `rise`."""
    after, before, run, parent = tour.after, tour.before, tour.run, tree.parent
    down, far, node = tour.down[leaving], parent[near], leaving
    up = unsigned(down ^ 1)
    while node != near:  # These edges have turned round.
        tour.down[node] = tour.down[parent[node]] ^ 1
        node = parent[node]
    tour.down[near] = down

    start, end, outside, rest = after[down], before[up], before[down], after[up]
    if tree.size[near] <= _FEW_NODES:
        _raise_stops(tour, down, rest, run[far], rise)
        after[outside], before[rest], after[end], before[start] = rest, outside, start, end
        _hang(after, before, far, down, near)
        if tour.last[run[far]] == far:
            tour.last[run[far]] = up
        return

    for stop in (start, rest, unsigned(near), after[far]):
        _begin_run(tour, stop)
    if 2 * tree.size[near] <= len(parent):
        _raise_runs(tour, start, up, rise)
    else:  # Only differences count, so the shorter rest of the ring is lowered.
        _raise_runs(tour, rest, down, -rise)
    tour.last[run[down]], tour.last[run[up]] = outside, end
    after[outside], before[rest], after[end], before[start] = rest, outside, start, end
    _hang(after, before, far, down, near)
    for stop in (down, up):  # Each joins the run that now ends just before it.
        run[stop] = run[before[stop]]
        tour.last[run[stop]] = stop


@inlined
def _raise_stops(tour: Tour, start: Any, rest: Any, home: Any, rise: float) -> None:
    """Move the stops from `start` up to `rest` out of their runs, and into the run `home`."""
    run, outside, stop = tour.run, tour.before[start], start
    while stop != rest:
        if stop < len(tour.heights):
            tour.heights[stop] += rise + (tour.offsets[run[stop]] - tour.offsets[home])
        run[stop], stop = home, tour.after[stop]
    if run[outside] != run[rest] or tour.first[run[rest]] == rest:  # They ended or began a run.
        tour.last[run[outside]], tour.first[run[rest]] = outside, rest


@inlined
def _begin_run(tour: Tour, stop: Any) -> None:
    old, new = tour.run[stop], tour.counts[_RUNS]
    if tour.first[old] == stop:
        return
    end, visited = tour.last[old], 0
    tour.first[new], tour.last[new], tour.offsets[new] = stop, end, tour.offsets[old]
    tour.last[old], tour.run[stop] = tour.before[stop], new
    while stop != end:
        stop = tour.after[stop]
        tour.run[stop], visited = new, visited + 1
    tour.counts[_RUNS] += 1
    tour.counts[_WORK] += visited


@inlined
def _raise_runs(tour: Tour, start: Any, end: Any, rise: float) -> None:
    run, visited = tour.run[start], 0
    tour.offsets[run] += rise
    while tour.last[run] != end:
        run, visited = tour.run[tour.after[tour.last[run]]], visited + 1
        tour.offsets[run] += rise
    tour.counts[_WORK] += visited
