"""From the end of a solve to a `Solution`, which can write out its plan and potentials."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otpipe.errors import RunError
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.plans.leftovers import marginals_of
from otpipe.transport.problem import Problem
from otpipe.transport.proof.allowances import FINEST_RTOL, STRAY_SHARE, SURPLUS_VALUE, UNDERFLOW
from otpipe.transport.proof.certificate import Dual, Plan, Potentials, is_narrow
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Evidence, Solution
from otpipe.transport.support import Support


def solution_of(problem: Problem, support: Support, progress: Progress, **fields: Any) -> Solution:
    """`fields` are further fields of the solution, or replace those that `progress` gives."""
    bracket, plan, geometry = progress.bracket, progress.plan, problem.geometry
    found: dict[str, Any] = {
        "converged": bracket.converged,
        "iterations": progress.sweeps,
        "marginal_error": math.nan if plan is None else plan.marginal_error,
        "eta": progress.eta,
        "solver": "exact" if progress.is_optimal else problem.settings.solver,
    }
    return Solution(
        cost=bracket.cost,
        lower_bound=bracket.lower_bound,
        cost_name=geometry.cost.name,
        _evidence=Found(problem, support, plan, progress.dual, bracket.lower_bound, bracket.cost),
        _shapes=shapes_of(geometry),
        **found | fields,
    )


def shapes_of(geometry: Geometry) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if isinstance(geometry, Grid):
        return geometry.shape, geometry.shape
    return (geometry.sizes[0],), (geometry.sizes[1],)


@dataclass(eq=False)
class Found:
    """The `Evidence` of a plan and potentials on a support."""

    problem: Problem
    support: Support
    plan: Plan | None
    dual: Dual | None
    lower_bound: float
    cost: float

    @property
    def geometry(self) -> Geometry:
        return self.support.geometry

    @cached_property
    def potentials(self) -> Potentials:
        dual, (a, b) = self.dual, self.support.whole
        if dual is None or not (dual.f.size or dual.g.size):
            return np.zeros(a.size), np.zeros(b.size)
        f, g = (dual.f, dual.g) if dual.unpack is None else dual.unpack(dual.f, dual.g)
        f, g = self.support.whole_potentials(f, g, self.problem.penalty)
        # Reaching every bin can raise their value, and lowering them keeps them feasible.
        surplus = float(f @ a + g @ b) - self.lower_bound
        if surplus > SURPLUS_VALUE * abs(self.lower_bound):
            drop = surplus / (a.sum() + b.sum())
            return f - drop * (a > 0), g - drop * (b > 0)
        return f, g

    @cached_property
    def moves(self) -> Moves:
        plan = self._plan()
        if plan.moves is None:
            return self.problem.sparsify(self.problem, self.potentials[0], plan.cost)
        return self.support.whole_moves(plan.moves())

    @cached_property
    def checked_moves(self) -> Moves:
        """The moves, once their cost has been worked out afresh and found within the bracket."""
        problem, moves = self.problem, self.moves
        if isinstance(self.geometry, Matrix) and self.geometry.is_borrowed:
            return (
                moves  # The certificate priced these very moves, and the matrix may have changed.
            )
        terms = moves.masses * self.geometry.move_costs(moves.origins, moves.ends)
        cost, size = float(terms.sum()), float(np.abs(terms).sum())
        if problem.penalty < math.inf:
            masses = float(problem.a.sum() + problem.b.sum())
            cost += problem.penalty * (masses - 2 * float(moves.masses.sum()))
            size += problem.penalty * masses * STRAY_SHARE / FINEST_RTOL
        if not cost <= self.cost + FINEST_RTOL * size + UNDERFLOW * terms.size:
            raise RunError(
                f"The sparse plan costs {cost!r}, which is more than the cost {self.cost!r}. The "
                "bracket holds, and so does plan(). This is a defect of otpipe: please report it."
            )
        return moves

    @property
    def moved_mass(self) -> float:
        return 1.0 if self.problem.penalty == math.inf else float(self.marginals[0].sum())

    @cached_property
    def marginals(self) -> tuple[Floats, Floats]:
        if self._plan().dense:
            plan = self.dense()
            return plan.sum(axis=1), plan.sum(axis=0)
        return marginals_of(self.moves, self.geometry.sizes)

    def dense(self) -> Floats:
        if (build := self._plan().dense) is not None:
            return self.support.whole_plan(build())
        plan = np.zeros(self.geometry.sizes)
        np.add.at(plan, self.moves[:2], self.moves.masses)
        return plan

    def _plan(self) -> Plan:
        if self.plan is None:
            raise RunError("The solve stopped before it found a plan. Give it higher limits.")
        return self.plan


def optimal_solution(
    problem: Problem, cost: float, lower_bound: float, find: Callable[[], Found], **fields: Any
) -> Solution:
    """For a balanced pair that compiled code has bracketed. `find` is called only on request."""
    found: dict[str, Any] = {"converged": True, "marginal_error": 0.0, "solver": "exact"}
    return Solution(
        cost=cost,
        lower_bound=lower_bound,
        iterations=0 if problem.start is None else problem.start.sweeps,
        cost_name=problem.geometry.cost.name,
        _evidence=_Deferred(problem, find),
        _shapes=shapes_of(problem.geometry),
        **found | fields,
    )


class _Deferred:
    """Evidence that is put together only if someone asks for it."""

    moved_mass = 1.0

    def __init__(self, problem: Problem, unpack: Callable[[], Found]) -> None:
        self.problem, self.geometry, self._unpack = problem, problem.geometry, unpack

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

    @property
    def marginals(self) -> tuple[Floats, Floats]:
        return self._found.marginals

    def dense(self) -> Floats:
        return self._found.dense()


def narrowest_of(first: Solution, second: Solution, problem: Problem) -> Solution:
    """The second solution of a pair, but with any bound of the first that is better."""
    if second.converged:
        return second
    fixed = problem.fixed_cost
    upper, lower = (
        second if second.cost <= first.cost else first,
        second if second.lower_bound >= first.lower_bound else first,
    )
    return replace(
        upper,
        lower_bound=lower.lower_bound,
        converged=is_narrow(
            problem.settings.tolerance, upper.cost - fixed, lower.lower_bound - fixed, 0.0
        ),
        iterations=second.iterations,
        _evidence=_Joined(upper._evidence, lower._evidence),
    )


@dataclass(frozen=True)
class _Joined:
    """The plan of one solve, and the potentials of another."""

    of_plan: Evidence
    of_potentials: Evidence

    @property
    def potentials(self) -> Potentials:
        return self.of_potentials.potentials

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "of_plan"), name)
