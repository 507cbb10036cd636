"""The dense kernels against the NumPy expressions in their docstrings."""

import numpy as np
import pytest

from otpipe.transport.methods.dense import blocks
from otpipe.transport.proof.transforms import make_feasible

ETA, CUT = 0.1, 12.0
RANDOM = np.random.default_rng(0)
COSTS, POTENTIAL = RANDOM.random((32, 48)), RANDOM.random(32)
A, B = RANDOM.dirichlet(np.ones(32)), RANDOM.dirichlet(np.ones(48))


@pytest.fixture
def gibbs():
    logs = (POTENTIAL[:, None] - COSTS) / ETA
    logs -= logs.max(axis=0)
    return np.where(logs > -CUT, np.exp(logs), 0)


@pytest.fixture
def kernel():
    return blocks.build(COSTS, POTENTIAL, ETA, CUT)


def test_sweeps_are_sinkhorns(kernel, gibbs):
    u = np.ones(32)
    for _ in range(5):
        u = A / (gibbs @ (B / (u @ gibbs)))
    found = blocks.sweep(*kernel, np.float32(A), np.float32(B), 5, 0.0, 1e15)
    np.testing.assert_allclose(found, u, rtol=1e-4)


def test_momentum_has_the_same_fixed_point(kernel, gibbs):
    u = blocks.sweep(*kernel, np.float32(A), np.float32(B), 400, 0.8, 1e15)
    np.testing.assert_allclose(u * (gibbs @ (B / (u @ gibbs))), A, rtol=1e-4)


def test_rounding_is_that_of_altschuler_weed_and_rigollet(kernel, gibbs):
    u = np.linspace(0.5, 2, 32, dtype=np.float32)
    plan = u[:, None] * gibbs * B / (u @ gibbs)
    kept = plan * np.minimum(A / plan.sum(axis=1), 1)[:, None]
    short_a, short_b = A - kept.sum(axis=1), B - kept.sum(axis=0)
    rounded = kept + np.outer(short_a, short_b) / short_a.sum()
    costs = blocks.round_plan(COSTS, *kernel, A, B, u)[:2]
    assert costs == pytest.approx((np.vdot(rounded, COSTS), np.vdot(plan, COSTS)), rel=1e-5)


def test_the_potentials_are_two_c_transforms():
    g = (COSTS - POTENTIAL[:, None]).min(axis=0)
    f = (COSTS - g).min(axis=1)
    found_f = POTENTIAL.copy()
    found_g = make_feasible(COSTS.ravel(), found_f, g.size)
    np.testing.assert_array_equal(np.r_[found_f, found_g], np.r_[f, g])
