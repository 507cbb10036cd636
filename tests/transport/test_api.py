import doctest
import inspect

import numpy as np
import pytest

import otpipe
from otpipe.transport import memory
from tests.transport.oracles import assert_certified, exact_cost, ground_costs
from tests.transport.pairs import pair


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"a": [0, 0]}, "a is all zero"),
        ({"b": [1, -1]}, r"b holds -1.0 at index \[1\]"),
        ({"a": [np.nan, 1]}, "a holds nan"),
        ({"a": [np.inf, 1]}, "a holds inf"),
        ({"a": []}, "at least one mass"),
        ({"a": 3}, "at least one mass"),
        ({"a": [[1, 2], [3]]}, "^a "),
        ({"a": ["x", "y"]}, "^a "),
        ({"a": [1j, 1]}, "^a "),
        ({"b": [1, 2, 3]}, "Resize one of them"),
        ({"a": np.ones((2,) * 4), "b": np.ones((2,) * 4)}, "1, 2 or 3 axes"),
        ({"cost": "manhattan"}, "Choose from sqeuclidean"),
        ({"cost": [[0, 1, 2]] * 2}, r"need \(2, 2\)"),
        ({"b": [1, 2, 3], "cost": [[0, 1]] * 3}, "Transpose it"),
        ({"cost": [[0, np.nan], [1, 0]]}, "row 0, column 1"),
        ({"cost": [[0, 1], [1, 0]], "spacing": 2}, "Scale the cost matrix"),
        ({"spacing": 0}, "spacing must be"),
        ({"spacing": [1, 2]}, "spacing must be"),
        ({"solver": "newton"}, "Choose from: auto"),
        ({"rtol": 0.1, "eps": 0.1}, "only one of"),
        ({"tol": 0.1}, "Give eta too"),
        ({"rtol": 0}, "rtol must be a positive"),
        ({"eps": np.nan}, "eps must be a positive"),
        ({"eta": "1"}, "eta must be a positive"),
        ({"max_iter": 0}, "max_iter must be a whole"),
        ({"max_iter": 2.5}, "max_iter must be a whole"),
        ({"step_scale": 2}, "accelerated-sinkhorn"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message) as raised:
        otpipe.solve(**{"a": [1, 2], "b": [2, 1]} | arguments)
    assert raised.type is otpipe.InputError


def test_a_problem_beyond_memory_is_refused_with_an_estimate(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (16e9, "this machine"))
    a, b = pair("noise", (300, 300))
    with pytest.raises(otpipe.InputError, match=r"about [\d,.]+ GB.*has 16.0 GB.*--resize"):
        otpipe.solve(a, b, "euclidean", "greenkhorn")
    with pytest.raises(otpipe.InputError, match="A dense 90,000 x 90,000 plan needs"):
        otpipe.solve(a, a).plan()


def test_few_pixels_of_a_large_image_fit():
    a, b = np.zeros((2, 300, 300))
    a[0, :2], b[150, 200:202] = 1, 1
    assert otpipe.solve(a, b, "euclidean").cost == pytest.approx(250, rel=0.01)


@pytest.mark.parametrize("shape", [(12, 12), (30, 30)])
def test_eps_is_proven_by_the_bracket(shape):
    a, b = pair("blob and noise", shape)
    solution = otpipe.solve(a, b, eps=0.05)
    assert solution.converged
    assert solution.cost - solution.lower_bound <= 0.05
    assert_certified(solution, a, b, ground_costs(shape, "sqeuclidean"))


def test_a_fixed_eta_is_solved_by_sinkhorn():
    solution = otpipe.solve(*pair("noise", (5, 5)), eta=0.5, tol=1e-8)
    assert (solution.solver, solution.eta, solution.converged) == ("sinkhorn", 0.5, True)
    assert solution.marginal_error <= 1e-8


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e307])
def test_the_total_mass_does_not_matter(scale):
    a, b = np.random.default_rng(0).integers(1, 9, (2, 6, 6))
    exact = exact_cost(a, b, ground_costs((6, 6), "sqeuclidean"))
    assert otpipe.solve(a * scale, b).cost == pytest.approx(exact, rel=0.01)


def test_read_only_and_strided_inputs_are_left_as_they_are():
    a, b = (image[::2, ::-2] for image in pair("noise", (20, 20)))
    costs = np.asfortranarray(ground_costs(a.shape, "euclidean"))
    for array in a, b, costs:
        array.flags.writeable = False
    for matrix in costs, costs.T:
        assert_certified(otpipe.solve(a, b, matrix, max_iter=1000), a, b, costs)


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("forbidden", [1e9, 1e18, 1e100])
def test_moves_ruled_out_by_a_huge_cost(solver, forbidden):
    random = np.random.default_rng(3)
    costs, allowed = (
        random.random((40, 40)),
        (random.random((40, 40)) < 0.5) | np.eye(40, dtype=bool),
    )
    solution = otpipe.solve(np.ones(40), np.ones(40), np.where(allowed, costs, forbidden), solver)
    exact = exact_cost(np.ones(40), np.ones(40), np.where(allowed, costs, 100))
    assert solution.converged
    assert solution.lower_bound - 1e-12 <= exact <= solution.cost + 1e-12


def test_the_docstring_example():
    assert doctest.testmod(inspect.getmodule(otpipe.solve)) == (0, 1)
