"""Probes on pairs that span several blocks of 16 bins, against POT and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from otpipe.search.candidates import MeasuresInMemory
from otpipe.transport.bounds.potentials import KnownPotentials, remember
from otpipe.transport.bounds.probes import Probes, probe
from otpipe.transport.bounds.tables import (
    in_units,
    line_minima,
    table_between,
    table_of,
    transform_twice,
)
from otpipe.transport.costs import ground_cost
from otpipe.transport.formulas import as_columns
from tests.search.exact import exact_cost

pytestmark = pytest.mark.slow
seeds, sizes = st.integers(0, 2**32), st.integers(1, 70)


def bounds_by_round(a, b, costs, penalty=None, kth_cost=np.inf):
    """A pair's bound before the first full round, and after each, from a cold start."""
    bins = np.arange(len(b), dtype=np.uint32)
    measures = MeasuresInMemory(
        np.array([0]), np.array([len(b)]), b, bins, np.empty((0, 0)), len(b)
    )
    potentials = KnownPotentials.empty(a, len(b), measures, ground_cost("sqeuclidean"), penalty)
    table, probes = table_of(costs.T.copy(), min(costs.min(), 0.0)), Probes.none_yet(1, None, 1)
    probes.least[0] = kth_cost
    remember(potentials, table, np.zeros(len(a)))
    bound, bounds = -np.inf, {}
    while probes.done[0] < probes.rounds and bound < np.inf:
        bound = bounds[probes.done[0]] = probe(probes, potentials, table, measures, 0, bound)
    return list(bounds.values())


@given(seeds, sizes, sizes, st.sampled_from([0.1, np.inf]))
def test_the_transforms_are_those_of_numpy(seed, n, m, cap):
    random, cap = np.random.default_rng(seed), np.float32(cap)
    table = table_of(random.random((m, n)), 0.0)
    costs, f = table.values[:, :n], in_units(table, random.normal(size=n))
    g = np.minimum((costs - f[:n]).min(axis=1), cap)
    assert_array_equal(line_minima(table, f, cap), g)

    lines = random.permutation(m)[: random.integers(1, m + 1)].astype(np.uint32)
    assert_array_equal(transform_twice(table, lines, f, cap), g[lines])
    assert_array_equal(f[:n], np.minimum((costs - g[:, None])[lines].min(axis=0), cap))


@given(seeds, sizes, sizes, st.sampled_from(["sqeuclidean", "euclidean", "cityblock"]))
def test_a_table_from_points_holds_their_costs(seed, n, m, cost):
    x, y = np.split(np.random.default_rng(seed).normal(size=(n + m, 3)), [n])
    table = table_between(as_columns(x), as_columns(y), ground_cost(cost).formula(3))
    assert_allclose(table.values[:, :n] * table.unit, cdist(y, x, cost), rtol=2.0**-23)
    assert np.isposinf(table.values[:, n:]).all()


@settings(max_examples=150)
@given(seeds, sizes, sizes, st.sampled_from([1, 8, 40]), st.sampled_from([None, 0.01, 0.3, 50]))
def test_no_round_passes_the_cost(seed, n, m, skew, penalty):
    random = np.random.default_rng(seed)
    a, b = (masses / masses.sum() for masses in np.split(random.random(n + m) ** skew, [n]))
    b *= 1 if penalty is None else random.uniform(0.2, 5)
    costs = cdist(random.random((n, 2)), random.random((m, 2))) ** random.choice([1, 2, 9])
    exact = exact_cost(a, b, costs, penalty)
    assert max(bounds_by_round(a, b, costs, penalty, random.choice([0, np.inf]))) <= exact + 1e-12


@pytest.mark.parametrize("penalty", [None, 1.0])
@pytest.mark.parametrize("cost", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize(("n", "dimension"), [(30, 2), (200, 2), (200, 4), (90, 50), (600, 3)])
def test_the_rounds_come_close_to_the_cost(n, dimension, cost, penalty):
    random = np.random.default_rng(n)
    x, y = random.normal(size=(n, dimension)), random.normal(0.3, 1, (n + 7, dimension))
    a, b = (masses / masses.sum() for masses in np.split(random.uniform(0.1, 1, 2 * n + 7), [n]))
    costs = cdist(x, y, cost)
    costs /= exact_cost(a, b, costs)
    exact = exact_cost(a, b, costs, penalty)
    cold, first, *_, last = np.divide(bounds_by_round(a, b, costs, penalty), exact)
    assert first > max(cold, 0.75)
    assert 0.98 < last <= 1


def test_a_candidate_that_is_nearly_ruled_out_first_gets_a_brief_round():
    x, y = np.random.default_rng(0).random((2, 50, 2))
    pair = np.full(50, 1 / 50), np.full(50, 1 / 50), cdist(x, y, "sqeuclidean")
    cold, full, *_ = bounds_by_round(*pair)
    assert cold < bounds_by_round(*pair, kth_cost=cold)[0] < full
