"""The compiled kernels against the NumPy expressions that they stand for."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from otpipe.transport.geometry import Grid, Matrix
from otpipe.transport.methods.paper import simd
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS, GridKernel, MatrixKernel
from otpipe.transport.methods.paper.plans import gibbs_plan
from otpipe.transport.methods.paper.rounding import round_plan


@numba.njit
def exp_and_log(x, y):
    exps, logs = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        exps[i], logs[i] = simd.exp(x[i]), simd.log(y[i])
    return exps, logs, simd.largest(x), simd.largest(-y)


def test_exp_log_and_largest_are_accurate_over_their_whole_range():
    x, y = np.linspace(-800, 700, 20_001), np.logspace(-300, 300, 20_001)
    exps, logs, *largest = exp_and_log(x, y)
    np.testing.assert_allclose(exps, np.where(x < -700, 0, np.exp(x)), rtol=2e-13)
    np.testing.assert_allclose(logs, np.log(y), rtol=1e-14, atol=1e-15)
    assert largest == [700, -y[0]]


@pytest.mark.parametrize("kind", [GridKernel, MatrixKernel])
@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(13,), (5, 7), (3, 1, 6)])
@pytest.mark.parametrize("eta", [10.0, 0.1, 1e-6])
def test_log_sums_follow_potentials_however_far_they_move(kind, cost, shape, eta):
    random, grid = np.random.default_rng(0), Grid(shape, cost)
    bins = tuple(np.flatnonzero(random.random(grid.sizes[0]) < 0.7) for _ in range(2))
    kernel = kind(grid if kind is GridKernel else Matrix(grid.dense()), bins, eta)
    exponents = grid.dense(*bins) / eta
    for side, table in (ROWS, exponents), (COLUMNS, exponents.T):
        x = np.zeros(table.shape[1])
        for jump in 0, 1, 40, 40, 1e3, 1, 1e7, 1:
            x = x + jump * random.standard_normal(x.size)
            expected = logsumexp(x - table, axis=1)
            np.testing.assert_allclose(kernel.log_sums(side, x), expected, rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize("step", [1e-9, 1e-3, 0.69, 0.7, 30.0])
def test_the_recursion_stays_accurate_along_a_long_line(step):
    pixels = np.arange(20_000)
    kernel = GridKernel(Grid(pixels.shape, "cityblock"), (pixels, pixels), 1 / step)
    x = np.random.default_rng(0).standard_normal(pixels.size) - 1.5 * step * pixels
    probes = pixels[::1999]
    expected = logsumexp(x - step * np.abs(probes[:, None] - pixels), axis=1)
    np.testing.assert_allclose(kernel.log_sums(ROWS, x)[probes], expected, rtol=1e-12, atol=1e-11)


@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=3).map(tuple),
    st.sampled_from(["sqeuclidean", "cityblock"]),
    st.sampled_from([GridKernel, MatrixKernel]),
    st.sampled_from([1e3, 1.0, 0.02, 1e-4, 1e-13, 1e-40]),
    st.integers(0, 2**16),
)
def test_a_rounded_plan_is_right_in_its_lightest_bins(shape, cost, kind, eta, seed):
    random, grid = np.random.default_rng(seed), Grid(shape, cost)
    n = grid.sizes[0]
    a, b, rows = (w / w.sum() for w in 10.0 ** random.uniform(-100, 0, (3, n)))
    if seed % 2:  # Hardly anything moves, so the cost is tiny and the deficits are round-off.
        b = rows = a
    kernel = kind(grid, (np.arange(n),) * 2, eta)
    v = np.log(b) + (1 - seed % 2) * random.standard_normal(n) / eta
    rounded = round_plan(gibbs_plan(kernel, rows, v), kernel, a, b)
    plan = rounded.dense()
    np.testing.assert_allclose([plan.sum(1), plan.sum(0)], [a, b], rtol=1e-13)
    assert rounded.cost == pytest.approx(np.vdot(plan, grid.dense()), rel=1e-13, abs=1e-300)
