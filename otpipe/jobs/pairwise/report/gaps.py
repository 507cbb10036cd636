"""The part of an unfinished matrix that can be drawn."""

import numpy as np

ENOUGH_MEASURES = 30


def block_without_gaps(missing: np.ndarray, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Its rows and columns, found by dropping the emptiest until no gap is left."""
    missing = missing[: missing.shape[1]] if symmetric else missing
    rows, columns = (np.ones(size, bool) for size in missing.shape)
    in_row, in_column = missing.sum(axis=1), missing.sum(axis=0)
    while (in_row * rows).any():
        row, column = np.argmax(in_row * rows), np.argmax(in_column * columns)
        row_is_emptier = in_row[row] * rows.sum() > in_column[column] * columns.sum()
        if symmetric or row_is_emptier:
            rows[row] = False
            in_column -= missing[row]
        if symmetric or not row_is_emptier:
            columns[column] = False
            in_row -= missing[:, column]
    return np.flatnonzero(rows), np.flatnonzero(columns)
