"""Tables of costs in many dimensions, where making the costs is most of a pair's work.

The collection's distinct points, its words, are held once, centred and in float32. A query finds
its distances to a word when a candidate first needs them, and keeps them for every other that has
the word. Each distance is lowered by its round-off, and lower costs leave a lower bound valid.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices, signed
from otpipe.transport.bounds.tables import LARGEST, CostTable
from otpipe.transport.costs import Cost
from otpipe.transport.jit.decorators import inlined, part
from otpipe.transport.jit.lanes import WIDTH, as_float32, load, maximum, minimum, square_root, store
from otpipe.transport.methods.sinkhorn.steps import aligned
from otpipe.transport.names import SQUARES
from otpipe.transport.proof.allowances import SUMMARY_TERM, SUMMARY_UNDERFLOW, WORD_PLACE

KEPT_BYTES = 2**26  # of one query's costs; with more words than fit, it keeps none
# Squares and their sums stay within float32. Clipping brings no two points further apart.
_LARGEST_COORDINATE = 1e15
_SAMPLE_POINTS, _VALUES_AT_ONCE = 512, 2**18
_WORDS = 4  # are taken at a time, so that their sums do not wait for each other


class QueryWords(NamedTuple):
    """A query's points, and the vocabulary that they meet.

    Attributes:
        blocks: For each 16 of the query's `size` points, their coordinates: `(blocks, d, 16)`.
        errors, word_errors: How far rounding may have moved each point, and each word.
        word_of: For each point of the collection, the row of its word.
        kept: A line of costs for each word that `is_kept`, or none.
    """

    blocks: Float32s
    size: int
    errors: Float32s
    words: Float32s
    word_errors: Float32s
    word_of: Indices
    kept: Float32s
    is_kept: np.ndarray
    is_squared: bool
    unit: float


class Vocabulary:
    """Of a collection's `points`, under the squared distance or the distance.

    If its measures share their bins, `bins` has the row of `points` for each of their weights.
    """

    def __init__(self, points: Floats, cost: Cost, bins: Indices | None = None) -> None:
        self._cost = cost
        found = _distinct(points) if bins is None else np.unique(bins, return_inverse=True)
        distinct: Indices = found[0]
        self._word_of: Indices = found[1]
        sample = cost.embed(points[distinct[:: 1 + len(distinct) // _SAMPLE_POINTS]])
        self._centre = np.median(sample, axis=0)
        spread = float(np.median(np.abs(sample - self._centre).max(axis=1))) or 1.0
        # A power of two, so that dividing by it is exact, and its square is a float64.
        self._length = 2.0 ** math.frexp(min(max(spread, 1e-140), 1e140))[1]
        self._words = np.empty((len(distinct), points.shape[1]), np.float32)
        self._errors = np.empty(len(distinct), np.float32)

        def convert(rows: slice) -> None:
            self._words[rows], self._errors[rows] = self._rounded(points[distinct[rows]])

        _in_pieces(convert, len(distinct), points.shape[1])

    def against(self, points: Floats) -> QueryWords:
        rounded, errors = self._rounded(points)
        padded = np.minimum(np.arange(len(points) + -len(points) % WIDTH), len(points) - 1)
        turned = rounded[padded].reshape(-1, WIDTH, points.shape[1]).mT
        blocks = aligned(turned.size, np.float32).reshape(turned.shape)
        blocks[:] = turned
        room = len(self._words) if 4 * len(self._words) * len(padded) <= KEPT_BYTES else 0
        kept = np.empty((room, len(padded)), np.float32), np.zeros(room, bool)
        is_squared = self._cost.form == SQUARES
        unit = self._length**2 if is_squared else self._length
        words = self._words, self._errors, self._word_of
        return QueryWords(blocks, len(points), errors[padded], *words, *kept, is_squared, unit)

    def _rounded(self, points: Floats) -> tuple[Float32s, Float32s]:
        with np.errstate(over="ignore", under="ignore"):
            moved = (self._cost.embed(points) - self._centre) / self._length
            moved = np.clip(moved, -_LARGEST_COORDINATE, _LARGEST_COORDINATE)
            errors = WORD_PLACE * np.sqrt(np.einsum("ij,ij->i", moved, moved)) + SUMMARY_UNDERFLOW
            return moved.astype(np.float32), errors.astype(np.float32)


def _distinct(points: Floats) -> tuple[Indices, Indices]:
    """The row of one of each point, and for each row, which of those it equals."""
    direction = np.random.default_rng(0).normal(size=points.shape[1])
    with np.errstate(all="ignore"):
        shadows = np.einsum("ij,j->i", points, direction)
    _, firsts, kinds = np.unique(shadows, return_index=True, return_inverse=True)
    like = firsts[kinds]

    def confirm(rows: slice) -> None:
        differs = rows.start + np.flatnonzero((points[rows] != points[like[rows]]).any(axis=1))
        like[differs] = differs

    _in_pieces(confirm, *points.shape)
    distinct, word_of = np.unique(like, return_inverse=True)
    return distinct, word_of


def _in_pieces(work: Callable[[slice], None], count: int, dimension: int) -> None:
    step = 1 + _VALUES_AT_ONCE // dimension
    for start in range(0, count, step):
        work(slice(start, start + step))


@part
def table_to_words(query: QueryWords, start: int, stop: int) -> CostTable:
    """With a line for each of these points of the collection."""
    words, width = query.word_of[start:stop], len(query.errors)
    values = aligned(len(words) * width, np.float32).reshape(len(words), width)
    _fill(query, words, values, np.empty(len(words), np.int64))
    return CostTable(values, query.unit, 0.0)


@inlined
def _fill(query: QueryWords, words: Indices, values: Float32s, new: Indices) -> None:
    """`new` is room for the lines whose words the query has not met."""
    width, count, keeps = len(query.errors), 0, len(query.kept) > 0
    for line in range(len(words)):
        if keeps and query.is_kept[words[line]]:
            for i in range(0, width, WIDTH):
                store(values, line * width + i, load(query.kept, words[line] * width + i))
        else:
            new[count], count = line, count + 1
    for at in range(0, count, _WORDS):
        last = count - 1
        lines = new[at], new[min(at + 1, last)], new[min(at + 2, last)], new[min(at + 3, last)]
        _fill_lines(query, words, lines, values)
    for line in new[:count]:
        for i in range(query.size, width):
            values[line, i] = np.inf
        for i in range(0, width if keeps else 0, WIDTH):
            store(query.kept, words[line] * width + i, load(values, line * width + i))
        if keeps:
            query.is_kept[words[line]] = True


@inlined
def _fill_lines(
    query: QueryWords, words: Indices, lines: tuple[int, int, int, int], values: Float32s
) -> None:
    points, dimension, width = query.words, query.words.shape[1], len(query.errors)
    rows = words[lines[0]], words[lines[1]], words[lines[2]], words[lines[3]]
    y0, y1, y2, y3 = points[rows[0]], points[rows[1]], points[rows[2]], points[rows[3]]
    for i in range(0, width, WIDTH):
        first = second = third = fourth = as_float32(0.0)
        for k in range(np.uint64(dimension)):
            x = load(query.blocks, i * dimension + signed(k) * WIDTH)
            z0, z1, z2, z3 = x - y0[k], x - y1[k], x - y2[k], x - y3[k]
            first, second = first + z0 * z0, second + z1 * z1
            third, fourth = third + z2 * z2, fourth + z3 * z3
        sums = first, second, third, fourth
        for turn in range(_WORDS):
            lengths = square_root(sums[turn]) * (1 - (dimension + 16) * SUMMARY_TERM)
            lengths = maximum(lengths - load(query.errors, i) - query.word_errors[rows[turn]], 0.0)
            costs = lengths * lengths if query.is_squared else lengths
            store(values, lines[turn] * width + i, minimum(costs, LARGEST))
