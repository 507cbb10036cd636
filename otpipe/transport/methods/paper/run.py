"""One solve in progress: its limits, its counts and its trace."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.jit.warm_up import solving_clock
from otpipe.transport.methods.paper.algorithm import Algorithm
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS
from otpipe.transport.methods.paper.plans import SumOfPlans
from otpipe.transport.methods.paper.problem import Problem
from otpipe.transport.methods.paper.rounding import RoundedPlan, round_plan
from otpipe.transport.methods.paper.table import ALGORITHMS, TRACE_FIELDS, TRACE_LENGTH
from otpipe.transport.settings import Settings

DEFAULT_PASSES = 1_000_000
_TRACE_RATIO = 1.25
# Where rounding repeats the iterations, the checkpoints with a cost are this factor apart,
# counting back from the last. Together they then add a third of one rounding, at most.
_REPEATED_COST_RATIO = 4
_SECONDS_BETWEEN_LOOKS = 0.01  # At the clock, and for Ctrl-C.


class Run:
    """Runs the chosen algorithm on one problem after another, within one set of limits."""

    def __init__(
        self, a: Floats, b: Floats, set_up: Callable[[], Problem], settings: Settings
    ) -> None:
        self._started = solving_clock()
        problem = set_up()
        self._a, self._b, self._settings = a, b, settings
        self._facts = ALGORITHMS[settings.solver]
        self.iterations_per_pass = self._facts.iterations_per_pass(problem.n)
        self._max_iter = settings.max_iter or DEFAULT_PASSES * self.iterations_per_pass
        self._earlier = 0, 0, 0
        self._checkpoints: list[dict[str, float]] = []
        self._put_off: dict[int, Callable[[], RoundedPlan]] = {}  # By iteration.
        self._known_costs: dict[int, float] = {}
        self.algorithm: Algorithm = self._facts.load()(problem, settings)

    def move_to(self, problem: Problem) -> None:
        self._earlier = self.iterations, self.updates, self.gradient_calls
        self.algorithm = self._facts.load()(problem, self._settings)

    @property
    def iterations(self) -> int:
        return self._earlier[0] + self.algorithm.iterations

    @property
    def updates(self) -> int:
        return self._earlier[1] + self.algorithm.updates

    @property
    def gradient_calls(self) -> int:
        return self._earlier[2] + self.algorithm.gradient_calls

    @property
    def seconds(self) -> float:
        """Time so far, without that spent on the trace."""
        return solving_clock() - self._started

    @property
    def at_limit(self) -> bool:
        out_of_time = self.seconds >= (self._settings.max_seconds or math.inf)
        return out_of_time or self.iterations >= self._max_iter

    def advance(self, steps: float = math.inf) -> None:
        """Take at least one iteration, and stop after `steps`, at a limit or when finished."""
        end, stride = min(self.iterations + steps, self._max_iter), 1
        while True:
            checkpoint, before = self._next_checkpoint(), self.seconds
            self.algorithm.advance(int(min(stride, min(end, checkpoint) - self.iterations)))
            if self.seconds - before < _SECONDS_BETWEEN_LOOKS:
                stride = min(2 * stride, 2 * self.iterations)
            if self.iterations == checkpoint:
                self._record()
            if self.algorithm.finished or self.iterations >= end or self.at_limit:
                return

    def rounded(self) -> RoundedPlan:
        algorithm = self.algorithm
        rounded = round_plan(algorithm.plan(), algorithm.problem.kernel, self._a, self._b)
        self._known_costs[self.iterations] = rounded.cost
        return rounded

    def row_potentials(self) -> list[Floats]:
        """Candidates for f, in the units of the cost: u with and without its marginal's share.

        They cover every bin, with 0 in those that are left out.
        """
        problem, u = self.algorithm.problem, self.algorithm.point.potentials[ROWS]
        kernel, candidates = problem.kernel, []
        for share in 0.0, 0.5:
            f = np.zeros(self._a.size)
            f[kernel.bins[ROWS]] = kernel.eta * (u - share * problem.log_marginals[ROWS])
            candidates.append(f)
        return candidates

    def marginal_error(self) -> float:
        """The l1 distance of the output to the original marginals, before rounding."""
        bins = self.algorithm.problem.kernel.bins
        original = np.concatenate((self._a[bins[ROWS]], self._b[bins[COLUMNS]]))
        return float(np.abs(self.algorithm.marginals() - original).sum())

    def trace(self) -> dict[str, Floats] | None:
        """The checkpoints so far, ending with the present iteration and the time until now."""
        if not self._settings.trace:
            return None
        if self._checkpoints[-1]["iterations"] == self.iterations:
            self._checkpoints.pop()
        self._record()
        self._round_some_put_off()
        for checkpoint in self._checkpoints:
            checkpoint["cost"] = self._known_costs.get(int(checkpoint["iterations"]), math.nan)
        return {
            name: np.array([checkpoint[name] for checkpoint in self._checkpoints], float)
            for name in TRACE_FIELDS
        }

    def _next_checkpoint(self) -> float:
        if not self._settings.trace or len(self._checkpoints) >= TRACE_LENGTH - 1:
            return math.inf
        last = self._checkpoints[-1]["iterations"] if self._checkpoints else 0
        return max(last + 1, int(last * _TRACE_RATIO))

    def _record(self) -> None:
        seconds, kernel = self.seconds, self.algorithm.problem.kernel
        self._checkpoints.append(
            {
                "iterations": self.iterations,
                "updates": self.updates,
                "marginal_error": self.marginal_error(),
                "dual_value": kernel.offset - kernel.eta * self.algorithm.point.phi(),
                "seconds": seconds,
            }
        )
        if self.iterations not in self._known_costs:
            plan = self.algorithm.plan()
            rounding = partial(round_plan, plan, kernel, self._a, self._b)
            if isinstance(plan, SumOfPlans):
                self._put_off[self.iterations] = rounding
            else:
                self._known_costs[self.iterations] = rounding().cost
        self._started += self.seconds - seconds

    def _round_some_put_off(self) -> None:
        """Only now that the length of the run is known can their share of it be kept small."""
        latest = self.iterations
        for iteration, rounding in reversed(self._put_off.items()):
            if iteration == self.iterations or iteration <= latest / _REPEATED_COST_RATIO:
                latest = iteration
                if iteration not in self._known_costs:
                    self._known_costs[iteration] = rounding().cost
