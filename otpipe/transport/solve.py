"""One pair, from its weights to its solution, by the method that `routing` chooses."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from otpipe.transport import batches, pulse
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.jit.warm_up import compile_once, solving_clock
from otpipe.transport.problem import Problem, Size, Start
from otpipe.transport.proof.evidence import narrowest_of
from otpipe.transport.routing import route
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.weights import weights_for


def solve_pair(
    a: Floats,
    b: Floats,
    geometry: Geometry,
    settings: Settings,
    give_up_above: float = math.inf,
    threads: int = 1,
    scales: tuple[float, float] = (1.0, 1.0),
) -> Solution:
    """Solve for weights as `weights_for` makes them.

    Once the lower bound is above `give_up_above`, the solve may end without converging.
    """
    pulse.begin_problem()
    deadline = math.inf if settings.max_seconds is None else solving_clock() + settings.max_seconds
    limits = deadline, give_up_above, threads
    return _solve(Problem(a, b, geometry, settings, _sparse_moves, *limits, scales=scales))


def _solve(problem: Problem) -> Solution:
    method = route(problem.size).method
    first: Solution = method.code.solve(problem)
    if first.converged or not method.may_stall:
        return first
    if not problem.has_budget_after(first.iterations, first.lower_bound):
        return first
    start = method.code.start_from(first, problem)
    return narrowest_of(first, _solve(replace(problem, start=start)), problem)


def _sparse_moves(problem: Problem, f: Floats, cost: float) -> Moves:
    """Pivot from the potential f until a plan costs no more than `cost`."""
    settings = Settings("exact", mass_penalty=problem.settings.mass_penalty)
    measures = problem.a, problem.b, problem.geometry
    pivoting = Problem(*measures, settings, _sparse_moves, settle_below=cost, start=Start(f))
    return _solve(pivoting)._evidence.moves


def warm_up(
    size: Size, announce: Callable[[str], None] | None = None, in_batches: bool = False
) -> None:
    """Compile or load the kernels that pairs of this size begin with.

    Those of any other method wait until a pair needs them. `in_batches` says that the caller
    gives `batches` the pairs that it takes.
    """

    def use_kernels() -> None:
        one = weights_for(np.ones(1), size.settings)
        Problem(one, one, Grid((1,)), size.settings, _sparse_moves)
        if in_batches and batches.suits(size):
            batches.warm_up(size)
        else:
            route(size).method.code.warm_up(size)

    compile_once(use_kernels, announce)
