"""Rounding under `sqeuclidean`: from any flows to those of a plan with the marginals a and b.

The cost is a sum over the axes, so a plan may move its mass along axis 0, then along axis 1, and
so on. On each line the monotone coupling is the cheapest, and the net flow across the line's edges
fixes it. So flows, as in `flows`, describe a whole plan, which has none of the entropic blur. They
are feasible if they deliver a - b, and no axis leaves a pixel with less than nothing.

Only mass that moves enters the sums. Round-off is therefore in proportion to the flows, however
small those are beside the measures.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves, signed
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.proof.allowances import FLOW_SUM, REST_OF_A_MOVE


def flows_through(a: Floats, marginals: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Flows that take `a` near to each marginal in turn, one for each axis, and where it ends."""
    flows, mass = np.empty((a.ndim, *a.shape)), a.copy()
    for axis, wanted in enumerate(marginals):
        lines = _lines(a.shape, axis)
        _flow_towards(mass.reshape(lines), wanted.reshape(lines), flows[axis].reshape(lines))
    return flows, mass


def make_feasible(guess: Floats, a: Floats, supply: Floats) -> tuple[Floats, float]:
    """Flows near `guess` that deliver `supply` from `a`, and the mass that round-off may misplace.

    Each axis gives every slab across it the right total. That leaves the last axis no choice.
    """
    flows, mass, excess = guess.copy(), a.copy(), supply.reshape(a.shape).copy()
    for axis in range(a.ndim - 1):
        lines = _lines(a.shape, axis)
        _keep_positive(mass.reshape(lines), excess.reshape(lines), flows[axis].reshape(lines))
        _shift_slabs(mass.reshape(lines), excess.reshape(lines), flows[axis:-1].reshape(-1, *lines))
    np.cumsum(excess, axis=-1, out=flows[-1])
    undelivered = float(np.abs(flows[-1, ..., -1]).sum())
    flows[-1, ..., -1] = 0
    return flows, undelivered + FLOW_SUM * float(np.abs(flows).sum() + np.abs(guess).sum())


def cost_of(flows: Floats, a: Floats, weights: Floats) -> float:
    """`weights` are the costs of one step along each axis."""
    return float(weights @ [squares for squares, _ in _couplings(flows, a, False)])


def moves_of(flows: Floats, a: Floats) -> Moves:
    """The plan itself. Each axis adds at most two moves for each pixel, and usually one."""
    pixels = np.flatnonzero(a)
    moves = Moves(pixels, pixels, a.ravel()[pixels])
    for _, steps in _couplings(flows, a, True):
        moves = Moves(*_continued(*moves, *steps, a.size))
    return moves


def _couplings(flows: Floats, a: Floats, keep: bool) -> Iterator[tuple[float, Moves]]:
    mass = a.copy()
    for axis, flow in enumerate(flows):
        lines = _lines(a.shape, axis)
        squares, origins, ends, masses = _couple_lines(
            mass.reshape(lines), flow.reshape(lines), keep
        )
        yield squares, Moves(origins, ends, masses)


def _lines(shape: tuple[int, ...], axis: int) -> tuple[int, int, int]:
    """The kernels see a grid as (outer, side, inner), and work along the middle axis."""
    return math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])


@kernel
def _flow_towards(mass: Floats, wanted: Floats, flow: Floats) -> None:
    """Share out each line's mass in the proportions of `wanted`, and set the flow that does so."""
    outer, side, inner = mass.shape
    sums = np.empty((3, inner))
    have, want, carried = sums[0], sums[1], sums[2]
    for o in range(outer):
        for t in range(inner):
            have[t] = want[t] = carried[t] = 0.0
        for i in range(side):
            for t in range(inner):
                have[t] += mass[o, i, t]
                want[t] += wanted[o, i, t]
        for t in range(inner):
            have[t] /= want[t]
        for i in range(side):
            for t in range(inner):
                new = wanted[o, i, t] * have[t] if want[t] > 0 else mass[o, i, t]
                carried[t] += mass[o, i, t] - new
                mass[o, i, t], flow[o, i, t] = new, carried[t]
        for t in range(inner):
            flow[o, side - 1, t] = 0.0


@kernel
def _keep_positive(mass: Floats, excess: Floats, flow: Floats) -> None:
    """Limit the flow to what the pixels can give, and apply it to their mass and excess."""
    outer, side, inner = mass.shape
    for o in range(outer):
        for t in range(inner):
            flow[o, side - 1, t] = 0.0
        for i in range(side - 1, 0, -1):
            for t in range(inner):
                flow[o, i - 1, t] = max(flow[o, i - 1, t], flow[o, i, t] - mass[o, i, t])
        for i in range(side):
            for t in range(inner):
                inflow = flow[o, i - 1, t] if i else 0.0
                flow[o, i, t] = min(flow[o, i, t], inflow + mass[o, i, t])
                mass[o, i, t] = max(mass[o, i, t] - (flow[o, i, t] - inflow), 0.0)
                excess[o, i, t] -= flow[o, i, t] - inflow


