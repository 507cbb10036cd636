"""Rough Sinkhorn sweeps in float32, which suggest a better potential to a probe.

The plan is P = diag(u) K diag(v), with K = exp((f + g - C) / eta). A high eta carries mass over
long ways. Squaring the plan then halves eta with no further exponential, and leaves fewer entries
each time. Nothing here needs to be accurate: a poor potential only gives a weak bound.
"""

from typing import Any, NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices, signed, unsigned
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.jit.lanes import (
    WIDTH,
    any_above,
    as_float32,
    load,
    maximum,
    minimum,
    square_root,
    store,
    totals,
)
from otpipe.transport.methods.sinkhorn.steps import aligned, exp_above, relaxed, rough_log

_MOMENTUM = 0.9
# A block of the first K is left out if all of it is below 0.65^16, which is 1e-3.
_FIRST_CUT = 0.65
# Later, if all of it is below this share of an even spread. A bin that lost every block would
# spoil the whole potential.
_CUT = 0.2
# These keep every product a normal float32. The heaviest bin weighs 1.
_LIGHTEST, _LEAST_SCALING, _LEAST_SQUARED, _MOST_LOG_SCALING = 1e-7, 1e-8, 1e-8, 10.0
# The rows of a side's vectors. A scaling equal to the root of the mass changes no potential.
_MASS, _ROOT, _SCALING, _MOST, _POTENTIAL = range(5)


class Gibbs(NamedTuple):
    """K in blocks of 16 of the query's bins by one of the candidate's, its `line`.

    The blocks of the query's kth 16 bins begin at `starts[k]`. Those that are nearly 0 are left
    out, which is most of them if bins that lie close together are numbered so.
    """

    starts: Indices
    lines: Indices
    values: Float32s


@kernel
def swept(
    costs: Float32s,
    lines: Indices,
    a: Floats,
    b: Floats,
    f: Float32s,
    g: Float32s,
    cap: np.float32,
    eta: float,
    stages: int,
    sweeps: int,
) -> Float32s:
    """f after `stages` of `sweeps` each, from feasible potentials. The first has twice as many."""
    heaviest = max(a[place_of_greatest(a)], b[place_of_greatest(b)])
    rows, columns = _side(a, heaviest, f), _side(b, heaviest, g)
    gibbs = _gibbs(costs, lines, f, g, eta)
    sums = aligned(WIDTH * columns.shape[1], np.float32)
    for at in range(0, len(sums), WIDTH):
        store(sums, at, 0.0)
    for stage in range(stages):
        if stage == 0 or cap < np.inf:
            _limit(rows, cap, eta)
            _limit(columns, cap, eta)
        for sweep in range(sweeps if stage else 2 * sweeps):
            _sweep(gibbs, rows, columns, sums, _MOMENTUM if sweep else 0.0)
        _absorb(rows, eta)
        if stage < stages - 1:
            if cap < np.inf:  # Only the limits need g.
                _absorb(columns, eta)
            _square(gibbs, rows, columns, _CUT / max(len(a), len(b)))
            eta /= 2
        if stage == 0:  # Later, keeping u for the halved eta extrapolates the potential.
            for i in range(0, len(f), WIDTH):
                store(rows[_SCALING], i, load(rows[_ROOT], i))
    _absorb(rows, eta)  # once more, which extrapolates to eta = 0
    return rows[_POTENTIAL]


@inlined
def place_of_greatest(values: np.ndarray) -> int:
    """As `argmax`, which takes several times as long to compile. It is 0 if there are none."""
    place, greatest = 0, -np.inf
    for i in range(len(values)):
        if values[i] > greatest:
            place, greatest = i, values[i]
    return place


@kernel
def _side(weights: Floats, heaviest: float, potential: Float32s) -> Float32s:
    size = len(weights) + -len(weights) % WIDTH
    side, scale = aligned(5 * size, np.float32).reshape(5, size), 1 / heaviest
    masses, heights = side[_MASS], side[_POTENTIAL]
    store(masses, size - WIDTH, _LIGHTEST)
    store(heights, size - WIDTH, 0.0)
    for i in range(len(weights)):
        masses[i], heights[i] = max(weights[i] * scale, _LIGHTEST), potential[i]
    for i in range(0, size, WIDTH):
        store(side[_ROOT], i, square_root(load(masses, i)))
        store(side[_SCALING], i, load(side[_ROOT], i))
    return side


