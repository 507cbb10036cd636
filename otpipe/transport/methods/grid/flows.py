"""Flows on the edges of a grid: flows[k, p] goes from pixel p to the next one up axis k."""

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import kernel


@kernel
def undelivered(flows: Floats, supply: Floats, sides: Indices) -> Floats:
    """The supply of each pixel less its net outflow. Clears the flows that leave the grid."""
    left, inner = supply.copy(), supply.size
    for k in range(sides.size):
        inner //= sides[k]
        flow = flows[k]
        flow.reshape(-1, sides[k], inner)[:, -1] = 0
        ahead = left[inner:]
        for p in range(left.size):
            left[p] -= flow[p]
        for p in range(ahead.size):
            ahead[p] += flow[p]
    return left


@kernel
def deliver(flows: Floats, left: Floats, sides: Indices) -> float:
    """Add the flow that carries off `left`, which sums to 0: between slabs, then within each.

    Returns the mass that round-off leaves over.
    """
    inner, left, leftover = left.size, left.copy(), 0.0
    for k in range(sides.size):
        inner //= sides[k]
        flow, rest = flows[k].reshape(-1, sides[k], inner), left.reshape(-1, sides[k], inner)
        for o in range(len(rest)):
            carried = 0.0
            for i in range(sides[k]):
                slab = 0.0
                for t in range(inner):
                    slab += rest[o, i, t]
                slab /= inner
                carried += slab
                if i + 1 == sides[k]:
                    carried, leftover = 0.0, leftover + abs(carried) * inner
                for t in range(inner):
                    flow[o, i, t] += carried
                    rest[o, i, t] -= slab
    return leftover


def traffic(flows: Floats) -> Floats:
    """The mass that crosses edges along each axis."""
    return np.abs(flows).reshape(len(flows), -1).sum(axis=1)


def levelling(excess: Floats) -> Floats:
    """The flow of least squares that carries off `excess`: the gradient of a Poisson solution."""
    from scipy import fft

    modes = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in excess.shape))
    eigenvalues = np.array(sum(modes))
    eigenvalues.flat[0] = np.inf
    pressure = fft.idctn(fft.dctn(excess) / eigenvalues)
    flow = np.zeros((excess.ndim, *excess.shape))
    for axis, along in enumerate(flow):
        along.swapaxes(0, axis)[:-1] = -np.diff(pressure, axis=axis).swapaxes(0, axis)
    return flow


@kernel
def decompose(flows: Floats, supply: Floats, strides: Indices) -> tuple[Indices, Indices, Floats]:
    """Use up the flows and the supply, path by path. Returns each path's ends and its mass."""
    n = supply.size
    path, edges = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    place = np.full(n, -1)
    flat = flows.ravel()
    # Each path uses up an edge, its origin or its end.
    room, count = flat.size + n, 0
    origins, ends, masses = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for source in range(n):
        while supply[source] > 0:
            node, steps, stuck = source, 0, False
            while supply[node] >= 0 and place[node] < 0 and not stuck:
                path[steps], place[node] = node, steps
                onward, most = node, 0.0
                for k in range(strides.size):
                    if flows[k, node] > most:
                        onward, most, edges[steps] = node + strides[k], flows[k, node], k * n + node
                    back = node - strides[k]
                    if back >= 0 and -flows[k, back] > most:
                        onward, most, edges[steps] = back, -flows[k, back], k * n + back
                stuck = most == 0
                node, steps = onward, steps + (not stuck)
            # A cycle is cancelled. A dead end is round-off, and so is the edge that led there.
            first = max(steps - 1, 0) if stuck else max(place[node], 0)
            arrived = supply[node] < 0
            mass = min(supply[source], -supply[node]) if arrived else np.inf
            for step in range(first, steps):
                mass = min(mass, abs(flat[edges[step]]))
            for step in range(first, steps):
                flat[edges[step]] -= np.copysign(mass, flat[edges[step]])
            for step in range(steps + stuck):
                place[path[step]] = -1
            if arrived:
                origins[count], ends[count], masses[count] = source, node, mass
                count += 1
                supply[source] -= mass
                supply[node] += mass
            elif steps == 0:
                supply[source] = 0
    return origins[:count], ends[:count], masses[:count]
