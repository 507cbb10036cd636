"""A matrix, by the simplex alone. Read on in this order:

- `rounds`: listing moves, pivoting on them, and offering the bounds.
- `pricing`, `lists`: finding each bin's best few moves, and keeping them.
- `pivots`, `tree`, `tour`: choosing a move, taking it into the tree, and updating the potentials.
- `rounding`, `rational`: from the tree to a plan; the last resort against round-off.
"""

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
