"""Two equal measures stay as they are. Against an empty one, all the mass pays the penalty."""

from functools import partial

import numpy as np

from otpipe.transport.arrays import Moves
from otpipe.transport.geometry import Grid
from otpipe.transport.methods.on_support import example, on_support
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.evidence import solution_of
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support


def solve(problem: Problem) -> Solution:
    size, bins = problem.size, np.arange(problem.a.size)
    if size.n or size.m or not problem.geometry.staying_is_free:
        return on_support(problem, _pay_the_penalty)
    progress = problem.progress()
    progress.offer_plan(Plan(0.0, 0.0, moves=partial(Moves, bins, bins, problem.a)))
    return solution_of(problem, Support.entire(problem.a, problem.b, problem.geometry), progress)


def warm_up(size: Size) -> None:
    _pay_the_penalty(*example(Grid((1,))))


def _pay_the_penalty(problem: Problem, support: Support, progress: Progress) -> None:
    a, b = support.a, support.b
    origins = np.r_[np.arange(a.size), np.full(b.size, -1)]
    ends = np.r_[np.full(a.size, -1), np.arange(b.size)]
    penalties = np.full(origins.size, problem.penalty)
    progress.offer_plan(Plan.of(Moves(origins, ends, np.r_[a, b]), penalties, a, b))
    progress.offer_dual(Dual.of(penalties[: a.size], penalties[a.size :], a, b))
