"""A matrix, by the simplex alone. `rounds` runs it, on the `tree` and the `lists` of moves."""

from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.geometry import Grid, Matrix, Points
from otpipe.transport.methods.on_support import example, on_matrix, on_support
from otpipe.transport.methods.simplex.pricing import MatrixPricing
from otpipe.transport.methods.simplex.rounds import Simplex
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution


def solve(problem: Problem) -> Solution:
    return on_support(problem, partial(on_matrix, pivot))


def warm_up(size: Size) -> None:
    on_matrix(pivot, *example(Grid((5, 5))))


def pivot(
    geometry: Points | Matrix, a: Floats, b: Floats, f: Floats | None, progress: Progress
) -> None:
    start = np.zeros(a.size) if f is None else f
    Simplex(MatrixPricing(geometry.dense()), a, b, start).finish(progress)
