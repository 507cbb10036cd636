"""Finding the moves that the simplex should look at: each bin's best few, given a potential."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    doubles,
    if_less,
    load,
    lowest_bit,
    maximum,
    minimum,
    store,
    which_less,
)
from otpipe.transport.proof.allowances import SHAVE

ROWS, COLUMNS = 0, 1


class Pricing(Protocol):
    """The costs of a pair, as the simplex asks for them."""

    @property
    def greatest(self) -> float:
        """No allowed move costs more."""

    def cheapest(
        self, side: int, potential: Floats, ranks: int, cap: float | Floats
    ) -> tuple[Floats, Indices]:
        """For each bin of `side`, the least few of C less the other side's `potential`, and where.

        Both are `(ranks, bins)`, best first, so the first row is the c-transform. Where there are
        too few values below a bin's `cap`, the rest are that cap, at -1.
        """

    def costs(self, origins: Indices, ends: Indices) -> Floats: ...

    def dense(self) -> Floats: ...


class MatrixPricing:
    def __init__(self, values: Floats) -> None:
        self._values = values

    @cached_property
    def greatest(self) -> float:
        if (greatest := self._values.max()) < np.inf:
            return float(greatest)
        return float(self._values.max(initial=-np.inf, where=self._values < np.inf))

    def cheapest(
        self, side: int, potential: Floats, ranks: int, cap: float | Floats
    ) -> tuple[Floats, Indices]:
        if side == ROWS:
            return _along_rows(self._values, potential, ranks, np.full(len(self._values), cap))
        count = self._values.shape[1]
        values, found = blank_lists(count, ranks, cap)
        _down_columns(self._values, potential, values, found)
        return by_rank(values, found, count)

    def costs(self, origins: Indices, ends: Indices) -> Floats:
        return self._values[origins, ends]

    def dense(self) -> Floats:
        return self._values


def shaved(potential: Floats) -> Floats:
    """Lowered by its own round-off, for a c-transform.

    A light, far bin has a huge potential, whose last digits would otherwise drag down those of
    the heavy bins that it is tied to.
    """
    return potential - np.abs(potential) * SHAVE


def blank_lists(count: int, ranks: int, cap: float | Floats) -> tuple[Floats, Floats]:
    """Values and their places for `insert`, each `(blocks, ranks, 16)`."""
    shape = -(-count // WIDTH), ranks, WIDTH
    caps = np.full(shape[0] * WIDTH, -np.inf)
    caps[:count] = cap
    return np.repeat(caps.reshape(-1, 1, WIDTH), ranks, axis=1), np.full(shape, -1.0)


@inlined
def insert(values: Floats, found: Floats, at: int, ranks: int, value: Any, index: Any) -> Any:
    """Sort `value` into each lane's list, and return the worst of those that are kept."""
    kept = value
    for place in range(at, at + ranks * WIDTH, WIDTH):
        held, holder = load(values, place), load(found, place)
        kept = minimum(value, held)
        store(values, place, kept)
        store(found, place, if_less(value, held, index, holder))
        value, index = maximum(held, value), if_less(value, held, holder, index)
    return kept


@kernel
def by_rank(values: Floats, found: Floats, count: int) -> tuple[Floats, Indices]:
    ranks = values.shape[1]
    least, places = np.empty((ranks, count)), np.empty((ranks, count), np.int64)
    for rank in range(ranks):
        for i in range(count):
            least[rank, i] = values[i // WIDTH, rank, i % WIDTH]
            places[rank, i] = found[i // WIDTH, rank, i % WIDTH]
    return least, places


@kernel
def _down_columns(costs: Floats, f: Floats, values: Floats, found: Floats) -> None:
    (n, m), (blocks, ranks, _) = costs.shape, values.shape
    edge = np.full(WIDTH, np.inf)
    # Strips are narrow enough to start at different rows, so that ties do not all go one way.
    for strip in range(0, blocks, 4):
        for step in range(n):
            i = (step + strip * n // blocks) % n
            for block in range(strip, min(strip + 4, blocks)):
                j, at = block * WIDTH, block * ranks * WIDTH
                if j + WIDTH <= m:
                    value = load(costs, i * m + j) - f[i]
                else:
                    for k in range(m - j):
                        edge[k] = costs[i, j + k]
                    value = load(edge, 0) - f[i]
                if which_less(value, load(values, at + (ranks - 1) * WIDTH)):
                    insert(values, found, at, ranks, value, doubles(i))


@kernel
def _along_rows(costs: Floats, g: Floats, ranks: int, caps: Floats) -> tuple[Floats, Indices]:
    n, m = costs.shape
    least, places = np.empty((ranks, n)), np.full((ranks, n), -1)
    blocks = (m + WIDTH - 1) // WIDTH
    for i in range(n):
        worst, block = caps[i], i * blocks // n
        for rank in range(ranks):
            least[rank, i] = worst
        for _ in range(blocks):
            j, block = block * WIDTH, block + 1 if block + 1 < blocks else 0
            lanes = (1 << min(m - j, WIDTH)) - 1
            if j + WIDTH <= m:
                lanes = which_less(load(costs, i * m + j) - load(g, j), worst)
            while lanes:
                column, lanes = j + lowest_bit(lanes), lanes & (lanes - 1)
                value, rank = costs[i, column] - g[column], ranks - 1
                if value < worst:
                    while rank and value < least[rank - 1, i]:
                        least[rank, i], places[rank, i] = least[rank - 1, i], places[rank - 1, i]
                        rank -= 1
                    least[rank, i], places[rank, i] = value, column
                    worst = least[ranks - 1, i]
    return least, places
