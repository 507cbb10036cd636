"""A small pair, from its weights to a `Solution`.

One compiled call in `pairs` does it all, since Python would take as long as the solve. What that
call leaves goes step by step through `optimum`, and gets the same numbers.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Geometry, Grid, Matrix, Points
from otpipe.transport.methods.on_support import example, is_moderate, on_matrix, on_support
from otpipe.transport.methods.simplex.method import pivot
from otpipe.transport.methods.small import optimum, pairs
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import Dual, Plan, Potentials
from otpipe.transport.proof.evidence import Found, shapes_of
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import keeps_common_mass

# With more bins than this, most of them empty, finding those with mass outweighs Python's time.
_EVERY_BIN = np.arange(2**14)


def solve(problem: Problem) -> Solution:
    return in_one_call(problem) or step_by_step(problem)


def warm_up(size: Size) -> None:
    step_by_step(example(Grid((7, 7), "euclidean"))[0])
    in_one_call(example(Grid((5, 5)))[0])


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
    cost, lower_bound, round_off, moved = pairs.bracket(
        a, _EVERY_BIN, b, _EVERY_BIN, x, y, formula, *options, found
    )
    gave_up = math.isnan(moved) and lower_bound > max(problem.give_up_above, 0)
    if not (gave_up or pairs.is_solved(settings.tolerance, cost, lower_bound, round_off)):
        return None
    return Solution(
        cost=cost,
        lower_bound=lower_bound,
        converged=not gave_up,
        iterations=0 if problem.start is None else problem.start.sweeps,
        marginal_error=math.nan if gave_up else 0.0,
        solver=settings.solver if gave_up else "exact",
        cost_name=geometry.cost.name,
        _evidence=_Deferred(geometry, partial(_unpack, problem, found, cost, lower_bound)),
        _shapes=shapes_of(geometry),
    )


class _Deferred:
    """Evidence that is put together only if someone asks for it."""

    moved_mass = 1.0

    def __init__(self, geometry: Geometry, unpack: Callable[[], Found]) -> None:
        self.geometry, self._unpack = geometry, unpack

    @cached_property
    def _found(self) -> Found:
        return self._unpack()

    @property
    def potentials(self) -> Potentials:
        return self._found.potentials

    @property
    def moves(self) -> Moves:
        return self._found.moves

    @property
    def checked_moves(self) -> Moves:
        return self._found.checked_moves

    def dense(self) -> Floats:
        return self._found.dense()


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
