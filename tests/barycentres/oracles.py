"""Barycentres by the whole linear programme, and costs by POT. Neither uses any of otpipe."""

import itertools

import numpy as np
import ot
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist


def unit(masses):
    masses = np.asarray(masses, float).reshape(len(masses), -1)
    return masses / masses.sum(axis=1, keepdims=True)


def pixels(shape, spacing=1.0):
    return np.indices(shape).reshape(len(shape), -1).T * np.asarray(spacing, float)


def least_mean_cost(members, weights, costs):
    """Over every measure on the rows of `costs`; None if the forbidden moves allow none."""
    members, (n, m) = unit(members), costs.shape
    sends = sparse.kron(sparse.eye(n), np.ones((1, m)))
    takes = sparse.kron(np.ones((1, n)), sparse.eye(m))
    plans = sparse.block_diag([sparse.vstack([sends, takes])] * len(members))
    shares = sparse.vstack([-sparse.eye(n + m, n)] * len(members))
    totals = np.concatenate([np.r_[np.zeros(n), member] for member in members])
    prices = np.r_[np.zeros(n), np.outer(weights, costs).ravel() / np.sum(weights)]
    is_allowed = np.isfinite(prices)
    constraints = sparse.hstack([shares, plans], format="csc")[:, is_allowed]
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(prices[is_allowed], A_eq=constraints, b_eq=n * totals, options=tolerances)
    return result.fun / n if result.status == 0 else None


def mean_cost(candidate, members, weights, costs):
    costs, a = np.minimum(costs, 1e6), np.ravel(candidate)
    return np.average([ot.emd2(a, b, costs) for b in unit(members)], weights=weights)


def mean_cost_of_cloud(masses, points, clouds, weights):
    """`clouds` are (points, masses)."""
    costs = [ot.emd2(masses, b / b.sum(), cdist(points, y, "sqeuclidean")) for y, b in clouds]
    return np.average(costs, weights=weights)


def least_mean_cost_of_clouds(clouds, weights):
    """Over every measure: the programme with an unknown for each tuple of points."""
    weights = np.asarray(weights) / np.sum(weights)
    tuples = np.array(list(itertools.product(*(range(len(b)) for _, b in clouds))))
    ends = np.stack([y[tuples[:, k]] for k, (y, _) in enumerate(clouds)], axis=1)
    means = np.einsum("k,tkd->td", weights, ends)
    variances = np.square(ends - means[:, None]).sum(axis=2) @ weights
    uses = np.vstack(
        [tuples[:, k] == np.arange(len(b))[:, None] for k, (_, b) in enumerate(clouds)]
    )
    return linprog(variances, A_eq=uses, b_eq=np.concatenate([b / b.sum() for _, b in clouds])).fun
