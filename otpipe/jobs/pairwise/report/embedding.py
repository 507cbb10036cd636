"""Places in the plane for the measures, from their distances to a few hundred landmarks."""

from typing import NamedTuple

import numpy as np

from otpipe.jobs.pairwise.report.gaps import ENOUGH_MEASURES, block_without_gaps

_FEWEST_POINTS = 3


class Embedding(NamedTuple):
    """`explained` is the share of the variance that the two axes show."""

    rows: np.ndarray
    points: np.ndarray
    explained: float


def embed(distances: np.ndarray, symmetric: bool) -> Embedding | None:
    """Only rows with a result for every landmark are placed. None if too few have.

    If `symmetric`, the columns are the same measures as the first rows.
    """
    missing = np.isnan(distances)
    landmarks = np.flatnonzero(~missing.any(axis=0))
    if len(landmarks) < ENOUGH_MEASURES:
        _, landmarks = block_without_gaps(missing, symmetric)
    rows = np.flatnonzero(~missing[:, landmarks].any(axis=1))
    if len(rows) < _FEWEST_POINTS or len(landmarks) < (_FEWEST_POINTS if symmetric else 1):
        return None
    known = distances[np.ix_(rows, landmarks)]
    scale = np.abs(known).max() or 1.0
    known /= scale
    if symmetric:
        points, variances = _landmark_scaling(known**2, np.searchsorted(rows, landmarks))
    else:
        points, variances = _principal_components(known)
    explained = variances[:2].sum() / variances.sum() if variances.any() else 1.0
    points = np.pad(points * scale, [(0, 0), (0, 2 - points.shape[1])])
    return Embedding(rows, points, float(explained))


def _landmark_scaling(squared: np.ndarray, landmarks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Classical scaling of the landmarks. Every row is then placed by its distances to them."""
    among = squared[landmarks]
    means = among.mean(axis=0)
    variances, axes = _spectrum(-0.5 * (among - means - means[:, None] + means.mean()))
    return -0.5 * (squared - means) @ (axes / np.sqrt(variances[: axes.shape[1]])), variances


def _principal_components(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centred = profiles - profiles.mean(axis=0)
    variances, axes = _spectrum(centred.T @ centred)
    return centred @ axes, variances


def _spectrum(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above round-off, largest first, and the vectors of the first two."""
    values, vectors = np.linalg.eigh(gram)
    order = np.flatnonzero(values > 1e-12)[::-1]
    return values[order], vectors[:, order[:2]]
