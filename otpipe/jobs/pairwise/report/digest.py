"""One pass over a distance matrix of any size, which keeps only what the page draws."""

from dataclasses import dataclass

import numpy as np

from otpipe.jobs.pairwise.export import nearest
from otpipe.results.export.bands import Bands
from otpipe.results.export.neighbours import candidates
from otpipe.results.survey import Survey

MOST_ROWS = 10_000
MOST_COLUMNS = 1000
_MOST_VALUES = 6_000_000  # so there are fewer columns beside very many rows
NEIGHBOURS = 6


@dataclass(frozen=True)
class Digest:
    """`distances` is the part of the matrix in `rows` and `columns`, NaN without a result.

    Both are in order of preference. In a symmetric matrix, `columns` is the start of `rows`.
    The other arrays have an entry for each of `rows`.
    """

    rows: np.ndarray
    columns: np.ndarray
    distances: np.ndarray
    neighbours: np.ndarray
    neighbour_distances: np.ndarray
    complete: np.ndarray  # whether the whole row has results


def digest(bands: Bands, found: Survey) -> Digest:
    store, layout = bands.store, bands.store.layout
    unfinished = found.unfinished | found.unfinished.T if layout.symmetric else found.unfinished
    rows = _most_solved(unfinished.sum(axis=1), layout.tile[0], layout.shape[0])[:MOST_ROWS]
    width = min(MOST_COLUMNS, _MOST_VALUES // len(rows))
    columns = _most_solved(unfinished.sum(axis=0), layout.tile[1], layout.shape[1])[:width]
    k = min(NEIGHBOURS, candidates(store))
    kept = Digest(
        rows,
        columns,
        np.empty((len(rows), len(columns))),
        np.empty((len(rows), k), np.int64),
        np.empty((len(rows), k)),
        np.empty(len(rows), bool),
    )
    for start, band in bands.rows(["distance"]):
        distances = band["distance"]
        places = np.flatnonzero((start <= rows) & (rows < start + len(distances)))
        distances = distances[rows[places] - start]
        kept.distances[places] = distances[:, columns]
        kept.complete[places] = ~np.isnan(distances).any(axis=1)
        if k:
            kept.neighbours[places] = nearest(store, rows[places], distances, k)
            kept.neighbour_distances[places] = np.take_along_axis(
                distances, kept.neighbours[places], 1
            )
    return kept


def _most_solved(unfinished_tiles: np.ndarray, side: int, count: int) -> np.ndarray:
    """All positions along an axis: the most nearly finished first, and otherwise at random."""
    shuffled = np.random.default_rng(0).permutation(count)
    return shuffled[np.argsort(unfinished_tiles[shuffled // side], kind="stable")]
