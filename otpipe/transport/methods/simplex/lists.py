"""Each bin's short list of moves: the best that have been seen under the present potentials."""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Floats, Indices, signed
from otpipe.transport.jit.decorators import kernel


class Lists(NamedTuple):
    """A row for each node of the tree. An empty place holds the root, at an infinite cost."""

    partners: Indices
    costs: Floats

    @classmethod
    def empty(cls, bins: int, length: int) -> "Lists":
        return cls(np.full((bins, length), bins, np.uint32), np.full((bins, length), np.inf))

    def doubled(self) -> "Lists":
        room = Lists.empty(*self.partners.shape)
        return Lists(*(np.hstack(halves) for halves in zip(self, room, strict=True)))


@kernel
def sort_lists(
    lists: Lists, first: int, count: int, other: int, potential: Floats, cap: float
) -> Floats:
    """Order the lists of `count` nodes from `first`, whose partners count from the node `other`.

    Returns C less the partner's `potential`, `(count, length)`, but no more than `cap`.
    """
    partners, costs = lists
    values = np.empty((count, partners.shape[1]))
    for i in range(count):
        v = first + i
        for k in range(partners.shape[1]):
            partner, cost = partners[v, k], costs[v, k]
            value = min(cost - potential[partner - other], cap) if cost < np.inf else cap
            while k and value < values[i, k - 1]:
                values[i, k], partners[v, k], costs[v, k] = (
                    values[i, k - 1],
                    partners[v, k - 1],
                    costs[v, k - 1],
                )
                k -= 1
            values[i, k], partners[v, k], costs[v, k] = value, partner, cost
    return values


@kernel
def unlisted(lists: Lists, first: int, other: int, places: Indices) -> tuple[Indices, Indices]:
    """The bins, and the partners among their `places`, that the lists lack. The best come first."""
    own, new, count = np.empty(places.size, np.int64), np.empty(places.size, np.int64), 0
    for i in range(places.shape[1]):
        for rank in range(len(places)):
            is_new = places[rank, i] >= 0
            for k in range(lists.partners.shape[1] if is_new else 0):
                is_new &= signed(lists.partners[first + i, k]) != other + places[rank, i]
            own[count], new[count] = i, places[rank, i]
            count += is_new
    return own[:count], new[:count]


@kernel
def enlist(lists: Lists, first: int, other: int, own: Indices, new: Indices, costs: Floats) -> None:
    """Put each bin's new moves in the place of its worst."""
    place = 0
    for k in range(own.size):
        place = place - 1 if k and own[k] == own[k - 1] else lists.partners.shape[1] - 1
        lists.partners[first + own[k], place] = other + new[k]
        lists.costs[first + own[k], place] = costs[k]
