"""From a solver's `Solution` to the values of a cell."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from otpipe.results.layout import CONVERGED, CORE, NOT_CONVERGED, PENDING, Variable, flags
from otpipe.transport.methods.paper.table import TRACE_FIELDS, TRACE_LENGTH
from otpipe.transport.names import PAPER_SOLVERS
from otpipe.transport.plans.leftovers import split_cost
from otpipe.transport.solution import Solution

# Stores hold these codes, so a new solver goes last.
_FINISHERS = ("none", "auto", "exact", *PAPER_SOLVERS)
_CODES = {name: code for code, name in enumerate(_FINISHERS)}
_FINISHED_BY = Variable("finished_by", "int8", attrs=flags("solver that finished", _FINISHERS))
_UNDER_A_PENALTY = (
    Variable("moved_mass", attrs={"long_name": "mass of the plan: what pays no penalty"}),
    Variable("transport_cost", attrs={"long_name": "cost, less the mass penalty"}),
    Variable("unmoved", attrs={"long_name": "mass of both measures that pays the penalty"}),
)
_COUNTS = (
    Variable("updates", "int64", attrs={"long_name": "row and column updates"}),
    Variable("gradient_calls", "int64", attrs={"long_name": "evaluations of the dual gradient"}),
)

# The record of a measure against itself, which needs no solve.
SAME_MEASURE = {"status": CONVERGED, "cost": 0.0, "lower_bound": 0.0, "marginal_error": 0.0}


def solution_variables(
    solvers: Collection[str], trace: bool = False, keeps_masses: bool = False
) -> tuple[Variable, ...]:
    """The arrays that have something to hold when these solvers run."""
    variables = (*CORE, _FINISHED_BY, *(_UNDER_A_PENALTY if keeps_masses else ()))
    if not set(solvers) & set(PAPER_SOLVERS):
        return variables
    traces = (Variable(f"trace_{n}", extra=("checkpoint", TRACE_LENGTH)) for n in TRACE_FIELDS)
    return (*variables, *_COUNTS, *(traces if trace else ()))


def record(solution: Solution) -> dict[str, Any]:
    values: dict[str, Any] = {
        "status": CONVERGED if solution.converged else NOT_CONVERGED,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "iterations": solution.iterations,
        "marginal_error": solution.marginal_error,
        "finished_by": _CODES[solution.solver],
        "moved_mass": solution.moved_mass,
        "updates": solution.updates,
        "gradient_calls": solution.gradient_calls,
    }
    if solution.trace:
        values |= {f"trace_{name}": series for name, series in solution.trace.items()}
    return values


def fields_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """From a cell's values back to the fields of its solution."""
    fields: dict[str, Any] = {
        "converged": bool(values["status"] == CONVERGED),
        "solver": _FINISHERS[values["finished_by"] or _CODES["exact"]],
    }
    fields |= {name: float(values[name]) for name in ("cost", "lower_bound", "marginal_error")}
    fields |= {
        name: int(values.get(name, 0)) for name in ("iterations", "updates", "gradient_calls")
    }
    if f"trace_{TRACE_FIELDS[0]}" in values:
        is_recorded = ~np.isnan(values[f"trace_{TRACE_FIELDS[0]}"])
        fields["trace"] = {name: values[f"trace_{name}"][is_recorded] for name in TRACE_FIELDS}
    return fields


def batch_records(results: np.ndarray, seconds: float) -> dict[str, np.ndarray]:
    """From `transport.batches.solve_all`. The pairs that it solved share the time equally."""
    cost, lower_bound, moved_mass = results
    is_solved = ~np.isnan(cost)
    return {
        "status": np.where(is_solved, CONVERGED, PENDING),
        "cost": cost,
        "lower_bound": lower_bound,
        "moved_mass": moved_mass,
        "marginal_error": np.where(is_solved, 0.0, np.nan),
        "seconds": np.where(is_solved, seconds / max(is_solved.sum(), 1), np.nan),
        "finished_by": is_solved * _CODES["exact"],
    }


def with_split_cost(values: dict[str, Any], both_masses: Any, penalty: float) -> dict[str, Any]:
    """The record of one pair, or of many, with the two parts of its cost under a penalty."""
    transport_cost, unmoved = split_cost(values["cost"], values["moved_mass"], both_masses, penalty)
    return values | {"transport_cost": transport_cost, "unmoved": unmoved}
