"""A small pair, from its weights to a `Solution`.

One compiled call in `pairs` does it all, since Python would take as long as the solve. What that
call leaves goes step by step through `optimum`, and gets the same numbers.
"""

import math
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Grid, Matrix, Points
from otpipe.transport.methods.on_support import example, is_moderate, on_matrix, on_support
from otpipe.transport.methods.simplex.method import pivot
from otpipe.transport.methods.small import optimum, pairs
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.evidence import Found, optimal_solution
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import keeps_common_mass

# With more bins than this, most of them empty, finding those with mass outweighs Python's time.
_EVERY_BIN = np.arange(2**14)
_WHOLE, _ONE_PAIR = np.array([0, _EVERY_BIN.size]), np.zeros((1, 2), np.int64)


def solve(problem: Problem) -> Solution:
    return in_one_call(problem) or step_by_step(problem)


def warm_up(size: Size) -> None:
    problem = example(Grid((5, 5)))[0]
    is_one_call = size.settings.mass_penalty is None and size.n + size.m > optimum.MOST_UNSWEPT_BINS
    (in_one_call if is_one_call else step_by_step)(problem)


def step_by_step(problem: Problem) -> Solution:
    return on_support(problem, partial(on_matrix, _optimise))


def _optimise(
    geometry: Points | Matrix, a: Floats, b: Floats, f: Floats | None, progress: Progress
) -> None:
    if is_moderate(geometry):
        optimum.solve(geometry.dense(), a, b, progress)
    if not (progress.converged or progress.is_optimal or progress.is_called_off):
        pivot(geometry, a, b, f, progress)


def in_one_call(problem: Problem) -> Solution | None:
    """None for a pair that it leaves. The very smallest have less to compile step by step."""
    a, b, geometry, settings = problem.a, problem.b, problem.geometry, problem.settings
    if settings.mass_penalty or max(a.size, b.size) > _EVERY_BIN.size:
        return None
    if (bins := problem.size.n + problem.size.m) <= optimum.MOST_UNSWEPT_BINS:
        return None
    bins += 1  # Netting gives the round-off of the totals to a bin that may not have been counted.
    found, (x, y, formula) = np.empty((5, bins)), pairs.costs_of(geometry)
    options = keeps_common_mass(geometry), math.inf, bins, problem.give_up_above
    sides = _WHOLE, a, _EVERY_BIN, _WHOLE, b, _EVERY_BIN
    results = pairs.brackets(*sides, _ONE_PAIR, x, y, formula, *options, found)
    (cost,), (lower_bound,), (round_off,), (moved,) = results.tolist()
    gave_up = math.isnan(moved) and lower_bound > max(problem.give_up_above, 0)
    if not (gave_up or pairs.is_solved(settings.tolerance, cost, lower_bound, round_off)):
        return None
    unpack = partial(_unpack, problem, found, cost, lower_bound)
    if not gave_up:
        return optimal_solution(problem, cost, lower_bound, unpack)
    unfinished = {"converged": False, "marginal_error": math.nan, "solver": settings.solver}
    return optimal_solution(problem, cost, lower_bound, unpack, **unfinished)


def _unpack(problem: Problem, found: Floats, cost: float, lower_bound: float) -> Found:
    support = problem.support()
    n, m = support.a.size, support.b.size
    dual, plan = Dual.of(found[pairs.F, :n], found[pairs.G, :m], support.a, support.b), None
    if cost < math.inf:
        plan = Plan(cost, abs(cost), moves=partial(_moves, found[:, : n + m - 1]))
    return Found(problem, support, plan, dual, lower_bound, cost)


def _moves(found: Floats) -> Moves:
    origins, ends = found[[pairs.ORIGINS, pairs.ENDS]].astype(np.int64)
    return Moves(origins, ends, found[pairs.MASSES])
