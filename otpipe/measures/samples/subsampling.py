"""Drawing a fixed number of a cloud's points, with the cloud's own values as the seed.

The draw depends on nothing else: not on the cloud's name or its place in a collection, nor on the
order of its points or of its coordinates. Stores hold its outcome and must resume, so it is made
of the integer arithmetic below, and not by a library's generator, whose stream may change.
"""

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def draw(
    points: np.ndarray, weights: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows of `size` points and their new weights. None if no more than `size` have mass.

    No row is drawn twice, the total mass is kept, and each point's expected weight is its own.
    With equal weights it is a simple random sample. Otherwise a point's chance is in proportion to
    its weight, and those so heavy that it would pass 1 are kept as they are.
    """
    rows = np.flatnonzero(weights)
    if len(rows) <= size:
        return None
    rows, start = _shuffled(points, weights, rows)
    is_heavy = _heavy(weights[rows], size)
    heavy, light = rows[is_heavy], rows[~is_heavy]
    count = size - len(heavy)
    # Lay the light points end to end, each as long as it is heavy, and take them at even steps.
    ends = np.cumsum(weights[light] / weights[light].max())
    places = np.searchsorted(ends, (start + np.arange(count)) * (ends[-1] / count), side="right")
    # Round-off must not take one point twice, or step past the last.
    steps = np.arange(count)
    places = np.minimum(np.maximum.accumulate(places - steps), len(light) - count) + steps
    chosen = np.concatenate([heavy, light[places]])
    shares = np.concatenate([weights[heavy], np.full(count, weights[light].sum() / count)])
    order = np.argsort(chosen)
    return chosen[order], shares[order]


def _heavy(weights: np.ndarray, size: int) -> np.ndarray:
    """Which points outweigh an equal share of what is left once the heavier ones are set aside."""
    order = np.argsort(-weights, kind="stable")
    falling = weights[order] / weights.max()
    rest = np.cumsum(falling[::-1])[::-1]
    is_heavy = falling[: size - 1] * np.arange(size, 1, -1) >= rest[: size - 1]
    mask = np.zeros(len(weights), bool)
    mask[order[: np.logical_and.accumulate(is_heavy).sum()]] = True
    return mask


def _shuffled(
    points: np.ndarray, weights: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, float]:
    """`rows` in a random order, and a random number in [0, 1)."""
    # Sums of hashes do not depend on the order of their terms. Each column is salted with its own
    # sum, so that (1, 2) and (2, 1) differ.
    hashes = np.zeros(len(rows), np.uint64)
    for column in points.T:
        values = _mixed(np.add(column[rows], 0.0, dtype=np.float64).view(np.uint64))
        hashes += _mixed(values ^ values.sum())
    order = np.argsort(hashes)
    if not np.diff(hashes[order]).all():
        order = np.lexsort((*points[rows].T, weights[rows], hashes))
    # A number for each place in that order, so that copies of a point are drawn independently.
    stream = _mixed(hashes.sum() + _GOLDEN * np.arange(len(rows) + 1, dtype=np.uint64))
    return rows[order[np.argsort(stream[1:])]], int(stream[0] >> np.uint64(11)) / 2**53


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64, a one-to-one hash of 64 bits."""
    bits = bits + _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
