"""Positive numbers of any size, as mantissa * 2^exponent with a whole exponent in a float.

They have the range of logarithms, but a sum needs no exp or log, and its round-off is relative
however large the exponents are. A wide vector has a row of mantissas, all near 1, and a row of
exponents. A third row, if there is one, is the mantissa of the cost of moving that mass.
"""

import math
from typing import TypeAlias

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.methods.paper import simd

Wide: TypeAlias = Floats
MANTISSA, EXPONENT, COST = range(3)

ABSENT = -1e300  # The exponent that stands for 0.
LOG2_E = math.log2(math.e)
_LN2 = math.log(2.0)
_LEAST_NORMAL = 2.0**-1022


@kernel
def exp2(x: Floats, scale: float) -> Wide:
    """2^(scale x)."""
    out = np.empty((2, x.size))
    mantissas, exponents = out[MANTISSA], out[EXPONENT]
    for i in range(x.size):
        exponents[i] = np.rint(scale * x[i])
        mantissas[i] = simd.small_exp((scale * x[i] - exponents[i]) * _LN2)
    return out


@kernel
def log(x: Wide) -> Floats:
    mantissas, exponents = x[MANTISSA], x[EXPONENT]
    out = np.empty(mantissas.size)
    for i in range(out.size):
        out[i] = simd.log(mantissas[i]) + _LN2 * exponents[i]
    return out


@kernel
def scaled(x: Wide, factors: Floats) -> Wide:
    """x * factors, which are not negative."""
    out = np.empty((2, factors.size))
    for i in range(factors.size):
        out[MANTISSA, i], out[EXPONENT, i] = normalised(x[MANTISSA, i] * factors[i], x[EXPONENT, i])
    return out


@kernel
def quotient(numerators: Floats, x: Wide) -> Wide:
    out = np.empty((2, numerators.size))
    for i in range(numerators.size):
        ratio = numerators[i] / x[MANTISSA, i]
        out[MANTISSA, i], out[EXPONENT, i] = normalised(ratio, -x[EXPONENT, i])
    return out


@kernel
def product(x: Wide, y: Wide, row: int) -> Floats:
    """x times the masses or the costs of y, as plain floats. The masses must not overflow."""
    out = np.empty(x.shape[1])
    for i in range(out.size):
        out[i] = x[MANTISSA, i] * y[row, i] * simd.power_of_two(x[EXPONENT, i] + y[EXPONENT, i])
    return out


@simd.part
def add(
    into: Wide, to: int, x: Wide, origin: int, count: int, factor: float, shift: float, cost: float
) -> None:
    """into[to:][:count] += factor 2^shift x[origin:][:count], moved at `cost` a unit of mass."""
    end, origin_end = to + count, origin + count
    sums, peaks = into[MANTISSA, to:end], into[EXPONENT, to:end]
    terms, exponents = x[MANTISSA, origin:origin_end], x[EXPONENT, origin:origin_end]
    if len(x) > COST:
        costs, paid = into[COST, to:end], x[COST, origin:origin_end]
        for i in range(count):
            old, new, _ = _shares(peaks[i], exponents[i] + shift)
            costs[i] = old * costs[i] + new * factor * (paid[i] + cost * terms[i])
    for i in range(count):
        old, new, peaks[i] = _shares(peaks[i], exponents[i] + shift)
        sums[i] = old * sums[i] + new * factor * terms[i]


@simd.exact_block
def _shares(first: float, second: float) -> tuple[float, float, float]:
    """2^first and 2^second as shares of the larger, and the exponent of that."""
    peak = first if first > second else second
    return simd.power_of_two(first - peak), simd.power_of_two(second - peak), peak


@simd.exact_block
def normalised(mantissa: float, exponent: float) -> tuple[float, float]:
    """The same number with a mantissa from 1 to 2. One that has underflowed counts as 0."""
    fraction, power = simd.split(mantissa)
    return fraction, exponent + power if mantissa >= _LEAST_NORMAL else ABSENT