@kernel
def _gibbs(costs: Float32s, lines: Indices, f: Float32s, g: Float32s, eta: float) -> Gibbs:
    """(1 - x / 16)^16 is near enough to exp(-x)."""
    n, m, count = len(f), len(g), 0
    starts, kept = np.empty(n // WIDTH + 1, np.int64), np.empty(m * n // WIDTH, np.uint32)
    values, span = aligned(m * n, np.float32), np.float32(16 * eta)
    starts[0] = 0
    for i in range(0, n, WIDTH):
        heights = load(f, i) + span
        for j in range(m):
            x = heights + g[j] - load(costs, signed(lines[j]) * n + i)
            store(values, count * WIDTH, x)
            kept[unsigned(count)] = j
            count += any_above(x, _FIRST_CUT * span)
        starts[i // WIDTH + 1] = count
    for at in range(0, count * WIDTH, WIDTH):
        x = minimum(maximum(load(values, at) * (1 / span), 0.1), 1.0)
        for _ in range(4):
            x = x * x
        store(values, at, x)
    return Gibbs(starts, kept, values)


@inlined
def _limit(side: Float32s, cap: np.float32, eta: float) -> None:
    """The scalings at which the potentials reach the cap."""
    for i in range(0, side.shape[1], WIDTH):
        room = minimum((cap - load(side[_POTENTIAL], i)) * (1 / eta), _MOST_LOG_SCALING)
        store(side[_MOST], i, load(side[_ROOT], i) * exp_above(room, 20.0))


@inlined
def _sweep(
    gibbs: Gibbs, rows: Float32s, columns: Float32s, sums: Float32s, momentum: float
) -> None:
    """`sums` has 16 zeros for each line, and is left so."""
    starts, lines, values = gibbs
    u, v = rows[_SCALING], columns[_SCALING]
    for group in range(len(starts) - 1):
        scalings = load(u, group * WIDTH)
        for k in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            at = signed(lines[k]) * WIDTH
            store(sums, at, load(sums, at) + load(values, signed(k) * WIDTH) * scalings)
    for j in range(0, len(v), WIDTH):
        _rescale(columns, j, totals(sums, j * WIDTH), momentum)
        for line in range(j, j + WIDTH):
            store(sums, line * WIDTH, 0.0)
    for group in range(len(starts) - 1):
        # Two sums take turns, so that neither waits for its last addition.
        first = second = as_float32(0.0)
        for k in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            first, second = second + load(values, signed(k) * WIDTH) * v[lines[k]], first
        _rescale(rows, group * WIDTH, first + second, momentum)


@inlined
def _rescale(side: Float32s, i: int, sums: Any, momentum: float) -> None:
    scalings = relaxed(load(side[_SCALING], i), sums, load(side[_MASS], i), momentum)
    store(side[_SCALING], i, maximum(minimum(scalings, load(side[_MOST], i)), _LEAST_SCALING))


@inlined
def _absorb(side: Float32s, eta: float) -> None:
    for i in range(0, side.shape[1], WIDTH):
        change = rough_log(load(side[_SCALING], i) / load(side[_ROOT], i)) * eta
        store(side[_POTENTIAL], i, load(side[_POTENTIAL], i) + change)


@inlined
def _square(gibbs: Gibbs, rows: Float32s, columns: Float32s, cut: float) -> None:
    """K for the absorbed potentials and half the eta. It uses up v, which a sweep sets first."""
    starts, lines, values = gibbs
    v, start, count = columns[_SCALING], 0, 0
    for j in range(0, len(v), WIDTH):
        store(v, j, load(v, j) / load(columns[_ROOT], j))
    for group in range(len(starts) - 1):
        factors = load(rows[_SCALING], group * WIDTH) / load(rows[_ROOT], group * WIDTH)
        for k in range(np.uint64(start), np.uint64(starts[group + 1])):
            line = lines[k]
            x = maximum(load(values, signed(k) * WIDTH) * factors * v[line], _LEAST_SQUARED)
            store(values, count * WIDTH, x * x)
            lines[unsigned(count)] = line
            count += any_above(x, cut)
        start, starts[group + 1] = starts[group + 1], count
