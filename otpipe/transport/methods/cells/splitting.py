"""From a sparse plan between groups of points to one between the points themselves."""

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.jit.decorators import kernel


def split(moves: Moves, a: Floats, row_groups: Indices, b: Floats, column_groups: Indices) -> Moves:
    """Each group hands its points out in order, to its moves in the order of their other ends."""
    origins, ends, masses = moves
    origins, ends, masses = _hand_out(origins, ends, masses, a, row_groups)
    ends, origins, masses = _hand_out(ends, origins, masses, b, column_groups)
    return Moves(origins, ends, masses)


@kernel
def _hand_out(
    own: Indices, other: Indices, masses: Floats, weights: Floats, groups: Indices
) -> tuple[Indices, Indices, Floats]:
    """Replace the groups in `own` by their points. A group of -1 stays as it is."""
    by_other = _sorted_by(other, np.arange(own.size))
    order, members = _sorted_by(own, by_other), _sorted_by(groups, np.arange(groups.size))
    room = own.size + weights.size
    points, partners, parts = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = move = start = 0
    while move < own.size and own[order[move]] < 0:
        points[count], partners[count], parts[count] = -1, other[order[move]], masses[order[move]]
        count, move = count + 1, move + 1
    while move < own.size:
        group, stop, last = own[order[move]], start, move
        while groups[members[start]] < group:
            start = stop = start + 1
        heaviest = start
        while stop < groups.size and groups[members[stop]] == group:
            heaviest = stop if weights[members[stop]] > weights[members[heaviest]] else heaviest
            stop += 1
        while last + 1 < own.size and own[order[last + 1]] == group:
            last += 1
        following, first = last + 1, move
        # From both ends towards the heaviest point, so that the group's round-off falls to it.
        ahead, behind = masses[order[first]], masses[order[last]]
        for member in range(start, heaviest):
            left = weights[members[member]]
            while left > 0:
                if ahead == 0 and first < last:
                    first += 1
                    ahead = masses[order[first]]
                part = min(left, ahead) if first < last else left
                points[count], partners[count] = members[member], other[order[first]]
                parts[count], count, left, ahead = part, count + 1, left - part, ahead - part
        behind = ahead if first == last else behind
        for member in range(stop - 1, heaviest, -1):
            left = weights[members[member]]
            while left > 0:
                if behind == 0 and first < last:
                    last -= 1
                    behind = ahead if first == last else masses[order[last]]
                part = min(left, behind) if first < last else left
                points[count], partners[count] = members[member], other[order[last]]
                parts[count], count, left, behind = part, count + 1, left - part, behind - part
        for k in range(first, last + 1):
            part = behind if k == last else ahead if k == first else masses[order[k]]
            if part > 0:
                points[count], partners[count] = members[heaviest], other[order[k]]
                parts[count], count = part, count + 1
        move, start = following, stop
    return points[:count], partners[:count], parts[:count]


@kernel
def _sorted_by(keys: Indices, order: Indices) -> Indices:
    """`order`, stably sorted by `keys` of -1 or more."""
    top = 0
    for key in keys:
        top = max(top, key)
    starts, result = np.zeros(top + 3, np.int64), np.empty(order.size, np.int64)
    for key in keys:
        starts[key + 2] += 1
    for k in range(1, starts.size):
        starts[k] += starts[k - 1]
    for index in order:
        result[starts[keys[index] + 1]] = index
        starts[keys[index] + 1] += 1
    return result
