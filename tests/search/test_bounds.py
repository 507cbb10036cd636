"""Where a bound is tight, round-off alone could make it false. The answers are exact fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otpipe.search.candidates import MeasuresInMemory
from otpipe.search.query import Bracket, Copies, Query
from otpipe.transport.bounds.potentials import KnownPotentials, remember
from otpipe.transport.bounds.probes import Probes, probe
from otpipe.transport.bounds.slices import Frames, Summaries, Summariser, raise_by_slices
from otpipe.transport.bounds.tables import table_of
from otpipe.transport.bounds.vocabulary import Vocabulary, table_to_words
from otpipe.transport.costs import ground_cost
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.proof.certificate import FalseBracket

pytestmark = pytest.mark.slow
seeds = st.integers(0, 2**32)
exactly = np.vectorize(Fraction)


def cheapest_matching(costs):
    orders = itertools.permutations(range(len(costs)))
    return min(sum(costs[i, j] for i, j in enumerate(order)) for order in orders) / len(costs)


def slice_bound(cost, x, y, sample):
    frames = Frames(ground_cost(cost), [sample], 1)
    summarise, summaries = Summariser(frames, None), Summaries(frames, 1)
    weights = np.full(len(x), 1 / len(x))
    summaries[0] = summarise(weights, y)
    return raise_by_slices(summaries.against(summarise(weights, x)), 0, 0.0, np.inf)


@settings(max_examples=150)
@given(
    seeds,
    st.sampled_from(["sqeuclidean", "cityblock"]),
    st.sampled_from([1, 2, 3, 20]),
    st.integers(-100, 100),
    st.sampled_from([0, 1e3, 1e8, 1e15]),
    st.integers(-16, 3),
    st.sampled_from([1, 1e-30, 1e30]),
)
def test_slices_never_pass_the_cost_of_a_shift(seed, cost, dimension, unit, far, step, misfit):
    random = np.random.default_rng(seed)
    x = 10.0**unit * (far + random.normal(size=(3, dimension)))
    y = x + 10.0 ** (unit + step) * random.normal(size=dimension)
    gaps = exactly(x)[:, None] - exactly(y)
    exact = cheapest_matching((gaps**2 if cost == "sqeuclidean" else abs(gaps)).sum(axis=2))

    bound = slice_bound(cost, x, y, misfit * x)
    assert bound <= exact
    if misfit == 1 and step >= 0:
        assert bound >= 0.99 * exact


@settings(max_examples=200)
@given(
    seeds,
    st.integers(-320, 250),
    st.sampled_from([0, 1e6, -1e15]),
    st.sampled_from([1, 1e40, np.inf]),
    st.sampled_from([0, 0, 1e3, 1e50, np.nan]),
)
def test_any_potential_gives_a_true_bound(seed, unit, offset, detour, noise):
    """The diagonal is optimal, and without noise, f is an optimal potential."""
    random = np.random.default_rng(seed)
    f, g = 10.0**unit * random.random((2, 3))
    costs = f + g[:, None] + 10.0**unit * (offset + np.where(np.eye(3), 0, detour))
    exact = sum(exactly(costs.diagonal())) / 3
    weights, bins = np.full(3, 1 / 3), np.arange(3, dtype=np.uint32)
    measures = MeasuresInMemory(np.array([0]), np.array([3]), weights, bins, np.empty((0, 0)), 3)
    potentials = KnownPotentials.empty(weights, 3, measures, ground_cost("sqeuclidean"), None)
    table, probes = table_of(costs, costs.min()), Probes.none_yet(1, None)

    remember(potentials, table, f + noise * 10.0**unit * random.normal(size=3))
    bounds = [
        potentials.constants[0] + potentials.columns[0, :, 0] @ weights,
        probe(probes, potentials, table, measures, 0, -np.inf),
    ]
    bounds.append(probe(probes, potentials, table, measures, 0, bounds[-1]))
    assert not any(bound > exact for bound in bounds)
    if noise == 0 and unit > -280:
        assert min(bounds) >= exact - 1e-5 * abs(exact)


@kernel
def words_table(query, start, stop):
    return table_to_words(query, start, stop)


@settings(max_examples=40)
@given(
    seeds,
    st.sampled_from(["sqeuclidean", "euclidean"]),
    st.integers(-120, 100),
    st.sampled_from([0, 1e4, 1e12]),
    st.integers(-12, 25),
)
def test_a_words_costs_are_never_above_the_true_ones(seed, cost, unit, far, step):
    random = np.random.default_rng(seed)
    y = (10.0**unit * (far + random.normal(size=(5, 17))))[[0, 1, 2, 0, 3, 4, 1]]
    x = y[:3] + 10.0 ** (unit + step) * random.normal(size=(3, 17))
    squares = ((exactly(y)[:, None] - exactly(x)) ** 2).sum(axis=2)
    query = Vocabulary(y, ground_cost(cost)).against(x)
    assert len(query.words) == 5
    for start in 3, 0:  # The second table has some lines from the first.
        table = words_table(query, start, 7)
        found = exactly(table.values[:, :3].astype(float)) * Fraction(table.unit)
        found = found**2 if cost == "euclidean" else found
        assert (found <= squares[start:]).all()
        assert np.isposinf(table.values[:, 3:]).all()
        if -2 <= step <= 12:
            assert (found >= squares[start:] * Fraction(999, 1000)).all()


def test_a_bound_above_a_cost_is_reported_and_never_hidden():
    query = Query(1, np.ones(1), Copies(["a"]))
    with pytest.raises(FalseBracket):
        query.run(lambda rows, last: rows, lambda *_: Bracket(0.5, 0, True))
