"""The kernels that work one axis at a time, against the same sums over a whole matrix."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from otpipe.transport.methods.grid import bands, descent, envelopes, flows, recursions
from tests.transport.oracles import ground_costs

ETA, CUT = 1.5, 30.0


class LevelProblem(NamedTuple):
    sides: np.ndarray
    steps: np.ndarray
    a: np.ndarray
    b: np.ndarray
    potential: np.ndarray

    def costs(self, cost):
        return ground_costs(tuple(self.sides), cost, self.steps)

    def gibbs(self, cost):
        logs = (self.potential - self.costs(cost)) / ETA
        return np.exp(logs - logs.max(axis=1, keepdims=True))

    def kernel(self, cost):
        if cost == "cityblock":
            return (recursions.build(self.potential, self.sides, self.steps, ETA, CUT),)
        return bands.build(self.potential, self.a, self.sides, self.steps**2, ETA, CUT)

    def plan(self, cost, v):
        scaled = self.gibbs(cost) * v
        return scaled * (self.a / scaled.sum(axis=1))[:, None]


@pytest.fixture(params=[(16, 32), (8, 4, 12)], ids=str)
def problem(request):
    random, sides = np.random.default_rng(0), np.array(request.param)
    a, b, potential = random.uniform(0.5, 1.5, (3, sides.prod()))
    return LevelProblem(
        sides, np.array([1, 0.5, 2])[: sides.size], a, b * a.sum() / b.sum(), potential
    )


@pytest.mark.parametrize(("cost", "power"), [("sqeuclidean", 2), ("cityblock", 1)])
def test_the_c_transform_is_over_the_pixels_with_mass(problem, cost, power):
    f, mass = 40 * problem.potential, problem.a * (problem.b > 1.3)
    found = envelopes.c_transform(f, mass, problem.sides, problem.steps**power, power == 2)
    expected = (problem.costs(cost) - f[:, None])[mass > 0].min(axis=0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("cost", "module"), [("sqeuclidean", bands), ("cityblock", recursions)])
def test_sweeps_are_sinkhorns(problem, cost, module):
    gibbs, v = problem.gibbs(cost), np.ones(problem.a.size)
    for _ in range(4):
        u = problem.a / (gibbs @ v)
        v = problem.b / (u @ gibbs)
    masses = np.float32(problem.a), np.float32(problem.b)
    found = module.sweep(*problem.kernel(cost), problem.sides, *masses, 4, 0.0, 1e12)
    np.testing.assert_allclose(found, (u, v), rtol=1e-4)


@pytest.mark.parametrize(("cost", "module"), [("sqeuclidean", bands), ("cityblock", recursions)])
def test_the_descent_reaches_the_marginal(problem, cost, module):
    a, b = np.float32(problem.a), np.float32(problem.b)
    excess_at = partial(module.excess, *problem.kernel(cost), problem.sides, a, b)
    x, _ = descent.descend(excess_at, b, problem.sides, 2.5, 200)
    np.testing.assert_allclose(problem.plan(cost, np.exp(x)).sum(axis=0), problem.b, rtol=1e-3)


def test_the_curvature_is_that_of_the_plan(problem):
    plan = problem.plan("sqeuclidean", 1.0)
    found = bands.curvature(*problem.kernel("sqeuclidean"), problem.sides, np.float32(problem.a))
    np.testing.assert_allclose(found, [plan.sum(axis=0), 1 / problem.a @ plan**2], rtol=1e-4)


def test_the_marginals_after_each_axis_are_those_of_the_plan(problem):
    v, axes = np.float32(problem.b), problem.sides.size
    plan = problem.plan("sqeuclidean", v).reshape(*problem.sides, *problem.sides)
    found = bands.marginals(*problem.kernel("sqeuclidean"), problem.sides, np.float32(problem.a), v)
    for done, marginal in enumerate(found, 1):
        kept = [*range(axes, axes + done), *range(done, axes)]
        expected = np.einsum(plan, range(2 * axes), kept)
        np.testing.assert_allclose(marginal, expected.ravel(), rtol=1e-4)


def test_net_flows_deliver_the_plans_marginal(problem):
    v = np.float32(problem.b)
    net = recursions.net_flows(
        *problem.kernel("cityblock"), problem.sides, np.float32(problem.a), v
    )
    arrived = flows.undelivered(np.float64(net), problem.a, problem.sides)
    np.testing.assert_allclose(arrived, problem.plan("cityblock", v).sum(axis=0), rtol=1e-4)
