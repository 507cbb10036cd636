"""The paper's bounds with their constants, and its counterexample."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from otpipe.transport.geometry import Matrix
from otpipe.transport.methods.paper.scheme import Scheme
from otpipe.transport.methods.paper.sinkhorn import Sinkhorn
from otpipe.transport.settings import Settings
from tests.transport.paper import transcriptions as printed
from tests.transport.paper.problems import each_solver, on_grid


@each_solver
@pytest.mark.parametrize("eps", [2.0, 0.3])
def test_the_bound_is_that_of_the_theorem_and_holds(solver, eps):
    problem, n = on_grid((4, 4), empty=0.3), 16
    eta, r, c, tolerance = printed.scheme(problem.C, problem.r, problem.c, eps)
    exponent, least = problem.C.max() / eta, math.log(min(*r, *c))
    R = exponent + math.log(n) - least
    bound = {
        "sinkhorn": 2 + 4 * (exponent - least) / tolerance,
        "greenkhorn": 2 + 112 * n * (R - least) / tolerance,
        "apdamd": 1 + math.sqrt(128 * n * R / tolerance),
        "accelerated-sinkhorn": 1 + (16 * math.sqrt(n) * R / tolerance) ** (2 / 3),
    }.get(solver, math.nan)
    found = problem.solve(solver, eps=eps)
    assert found.iteration_bound == pytest.approx(bound, nan_ok=True)
    assert found.converged
    assert not found.iterations > bound


def test_no_bound_is_claimed_for_a_step_that_the_theorem_does_not_cover():
    found = on_grid((4, 4)).solve("accelerated-sinkhorn", eps=1.0, step_scale=8)
    assert math.isnan(found.iteration_bound)


@pytest.mark.parametrize("eps", [2.0, 0.3])
def test_the_line_search_of_apdamd_keeps_to_its_lemma(eps):
    found = on_grid((4, 4)).solve("apdamd", eps=eps)
    assert found.gradient_calls <= 4 * found.iterations + 4 + 2 * math.log2(8 / found.eta)


def least_dual_norm(n, eps):
    """For C = 1 and uniform marginals, the least ||(alpha, beta)|| of any optimum of APDAGD's dual.

    That dual's plan is exp((alpha_i + beta_j - C_ij) / eta - 1). Its optima differ only by moving
    a constant from alpha to beta.
    """
    uniform = np.full(n, 1 / n)
    problem = Scheme(uniform, uniform, Matrix(np.ones((n, n))), holds_matrix=False).at_eps(eps)
    algorithm = Sinkhorn(problem, Settings("sinkhorn", eps=eps))
    algorithm.advance(10)
    (u, v), eta = algorithm.point.potentials, problem.kernel.eta
    alpha, beta = eta * u, eta * (v + 1)
    np.testing.assert_allclose(np.exp((alpha[:, None] + beta - 1) / eta - 1), 1 / n**2)
    return minimize(lambda shift: np.linalg.norm([alpha + shift, beta - shift]), 0.0).fun


@pytest.mark.parametrize("eps", [0.01, 0.5, 0.99])
def test_the_counterexample_has_a_dual_norm_that_grows_as_the_root_of_n(eps):
    sizes = np.array([16, 64, 256, 1024])
    norms = np.array([least_dual_norm(n, eps) for n in sizes])
    assert norms == pytest.approx((1 + eps / (4 * np.log(sizes)) - eps / 2) * np.sqrt(sizes / 2))
    assert (norms >= np.sqrt(sizes / 2) / 2).all()
    assert np.polyfit(np.log(sizes), np.log(norms), 1)[0] == pytest.approx(0.5, abs=0.03)
