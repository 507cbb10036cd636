"""A few float32 Sinkhorn sweeps, which tell the simplex which moves are likely.

The plan is P = diag(u) K diag(v). Squaring its entries halves eta, so only the first kernel needs
an exponential. Keeping u for the squared kernel extrapolates the potential to the new eta.

Nothing here needs to be accurate: a poor guess only costs pivots.
"""

import math

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices, signed, unsigned
from otpipe.transport.jit.decorators import inlined, kernel, part
from otpipe.transport.jit.lanes import (
    WIDTH,
    as_float32,
    doubles,
    if_less,
    load,
    lowest_bit,
    maximum,
    minimum,
    power_of_two,
    smallest,
    square_root,
    store,
    total,
    which_less,
)
from otpipe.transport.methods.sinkhorn.steps import aligned, relaxed

# A sweep takes as long as five pivots, and beyond these it saves fewer.
_STAGES, _SWEEPS = 5, 4
_MOMENTUM = 0.85
# The first eta, as a share of the gap between the independent plan and the first potentials.
_FIRST_ETA = 0.1
# These keep every product a normal float32. Masses have a mean near 1.
_LIGHTEST, _GREATEST_SCALING, _LEAST_EXPONENT, _LEAST_SQUARED = 1e-6, 1e8, -60.0, 1e-12
_TINY = 1e-300
# Adding and removing this rounds a float32 to a whole number.
_ROUNDER = 1.5 * 2**23
# A move is listed if it carries this share of its lighter bin. A longer list is slower to attempt,
# and a shorter one misses more of the optimal moves.
_LISTED_SHARE = 0.03
_ROOM_FOR_EACH_BIN = 6
# Shares are ranked by their leading bits as floats, which makes 8 ranks for each factor of 2.
_RANKS, _UNRANKED_BITS, _BITS_OF_ONE = 48, 20, 127 << 23
# Rows are taken this many at a time, so that their sums do not wait for each other.
_ROWS = 4
# The rows of the float32 vectors.
_A, _B, _U, _V, _SUMS = range(5)


@kernel
def likely_moves(costs: Floats, a: Floats, b: Floats, f: Floats) -> tuple[Indices, Indices]:
    """A shortlist, and the places in it from the likeliest move down.

    Unless `f` is empty, it is set to a rough potential of the rows.
    """
    n, m = a.size, b.size
    height, width, side = n + -n % _ROWS, m + -m % WIDTH, max(n, m) + -max(n, m) % WIDTH
    # Few allocations, cut into parts, since each takes as long as a tiny pair's sweep.
    memory, wide = aligned(height * width + 5 * side, np.float32), aligned(3 * side, np.float64)
    gibbs, vectors = memory[5 * side :], memory[: 5 * side].reshape(5, side)
    row_least, column_least, factors = wide[:side], wide[side : 2 * side], wide[2 * side :]
    _scale_masses(a, b, vectors)
    eta = _FIRST_ETA * _reduce(costs, n, m, vectors, row_least, column_least, factors)
    _exponentiate(costs, n, m, row_least, column_least, eta, gibbs)
    eta = _anneal(gibbs, n, height, width, vectors, eta, factors)
    for i in range(f.size):
        f[i] = row_least[i] + eta * math.log(max(factors[i], _TINY))
    moves = empty_list(n + m)
    places = np.empty((2, len(moves) + _RANKS), np.uint32)
    return moves, places[0][: _list(gibbs, n, m, vectors, moves, places[1], places[0])]


@part
def empty_list(bins: int) -> Indices:
    """Room for moves: a row node, from 0, and a column node, from n, for each."""
    return np.empty((_ROOM_FOR_EACH_BIN * bins, 2), np.uint32)


@inlined
def _scale_masses(a: Floats, b: Floats, vectors: Float32s) -> None:
    whole = 0.0
    for i in range(a.size):
        whole += a[i]
    scale = a.size / max(whole, _TINY)
    for k in range(vectors.shape[1]):
        vectors[_A, k] = max(a[k] * scale, _LIGHTEST) if k < a.size else 0.0
        vectors[_B, k] = max(b[k] * scale, _LIGHTEST) if k < b.size else 0.0
    for k in range(0, vectors.shape[1], WIDTH):
        store(vectors[_U], k, square_root(load(vectors[_A], k)))
        store(vectors[_V], k, 1.0)
        store(vectors[_SUMS], k, 1.0)


@inlined
def _reduce(
    costs: Floats, n: int, m: int, vectors: Float32s, f: Floats, g: Floats, beyond: Floats
) -> float:
    """Take the least cost f out of each row, then g out of each column. Returns the mean left."""
    a, b = vectors[_A], vectors[_B]
    for j in range(0, m, WIDTH):
        store(beyond, j, if_less(0.0, load(b, j), 0.0, np.inf))
        store(g, j, np.inf)
    mean = doubles(0.0)
    for i in range(n):
        least, sums = doubles(np.inf), doubles(0.0)
        for j in range(0, m, WIDTH):
            least = minimum(load(costs, i * m + j) + load(beyond, j), least)
        f[i] = lowest = smallest(least)
        for j in range(0, m, WIDTH):
            slack = load(costs, i * m + j) - lowest
            store(g, j, minimum(slack, load(g, j)))
            sums += slack * load(b, j)
        mean += sums * (a[i] / n)
    for j in range(0, m, WIDTH):
        mean -= load(g, j) * load(b, j)
        store(g, j, load(g, j) - load(beyond, j))
    return max(total(mean) / n, _TINY)


