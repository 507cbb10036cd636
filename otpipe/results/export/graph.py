"""Nearest neighbours as a sparse matrix, laid out as scikit-learn's own graphs are."""

import numpy as np
from scipy import sparse


def sparse_graph(targets: np.ndarray, distances: np.ndarray, count: int) -> sparse.csr_matrix:
    """Each row keeps its order and its zeros. Where a distance is not finite there is no edge."""
    kept = np.isfinite(distances)
    starts = np.concatenate(([0], np.cumsum(kept.sum(axis=1))))
    return sparse.csr_matrix((distances[kept], targets[kept], starts), (len(targets), count))
