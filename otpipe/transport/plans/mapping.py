"""Averages over where each bin's mass goes: of positions, of values, or of labels."""

from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices, Moves, as_floats
from otpipe.transport.geometry import Geometry


def destinations(moves: Moves, geometry: Geometry) -> Floats:
    """`(n, d)`"""
    if geometry.places is None:
        raise InputError(
            "A cost matrix has no positions. Give those of b to barycentric_map() as values."
        )
    x, y = geometry.places
    return geometry.cost.mean_destination(
        x[moves.origins], y[moves.ends], lambda rows: _mean(moves, len(x), rows)
    )


def displacements(moves: Moves, geometry: Geometry) -> Floats:
    """`(n, d)`"""
    reached = destinations(moves, geometry)
    x, _ = positions(geometry, "displacement()")
    return geometry.cost.step(x, reached)


def positions(geometry: Geometry, asker: str) -> tuple[Floats, Floats]:
    """Of the bins of both measures, which must lie in one space."""
    if geometry.places is None:
        raise InputError(
            f"{asker} needs the positions of the bins, which a cost matrix does not give. Give the "
            "measures as otpipe.Cloud, or use a named cost."
        )
    x, y = geometry.places
    if x.shape[1] != y.shape[1]:
        raise InputError(
            f"{asker} needs both measures in one space, but a lies in {x.shape[1]} dimensions and "
            f"b in {y.shape[1]}. Use barycentric_map()."
        )
    return x, y


def mean_values(moves: Moves, n: int, values: Any, shape: tuple[int, ...]) -> Floats:
    """A row for each of the n sources, from values that begin with the `shape` of the targets."""
    m = int(np.prod(shape))
    if (labelled := _as_labels(values)) is not None:
        codes, count = labelled
        if codes.shape not in (shape, (m,)):
            raise InputError(
                f"The labels have the shape {codes.shape}. Give one for each bin of b: {shape}."
            )
        return _label_shares(moves, n, codes.ravel(), count)
    given = as_floats(values, "values")
    leading = shape if given.shape[: len(shape)] == shape else (m,)
    if given.shape[: len(leading)] != leading:
        raise InputError(
            f"values has the shape {given.shape}. It must begin with that of b, "
            f"{shape}, so that each bin has a value or a row of them."
        )
    trailing = given.shape[len(leading) :]
    rows = given.reshape(m, int(np.prod(trailing)))[moves.ends]
    return _mean(moves, n, rows).reshape(n, *trailing)


def _mean(moves: Moves, n: int, rows: Floats) -> Floats:
    """From a row for each move to one for each source; NaN where that sends nothing."""
    sent = np.bincount(moves.origins, moves.masses, n)
    shares = moves.masses / sent[moves.origins]
    sums = [np.bincount(moves.origins, shares * column, n) for column in rows.T]
    return np.where(sent[:, None] > 0, np.column_stack(sums), np.nan)


def _label_shares(moves: Moves, n: int, codes: Indices, count: int) -> Floats:
    sent, reached = np.bincount(moves.origins, moves.masses, n), codes[moves.ends]
    is_known = reached >= 0
    shares = np.zeros((n, count))
    np.add.at(shares, (moves.origins[is_known], reached[is_known]), moves.masses[is_known])
    return shares / np.where(sent > 0, sent, np.nan)[:, None]


def _as_labels(values: Any) -> tuple[Indices, int] | None:
    """Each label's number, or -1 if it is missing, and how many there are. None for numbers."""
    if getattr(getattr(values, "dtype", None), "name", None) == "category":
        categorical = getattr(values, "array", values)
        return np.asarray(categorical.codes), len(categorical.categories)
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    is_text = array.dtype.kind in "SUT" or (
        array.dtype.kind == "O" and any(isinstance(each, str | bytes) for each in array.flat)
    )
    if not is_text:
        return None
    import pandas

    # NumPy would turn a NaN among texts into the text "nan".
    codes, labels = pandas.factorize(np.asarray(values, object).ravel(), sort=True)
    return codes.reshape(array.shape), len(labels)
