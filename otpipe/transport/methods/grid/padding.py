"""Grids padded with empty pixels, so that the lines along every axis come in blocks of 16."""

import numpy as np

from otpipe.transport.arrays import Floats


def padded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    multiple = 16 if len(shape) == 2 else 4
    return tuple(side + -side % multiple for side in shape)


def pad(values: Floats) -> Floats:
    shape = padded_shape(values.shape)
    if shape == values.shape:
        return values
    padded = np.zeros(shape)
    padded[corner(values.shape)] = values
    return padded


def corner(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The index of the real pixels in a padded grid."""
    return tuple(map(slice, shape))


def unpadded(shape: tuple[int, ...], f: Floats, g: Floats) -> tuple[Floats, Floats]:
    """Flat potentials on the real pixels."""
    f, g = (each.reshape(padded_shape(shape))[corner(shape)].ravel() for each in (f, g))
    return f, g