@kernel
def _shift_slabs(mass: Floats, excess: Floats, flows: Floats) -> None:
    """Move shares of whole slabs, by the monotone coupling that leaves no slab an excess.

    flows[0] runs along the axis, and takes in these moves. Later flows go with their slab's mass.
    """
    outer, side, inner = mass.shape
    have, crossing, lost = np.empty(side), np.empty(side), np.empty((side, inner))
    places, parts = np.empty((2, side + 1), np.int64), np.empty((2, side + 1))
    origins, ends = np.empty(2 * side, np.int64), np.empty(2 * side, np.int64)
    masses = np.empty(2 * side)
    for o in range(outer):
        carried = 0.0
        for i in range(side):
            held = surplus = 0.0
            for t in range(inner):
                held, surplus = held + mass[o, i, t], surplus + excess[o, i, t]
            carried = carried + surplus if i + 1 < side else 0.0
            have[i], crossing[i] = held, carried
        count = _couple(have, crossing, places, parts, origins, ends, masses, signed(0))
        for k in range(len(flows) - 1, -1, -1):
            values = flows[k, o] if k else mass[o]
            lost[:] = 0.0
            for move in range(count):
                i, j = origins[move], ends[move]
                share = masses[move] / have[i]
                for t in range(inner):
                    lost[i, t] += share * values[i, t]
                    lost[j, t] -= share * values[i, t]
            for i in range(side):
                for t in range(inner):
                    values[i, t] -= lost[i, t]
        for i in range(side):
            for t in range(inner):
                mass[o, i, t] = max(mass[o, i, t], 0.0)
                excess[o, i, t] -= lost[i, t]
                lost[i, t] += lost[i - 1, t] if i else 0.0
                flows[0, o, i, t] += lost[i, t] if i + 1 < side else 0.0


@kernel
def _couple(
    have: Floats,
    flow: Floats,
    places: Indices,
    parts: Floats,
    origins: Indices,
    ends: Indices,
    masses: Floats,
    count: int,
) -> int:
    """Append the moves of a line's monotone coupling, without what stays, to the first `count`.

    `places` and `parts` are room for the mass that leaves and the mass that arrives.
    """
    leaving = arriving = 0
    inflow = 0.0
    for i in range(have.size):
        out = min(have[i], max(flow[i], 0.0) + max(-inflow, 0.0))
        back, inflow = out - (flow[i] - inflow), flow[i]
        places[0, leaving], parts[0, leaving] = i, out
        places[1, arriving], parts[1, arriving] = i, back
        leaving, arriving = leaving + (out > 0), arriving + (back > 0)
    i = j = 0
    supply, demand = parts[0, 0], parts[1, 0]
    while i < leaving and j < arriving:
        mass, is_spent = min(supply, demand), supply <= demand
        origins[count], ends[count], masses[count] = places[0, i], places[1, j], mass
        count, i, j = count + 1, i + is_spent, j + 1 - is_spent
        next_supply, next_demand = parts[0, i], parts[1, j]
        supply = next_supply if is_spent else supply - mass
        demand = demand - mass if is_spent else next_demand
    return count


@kernel
def _couple_lines(mass: Floats, flow: Floats, keep: bool) -> tuple[float, Indices, Indices, Floats]:
    """Apply the flow to `mass`. Returns the summed squared steps and, if `keep`, the moves."""
    outer, side, inner = mass.shape
    have, crossing = np.empty(side), np.empty(side)
    places, parts = np.empty((2, side + 1), np.int64), np.empty((2, side + 1))
    room = 2 * (mass.size if keep else side)
    origins, ends, masses = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    squares, kept = 0.0, signed(0)
    for o in range(outer):
        for t in range(inner):
            inflow = line = 0.0
            for i in range(side):
                have[i], crossing[i] = mass[o, i, t], flow[o, i, t]
                mass[o, i, t], inflow = max(have[i] - (crossing[i] - inflow), 0.0), crossing[i]
            count = _couple(have, crossing, places, parts, origins, ends, masses, kept)
            for move in range(kept, count):
                line += masses[move] * (origins[move] - ends[move]) ** 2
            squares += line
            if keep:
                for move in range(kept, count):
                    origins[move] = (o * side + origins[move]) * inner + t
                    ends[move] = (o * side + ends[move]) * inner + t
                kept = count
    return squares, origins[:kept], ends[:kept], masses[:kept]


@kernel
def _continued(
    origins: Indices,
    places: Indices,
    masses: Floats,
    starts: Indices,
    ends: Indices,
    parts: Floats,
    pixels: int,
) -> tuple[Indices, Indices, Floats]:
    """Hand the mass that has come to each place out to the steps that start there, in order.

    What they do not take stays. The steps from one pixel are adjacent, and are used up.
    """
    next_step = np.full(pixels, starts.size)
    for step in range(starts.size - 1, -1, -1):
        next_step[starts[step]] = step
    room, count = origins.size + starts.size, 0
    sources, targets, moved = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for move in range(origins.size):
        place, left = places[move], masses[move]
        while left > REST_OF_A_MOVE * masses[move]:
            step, end, part = next_step[place], place, left
            if step < starts.size and starts[step] == place:
                end, part = ends[step], min(left, parts[step])
                parts[step] -= part
                next_step[place] += parts[step] == 0
            sources[count], targets[count], moved[count] = origins[move], end, part
            count, left = count + (part > 0), left - part
    return sources[:count], targets[:count], moved[:count]
