"""What every algorithm provides to the driver."""

import math
from abc import ABC, abstractmethod

from otpipe.transport.arrays import Floats
from otpipe.transport.methods.paper.gibbs import COLUMNS, ROWS
from otpipe.transport.methods.paper.plans import Coupling, gibbs_plan
from otpipe.transport.methods.paper.problem import Point, Problem
from otpipe.transport.settings import Settings


class Algorithm(ABC):
    """An iteration on one regularised problem.

    Attributes:
        point: The current dual point. Unless a subclass says otherwise, the output is B(point).
        finished: Whether the stopping rule is met.
        updates: Row and column sums taken so far, apart from those that only test for stopping.
    """

    point: Point

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        self.point = problem.point(problem.first_potentials())
        self.finished = False
        self.iterations = 0
        self.updates = 0
        self.gradient_calls = 0

    @abstractmethod
    def advance(self, steps: int) -> None:
        """Take up to `steps` iterations. How a run is cut into calls must not change it."""

    def marginals(self) -> Floats:
        """The row sums and then the column sums of the output."""
        return self.point.marginals()

    def plan(self) -> Coupling:
        """The output, before rounding."""
        rows, v = self.point.marginal(ROWS), self.point.potentials[COLUMNS]
        return gibbs_plan(self.problem.kernel, rows, v)

    def iteration_bound(self) -> float:
        """The most iterations that its theorem allows from zero; NaN if it gives no constants."""
        return math.nan


class WholeMatrixAlgorithm(Algorithm):
    """An algorithm whose iteration is dear enough to be driven from Python."""

    @abstractmethod
    def step(self) -> float:
        """Take one iteration, and return the output's l1 distance to the marginals."""

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            error = self.step()
            self.iterations += 1
            if error <= self.problem.tolerance:
                self.finished = True
                return
