"""The cost on a line from running sums, against exact fractions."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otpipe
from otpipe import Cloud
from tests.transport.oracles import assert_certified


def exact(x, a, y, b, power):
    """The integral of |F^-1 - G^-1|^p."""
    first, second = (
        [k / sum(map(Fraction, w)) for k in accumulate(map(Fraction, w))] for w in (a, b)
    )
    cost = reached = 0
    for level in sorted({*first, *second}):
        i, j = (next(k for k, s in enumerate(sums) if s >= level) for sums in (first, second))
        cost, reached = (
            cost + (level - reached) * abs(Fraction(x[i]) - Fraction(y[j])) ** power,
            level,
        )
    return cost


MASSES = [
    lambda rng, n: np.ones(n),
    lambda rng, n: rng.random(n),
    lambda rng, n: rng.integers(1, 3, n) * 1.0,
    lambda rng, n: 10.0 ** rng.uniform(-25, 0, n),
]


@settings(max_examples=120)
@given(
    st.integers(0, 10**6), st.integers(1, 45), st.integers(31, 45), st.integers(1, 3), st.booleans()
)
def test_the_bracket_holds_and_is_round_off(seed, n, m, power, is_shared):
    rng = np.random.default_rng(seed)
    y = np.sort(rng.normal(size=m))
    x = y if is_shared else np.sort(rng.normal(size=n))
    a, b = (MASSES[rng.integers(4)](rng, len(each)) for each in (x, y))
    solution = otpipe.solve(Cloud(x, a), Cloud(y, b), "euclidean", power=power)
    expected, digits = exact(x, a, y, b, power), 1e-15 * np.ptp(np.r_[x, y]) ** power
    assert solution.lower_bound - digits <= expected <= solution.cost + digits
    assert solution.cost - solution.lower_bound <= 1e-9 * solution.cost + 100 * digits
    assert_certified(solution, a, b, np.abs(x[:, None] - y) ** power)


@pytest.mark.parametrize("cost", ["cityblock", "sqeuclidean"])
def test_a_job_has_the_digits_of_solve(cost):
    rng = np.random.default_rng(0)
    rows = rng.random((8, 50)) * (rng.random((8, 50)) < np.linspace(0.2, 1.5, 8)[:, None])
    results = otpipe.pairwise(rows, cost=cost).load()
    for i, j in zip(*np.triu_indices(8, 1), strict=True):
        if np.count_nonzero(rows[[i, j]]) >= 32:
            alone = otpipe.solve(rows[i], rows[j], cost)
            assert (results.cost[i, j], results.lower_bound[i, j]) == (
                alone.cost,
                alone.lower_bound,
            )
