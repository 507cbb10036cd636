"""Joining one sequence of pieces for each member into a cloud, and cutting a cloud down to size.

Lay each member's pieces of mass end to end, from 0 to 1. Wherever none of them ends, the mass goes
to one point of each member, and under `sqeuclidean` is best placed at their weighted mean.
"""

from collections.abc import Sequence

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.barycentre.record import Candidate
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.line.quantiles import run_up
from otpipe.transport.proof.allowances import RUNNING_MASS

# Above this many axes a k-d tree finds the nearest point no sooner than a matrix product does.
_MOST_AXES_FOR_A_TREE = 10
_ENTRIES_AT_ONCE = 2**21


@kernel
def running_sums(masses: Floats) -> Floats:
    """Of masses that add up to 1. They reach exactly 1 at the last bin with mass."""
    sums, last = np.empty(masses.size), masses.size - 1
    run_up(masses, sums)
    while masses[last] == 0:
        last -= 1
    sums[last:] = 1
    return sums


def slices(masses: Sequence[Floats]) -> tuple[Indices, Indices, Floats, float]:
    """Where the members' pieces end, with ends that only round-off parts taken as one.

    Returns:
        The order of all the ends but each member's last; how many of those lie below each slice;
        the slices' masses; and the furthest that an end was moved.
    """
    levels = np.concatenate([running_sums(each)[:-1] for each in masses])
    order = np.argsort(levels, kind="stable")
    edges = np.r_[0, levels[order], 1]
    passed = np.flatnonzero(np.diff(edges) > 2 * RUNNING_MASS)
    tops = np.r_[edges[passed[:-1] + 1], 1]
    moved = np.r_[edges[passed], 1] - np.r_[0, edges[passed + 1]]
    return order, passed, np.diff(tops, prepend=0), float(moved.max())


def glued(
    masses: Sequence[Floats], points: Sequence[Floats], weights: Floats
) -> tuple[Candidate, float]:
    """The cloud of the weighted means, and the furthest that the end of a piece was moved."""
    order, passed, widths, moved = slices(masses)
    steps = np.concatenate([w * np.diff(x, axis=0) for w, x in zip(weights, points, strict=True)])
    walk = np.cumsum(np.concatenate([np.zeros((1, steps.shape[1])), steps[order]]), axis=0)
    return Candidate(widths, weights @ np.array([x[0] for x in points]) + walk[passed]), moved


def reduced(
    cloud: Candidate, most: int, centres: Floats | None = None, rounds: int = 1
) -> Candidate:
    """At most this many points, by rounds of Lloyd's k-means from the `centres`."""
    masses, points = cloud
    assert points is not None
    if masses.size <= most:
        return cloud
    centres = _spread_centres(masses, points, most) if centres is None else centres
    for _ in range(rounds):
        nearest = _nearest(points, centres)
        if (spare := most - len(centres)) > 0:
            losses = masses * np.square(points - centres[nearest]).sum(axis=1)
            centres = np.r_[centres, points[np.argsort(-losses, kind="stable")[:spare]]]
            nearest = _nearest(points, centres)
        totals, centres = _means(masses, points, nearest)
    return Candidate(totals, centres)


def _spread_centres(masses: Floats, points: Floats, count: int) -> Floats:
    """The means of boxes, made by halving the points across their widest axis again and again."""
    boxes, todo = np.empty(masses.size, np.int64), [(np.arange(masses.size), 0, count)]
    while todo:
        inside, first, share = todo.pop()
        if share == 1:
            boxes[inside] = first
            continue
        x, half = points[inside], share // 2
        inside = inside[np.argsort(x[:, x.std(axis=0).argmax()], kind="stable")]
        sums = np.cumsum(masses[inside])
        cut = int(np.searchsorted(sums, sums[-1] * half / share, side="right"))
        cut = min(max(cut, half), inside.size - (share - half))
        todo += [(inside[:cut], first, half), (inside[cut:], first + half, share - half)]
    return _means(masses, points, boxes)[1]


def _means(masses: Floats, points: Floats, owners: Indices) -> tuple[Floats, Floats]:
    """The mass and the mean of each owner that has any points."""
    from scipy.sparse import csr_array

    owners = np.unique(owners, return_inverse=True)[1]
    totals = np.asarray(np.bincount(owners, masses), np.float64)
    return totals, csr_array((masses / totals[owners], (owners, np.arange(owners.size)))) @ points


def _nearest(points: Floats, centres: Floats) -> Indices:
    if points.shape[1] <= _MOST_AXES_FOR_A_TREE:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(centres).query(points)[1])
    middle, rows = centres.mean(axis=0), max(1, _ENTRIES_AT_ONCE // len(centres))
    centres = centres - middle
    halves = np.square(centres).sum(axis=1) / 2
    pieces = (points[start : start + rows] - middle for start in range(0, len(points), rows))
    return np.concatenate([(halves - each @ centres.T).argmin(axis=1) for each in pieces])
