"""The small steps that every kernel of `auto` is built from."""

from typing import Any

import numpy as np

from otpipe.transport.jit.decorators import part
from otpipe.transport.jit.lanes import (
    WIDTH,
    as_float32,
    exponent,
    if_less,
    load,
    maximum,
    minimum,
    power_of_two,
    store,
    transpose_quads,
)
from otpipe.transport.proof.allowances import ENVELOPE_MARGIN

# Masses, scaled to a mean near 1, and their sums stay above this in float32.
TINY = 1e-30
GREATEST_SCALING = 1e15


@part
def exp_above(x: Any, cut: float) -> Any:
    """exp(x) in float32 for -80 <= -cut <= x <= 80, and 0 below -cut or for NaN."""
    x = as_float32(x)
    kept = maximum(x, -cut)
    # Adding and removing 1.5 * 2^23 rounds to a whole number.
    whole = (kept * 1.4426950408889634 + 12582912.0) - 12582912.0
    r = kept - whole * 0.6931471805599453
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return if_less(-cut, x, series * power_of_two(whole), 0.0)


@part
def rough_log(x: Any) -> Any:
    """log(x) to five decimals, for a positive float32 far from the ends of the range."""
    whole = exponent(x * 1.4142135623730951)
    rest = x * power_of_two(0.0 - whole)
    z = (rest - 1.0) / (rest + 1.0)
    return whole * 0.6931471805599453 + z * (2 + z * z * (2 / 3 + z * z * (2 / 5)))


@part
def relaxed(scaling: Any, sums: Any, mass: Any, momentum: float) -> Any:
    """Sinkhorn's scaling `mass / sums`, over-relaxed by omega = 1 + momentum.

    With m the ratio of the present marginal to `mass`, the new ratio is 1 + momentum (1 - m) for
    m < 1 and 1 / (1 + momentum (m - 1)) otherwise. Both agree with m^-momentum to first order,
    need no `pow`, and raise the dual objective for any m and any momentum below 1.
    """
    excess = minimum(scaling * sums / maximum(mass, TINY) - 1.0, 1e6) * momentum
    return (
        mass * (1.0 - minimum(excess, 0.0)) / (maximum(sums, TINY) * (1.0 + maximum(excess, 0.0)))
    )


@part
def rescale(scaling: Any, sums: Any, mass: Any, momentum: float, reach: float) -> None:
    """Relax `scaling` in place.

    A truncated kernel holds only for scalings from 1 / reach to `reach`. A point with no
    entry at all is raised no further than could give it its mass, lest it overshoot.
    """
    for k in range(0, mass.size, WIDTH):
        old, found, wanted = load(scaling, k), load(sums, k), load(mass, k)
        new = if_less(
            TINY, found, relaxed(old, found, wanted, momentum), maximum(wanted * reach, 1)
        )
        store(scaling, k, if_less(0.0, wanted, minimum(maximum(new, 1 / reach), reach), 0.0))


@part
def magnitude(x: Any) -> Any:
    return maximum(x, 0.0 - x)


@part
def below(top: Any, slack: float) -> Any:
    """top - slack, and less than `top` even where round-off would swallow the slack."""
    return top - (slack + magnitude(top) * ENVELOPE_MARGIN)


@part
def transpose(source: Any, rows: int, out: Any) -> None:
    """out = source.reshape(rows, -1).T, flat; both sides are multiples of 4."""
    columns = source.size // rows
    for band in range(0, rows, WIDTH):
        for j in range(0, columns, 4):
            for i in range(band, min(band + WIDTH, rows), 4):
                transpose_quads(source, i * columns + j, columns, out, j * rows + i, rows)


@part
def aligned(size: int, dtype: Any) -> Any:
    """An empty array that starts on a cache line, so that no load of lanes straddles two."""
    spare = np.empty(size + WIDTH, dtype)
    skip = (-np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[skip : skip + size]