@inlined
def _exponentiate(
    costs: Floats, n: int, m: int, f: Floats, g: Floats, eta: float, gibbs: Float32s
) -> None:
    """K = exp((f + g - C) / eta) to four digits, and 0 in the rows that fill the last group."""
    width, rate = m + -m % WIDTH, 1 / (eta * math.log(2))
    for i in range(n):
        lowest = f[i]
        for j in range(0, m, WIDTH):
            log2 = as_float32((load(g, j) - (load(costs, i * m + j) - lowest)) * rate)
            log2 = maximum(log2, _LEAST_EXPONENT)
            whole = (log2 + _ROUNDER) - _ROUNDER
            rest = log2 - whole
            # 2^rest, for |rest| <= 1/2.
            series = 1 + rest * (0.69328 + rest * (0.24221 + rest * 0.05501))
            store(gibbs, i * width + j, series * power_of_two(whole))
    for at in range(n * width, gibbs.size, WIDTH):
        store(gibbs, at, 0.0)


@inlined
def _anneal(
    gibbs: Float32s, n: int, height: int, width: int, vectors: Float32s, eta: float, factors: Floats
) -> float:
    """Returns the last eta. `factors` are exp(f / eta), for f extrapolated to eta = 0."""
    a, u = vectors[_A], vectors[_U]
    for i in range(0, n, WIDTH):
        store(factors, i, 1.0)
    for stage in range(_STAGES):
        is_last = stage == _STAGES - 1
        for sweep in range(_SWEEPS):
            is_plain = sweep == 0 or (is_last and sweep == _SWEEPS - 1)
            _sweep(gibbs, height, width, vectors, 0.0 if is_plain else _MOMENTUM)
        if not is_last:
            _square(gibbs, n, width, vectors)
            eta /= 2
        for i in range(0, n, WIDTH):
            factor = load(factors, i) * load(u, i)
            store(factors, i, factor * doubles(load(u, i)) if is_last else factor * factor)
            if stage == 0:  # One stage gives nothing to extrapolate from.
                store(u, i, square_root(load(a, i)) / maximum(load(a, i), _LIGHTEST))
    return eta


@inlined
def _sweep(gibbs: Float32s, height: int, width: int, vectors: Float32s, momentum: float) -> None:
    a, b, u, v, sums = vectors[_A], vectors[_B], vectors[_U], vectors[_V], vectors[_SUMS]
    for j in range(0, width, WIDTH):
        first = second = third = fourth = as_float32(0.0)
        for i in range(0, height, _ROWS):
            at, factors = i * width + j, u[i : i + _ROWS]
            first += load(gibbs, at) * factors[0]
            second += load(gibbs, at + width) * factors[1]
            third += load(gibbs, at + 2 * width) * factors[2]
            fourth += load(gibbs, at + 3 * width) * factors[3]
        new = relaxed(load(v, j), (first + second) + (third + fourth), load(b, j), momentum)
        store(v, j, minimum(new, _GREATEST_SCALING))
    for i in range(0, height, _ROWS):
        first = second = third = fourth = as_float32(0.0)
        for j in range(0, width, WIDTH):
            at, scaling = i * width + j, load(v, j)
            first += load(gibbs, at) * scaling
            second += load(gibbs, at + width) * scaling
            third += load(gibbs, at + 2 * width) * scaling
            fourth += load(gibbs, at + 3 * width) * scaling
        sums[i], sums[i + 1] = total(first), total(second)
        sums[i + 2], sums[i + 3] = total(third), total(fourth)
    for i in range(0, height, WIDTH):
        new = relaxed(load(u, i), load(sums, i), load(a, i), momentum)
        store(u, i, minimum(new, _GREATEST_SCALING))


@inlined
def _square(gibbs: Float32s, n: int, width: int, vectors: Float32s) -> None:
    u, v = vectors[_U], vectors[_V]
    for i in range(n):
        factor = u[i]
        for j in range(0, width, WIDTH):
            mass = load(gibbs, i * width + j) * load(v, j) * factor
            mass = if_less(_LEAST_SQUARED, mass, mass, 0.0)
            store(gibbs, i * width + j, mass * mass)


@inlined
def _list(
    gibbs: Float32s,
    n: int,
    m: int,
    vectors: Float32s,
    moves: Indices,
    ranks: Indices,
    order: Indices,
) -> int:
    """Fill in the moves and their order, and return how many there are."""
    width, room, starts = m + -m % WIDTH, len(moves), ranks[len(moves) :]
    a, b, u, v, shares = vectors[_A], vectors[_B], vectors[_U], vectors[_V], vectors[_SUMS]
    for j in range(0, m, WIDTH):
        store(b, j, 1.0 / maximum(load(b, j), _LIGHTEST))
    for rank in range(_RANKS):
        starts[rank] = 0

    count = 0
    for i in range(n):
        factor, inverse = u[i], np.float32(1) / a[i]
        for first in range(0, width, 64):
            found = 0  # a bit for each of 64 columns
            for j in range(first, min(first + 64, width), WIDTH):
                mass = load(gibbs, i * width + j) * load(v, j) * factor
                share = mass * maximum(load(b, j), inverse)
                store(shares, j, share)
                found |= which_less(_LISTED_SHARE, share) << (j - first)
            while found and count < room:
                j, found = first + lowest_bit(found), found & (found - 1)
                below_one = _BITS_OF_ONE - signed(np.float32(shares[unsigned(j)]).view(np.int32))
                rank = min(max(below_one >> _UNRANKED_BITS, 0), _RANKS - 1)
                at = unsigned(count)
                moves[at, 0], moves[at, 1], ranks[at] = i, n + j, rank
                starts[rank], count = starts[rank] + 1, count + 1

    # A counting sort.
    for rank in range(1, _RANKS):
        starts[rank] += starts[rank - 1]
    for k in range(count):
        starts[ranks[k]] -= 1
        order[starts[ranks[k]]] = k
    return count
