"""Building blocks that let a compiled loop use SIMD, where libm's exp and log would not.

They are compiled into their callers, and take finite arguments only.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from otpipe.transport.arrays import Floats


def _economised(taylor: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Fewer terms, the highest first, that are as accurate on [low, high]."""
    series = Polynomial(taylor)
    tail = Polynomial([0.0] * terms + taylor[terms:]).convert([low, high], Chebyshev)
    shorter = series.truncate(terms) + tail.truncate(terms).convert(kind=Polynomial)
    return tuple(shorter.coef[::-1].tolist())


UNDERFLOW = -700.0
_LN2 = math.log(2.0)
_EXP_SERIES = _economised([1 / math.factorial(k) for k in range(16)], -_LN2 / 2, _LN2 / 2, 11)
_ATANH_SERIES = _economised([2 / k for k in range(1, 25, 2)], 0.0, 0.0295, 7)
_BIAS = 1023.0  # Of the exponent in a float64.
_BITS_OF_ONE = int(np.float64(1.0).view(np.int64))
_BITS_OF_SQRT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))

# For parts of a kernel that allocate nothing. They then need not count references to arrays,
# which is a good share of the time of an iteration that takes microseconds.
_UNCOUNTED: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
part = numba.njit(fastmath=False, **_UNCOUNTED)
block = numba.njit(fastmath=True, forceinline=True, **_UNCOUNTED)
exact_block = numba.njit(fastmath=False, forceinline=True, **_UNCOUNTED)


@block
def exp(x: float) -> float:
    """e^x, as 2^k e^r with |r| <= ln(2) / 2. It is 0 below -700 and stops growing at 700."""
    clipped = min(max(x, UNDERFLOW), -UNDERFLOW)
    k = np.rint(clipped * (1 / _LN2))
    value = small_exp(clipped - k * _LN2) * _normal_power_of_two(k)
    return value if x >= UNDERFLOW else 0.0


@block
def small_exp(r: float) -> float:
    """e^r for |r| <= ln(2) / 2."""
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    return series


@exact_block
def power_of_two(k: float) -> float:
    """2^k for a whole k up to 1023. It is 0 below -1022."""
    return _normal_power_of_two(k if k > -_BIAS else -_BIAS)


@exact_block
def _normal_power_of_two(k: float) -> float:
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    return np.int64(np.float64(k + (2.0**52 + _BIAS)).view(np.int64) << 52).view(np.float64)


@exact_block
def split(x: float) -> tuple[float, float]:
    """(f, k) with x = 2^k f and 1 <= f < 2, for a normal x > 0."""
    bits = np.float64(x).view(np.int64)
    fraction = np.int64(bits & (2**52 - 1) | _BITS_OF_ONE).view(np.float64)
    return fraction, np.int32(bits >> 52) - _BIAS


@block
def log(x: float) -> float:
    """ln(x) for a normal x > 0, as k ln(2) + 2 atanh((f - 1) / (f + 1)) with x = 2^k f."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _BITS_OF_SQRT_HALF) >> 52
    f = np.int64(bits - (k << 52)).view(np.float64)
    s = (f - 1.0) / (f + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    return np.int32(k) * _LN2 + s * series


@block
def largest(x: Floats) -> float:
    """max(x), found among integers that sort as the floats do, since only those vectorise."""
    best = -(2**63)
    for i in range(x.size):
        best = max(best, _sortable(np.float64(x[i]).view(np.int64)))
    return float(np.int64(_sortable(best)).view(np.float64))


@block
def _sortable(bits: Any) -> Any:
    """Flip the magnitude of a negative float's bits. This is its own inverse."""
    return bits ^ ((bits >> 63) & (2**63 - 1))


@block
def total(x: Floats) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i]
    return result


@block
def dot(x: Floats, y: Floats) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i] * y[i]
    return result


@block
def l1_distance(x: Floats, y: Floats) -> float:
    result = 0.0
    for i in range(x.size):
        result += abs(x[i] - y[i])
    return result


# No fastmath: with huge terms, a reordered x - y - peak would not be 0 at the peak.
@part
def shifted_exp(x: Floats, y: Floats, out: Floats) -> float:
    """Set out = exp(x - y - peak) and return peak = max(x - y)."""
    for i in range(x.size):
        out[i] = x[i] - y[i]
    return exp_below_peak(out)


@part
def exp_below_peak(x: Floats) -> float:
    """Set x = exp(x - peak) and return peak = max(x)."""
    peak = largest(x)
    for i in range(x.size):
        x[i] = exp(x[i] - peak)
    return peak
