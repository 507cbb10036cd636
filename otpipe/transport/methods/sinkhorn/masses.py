"""A measure as the float32 iteration sees it."""

from typing import NamedTuple

import numpy as np

from otpipe.transport.arrays import Float32s, Floats

# Lighter points, beside the mean, take no part in the iteration; rounding gives them their mass.
NEGLIGIBLE = 1e-20
# Keeps the offset of a light point within the kernel's cut, so that its potential stays tied.
LIGHTEST_OFFSET = 1e-9


class Masses(NamedTuple):
    """In the plan sqrt(a_i b_j) exp((f_i + g_j - C_ij) / eta), f and g are nearly optimal."""

    float32: Float32s
    float64: Floats  # the same values
    offset: Floats  # log(mass) / 2, and -inf where the mass is negligible

    @classmethod
    def of(cls, mass: Floats, total: float) -> "Masses":
        float32 = scaled(mass, total)
        offset = 0.5 * np.log(np.maximum(float32, LIGHTEST_OFFSET), dtype=np.float64)
        offset[float32 == 0] = -np.inf
        return cls(float32, float32.astype(np.float64), offset)


def scaled(mass: Floats, total: float) -> Float32s:
    mass = mass / mass.sum() * total
    mass[mass < NEGLIGIBLE] = 0
    return mass.astype(np.float32)
