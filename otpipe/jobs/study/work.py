"""The workers' side of a study: make a cell's instance, solve it, and time that alone."""

import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

from otpipe.batch.job import CellSolver
from otpipe.batch.records import record
from otpipe.jobs.study.instances import Draw, Family, Instance
from otpipe.jobs.study.reference import Reference
from otpipe.results.layout import Region, Variable
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.problem import Size
from otpipe.transport.settings import Settings
from otpipe.transport.solve import solve_pair, warm_up

ITERATION_BOUND = Variable(
    "iteration_bound", attrs={"long_name": "iterations that the solver's theorem allows"}
)


@dataclass(frozen=True)
class StudyWork:
    """`settings` are by solver, then by accuracy. Two copies are equal if they serve one run."""

    family: Family = field(compare=False)
    sizes: tuple[int, ...] = field(compare=False)
    settings: tuple[tuple[Settings, ...], ...] = field(compare=False)
    reference: Reference = field(compare=False)
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def solvers_at(self, n: int) -> list[Settings]:
        """Each solver that runs at this size, that of the reference included."""
        studied, reference = [row[0] for row in self.settings], self.reference.settings(n)
        return studied if reference is None else [*studied, reference]

    def warm_up(self, announce: Callable[[str], None] | None = None) -> None:
        largest_size = {
            each.solver: (n, each) for n in sorted(self.sizes) for each in self.solvers_at(n)
        }
        for n, settings in largest_size.values():
            warm_up(Size.expected(self.family.geometry(n), settings, n, n), announce)

    def open(self, region: Region) -> CellSolver:
        _warm_up_once(self)
        return partial(self._solve, self.family.open(range(region[3].start, region[3].stop)))

    def _solve(
        self, draw: Draw, solver: int, size: int, accuracy: int, repeat: int
    ) -> Mapping[str, Any]:
        n, settings = self.sizes[size], self.settings[solver][accuracy]
        instance = draw(n, repeat)
        values = timed_solve(instance, replace(settings, seed=(settings.seed + repeat) % 2**63))
        references = _references(self)
        if (n, repeat) not in references:
            references[n, repeat] = self.reference.values(instance)
        return values | references[n, repeat]


def timed_solve(instance: Instance, settings: Settings) -> dict[str, Any]:
    """A cell's values. Its times are CPU time, so that other jobs on a node do not bend a fit."""
    # The CPU clock is read outermost: asking for it is where a busy system switches processes.
    cpu, wall, started = time.thread_time(), time.perf_counter(), solving_clock()
    solution = solve_pair(*instance, settings)
    seconds, wall = solving_clock() - started, time.perf_counter() - wall
    # A coarse CPU clock may not have ticked at all.
    on_the_core = min((time.thread_time() - cpu) / wall, 1.0) or 1.0
    values = record(solution) | {"iteration_bound": solution.iteration_bound}
    if solution.trace:  # Its own clock stands still while it is being recorded.
        seconds = solution.trace["seconds"][-1]
        values["trace_seconds"] = on_the_core * solution.trace["seconds"]
    return values | {"seconds": on_the_core * seconds}


@lru_cache(maxsize=1)
def _warm_up_once(work: StudyWork) -> None:
    """So that no cell is timed with a compilation."""
    work.warm_up()


@lru_cache(maxsize=1)
def _references(work: StudyWork) -> dict[tuple[int, int], dict[str, float]]:
    """Those that this worker has found, since all solvers and accuracies share an instance."""
    return {}
