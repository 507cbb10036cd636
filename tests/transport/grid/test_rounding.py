"""The kernels that round a plan or move values between levels."""

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otpipe.transport.methods.grid import flows, resample, rounding
from tests.transport.oracles import exact_cost, ground_costs

SHAPE, STEPS, STRIDES = (5, 7), np.array([1.0, 2.0]), np.array([7, 1])
SIDES = np.array(SHAPE)
A, B = np.random.default_rng(0).dirichlet(np.ones(35), 2)


def dense(moves, size):
    plan = np.zeros((size, size))
    np.add.at(plan, tuple(moves[:2]), moves[2])
    return plan


def delivering_flow(supply):
    flow = np.zeros((2, 35))
    assert flows.deliver(flow, supply, SIDES) < 1e-15
    return flow


def test_rounding_on_a_line_is_optimal():
    a, line = A.reshape(1, 35), np.arange(35.0)
    flow, _ = rounding.make_feasible(np.zeros((2, 1, 35)), a, A - B)
    assert rounding.cost_of(flow, a, np.ones(2)) == pytest.approx(ot.emd2_1d(line, line, A, B))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([(5, 7), (9, 2), (3, 4, 5)]), st.floats(0.1, 1))
def test_any_flows_round_to_a_sparse_plan_of_the_stated_cost(seed, shape, filled):
    random, steps = np.random.default_rng(seed), np.array([1, 0.3, 2])[: len(shape)]
    a, b = random.random((2, *shape)) ** 8 * (random.random((2, *shape)) < filled)
    a.flat[1] = b.flat[-2] = 1
    a, b = a / a.sum(), b / b.sum()
    flow, stray = rounding.make_feasible(random.normal(0, 0.1, (a.ndim, *shape)), a, a - b)
    moves = rounding.moves_of(flow, a)
    plan = dense(moves, a.size)
    assert moves.masses.min() > 0 and np.count_nonzero(plan > 1e-14) <= (a.ndim + 1) * a.size
    np.testing.assert_allclose(plan.sum(axis=1), a.ravel(), rtol=1e-14, atol=0)
    assert np.abs(plan.sum(axis=0) - b.ravel()).sum() <= stray + 1e-15 < 1e-13
    cost = np.vdot(plan, ground_costs(shape, "sqeuclidean", steps))
    assert cost == pytest.approx(rounding.cost_of(flow, a, steps**2), rel=1e-12)


def test_the_optimal_plans_turning_points_give_the_optimum():
    costs, a = ground_costs(SHAPE, "sqeuclidean", STEPS), A.reshape(SHAPE)
    turning = ot.emd(A, B, costs).reshape(SHAPE * 2).sum(axis=(0, 3)).T.copy()
    guess, _ = rounding.flows_through(a, [turning, B])
    flow, _ = rounding.make_feasible(guess, a, A - B)
    assert rounding.cost_of(flow, a, STEPS**2) == pytest.approx(exact_cost(A, B, costs))


@pytest.mark.parametrize("scale", [1, 1e-14, 1e-250])
def test_a_small_flow_moves_mass_by_one_pixel_however_small(scale):
    mass, supply = np.ones(SHAPE), (A - B) * scale
    guess = delivering_flow(A - B).reshape(2, *SHAPE) * scale
    flow, stray = rounding.make_feasible(guess, mass, supply)
    cost = flows.traffic(guess) @ STEPS**2
    assert rounding.cost_of(flow, mass, STEPS**2) == pytest.approx(cost, rel=1e-12, abs=0)
    assert stray < 1e-14 * cost


def test_a_delivering_flow_leaves_nothing_and_splits_into_a_plan():
    flow = delivering_flow(A - B)
    np.testing.assert_allclose(flows.undelivered(flow, A - B, SIDES), 0, atol=1e-15)
    plan = np.diag(np.minimum(A, B)) + dense(flows.decompose(flow.copy(), A - B, STRIDES), 35)
    np.testing.assert_allclose([plan.sum(axis=1), plan.sum(axis=0)], [A, B], atol=1e-14)
    assert np.vdot(plan, ground_costs(SHAPE, "cityblock", STEPS)) <= flows.traffic(flow) @ STEPS


@pytest.mark.parametrize("inner", [1, 3])
def test_stretching_is_linear_and_gathering_is_its_transpose(inner):
    random = np.random.default_rng(1)
    coarse, fine = random.random((2, 4, inner)), random.random((2, 7, inner))
    stretched = resample.stretch(coarse, 7, False)
    expected = np.interp(np.arange(7) / 2 - 0.25, np.arange(4), coarse[1, :, 0])
    np.testing.assert_allclose(stretched[1, :, 0], expected)
    assert np.vdot(stretched, fine) == pytest.approx(np.vdot(coarse, resample.gather(fine)))


def test_cell_offsets_are_moments_about_the_cells_centres():
    mass, offsets = np.random.default_rng(2).random((1, 4, 8)), np.zeros((3, 1, 2, 2))
    squares = resample.cell_offsets(mass, np.array([0, 1, 2]), np.array([1.0, 3, 1]), offsets)
    dy, dx = 3 * (np.arange(4)[:, None] % 2 - 0.5), np.arange(8) % 4 - 1.5
    for offset, found in zip((dy, dx), offsets[1:, 0], strict=True):
        np.testing.assert_allclose(found, (mass[0] * offset).reshape(2, 2, 2, 4).sum(axis=(1, 3)))
    assert squares == pytest.approx((mass * (dy**2 + dx**2)).sum())
