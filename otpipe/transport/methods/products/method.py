"""A pair of clouds in many dimensions, by the simplex on the moves that `pricing` finds."""

import math

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Points
from otpipe.transport.methods import small
from otpipe.transport.methods.on_support import example, on_support
from otpipe.transport.methods.products import MOST_SWEPT
from otpipe.transport.methods.products.pricing import ProductPricing
from otpipe.transport.methods.simplex.rounds import Simplex
from otpipe.transport.methods.small.optimum import optimise
from otpipe.transport.methods.small.sweeps import likely_moves
from otpipe.transport.problem import Problem, Size
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support

# The share of the allowed gap that the product's round-off may take.
_LOOSENESS = 0.1
# In many dimensions cycles are short in any box, and a wider one saves a round.
_WIDENING = 3.0


def solve(problem: Problem) -> Solution:
    return on_support(problem, _pivot)


def warm_up(size: Size) -> None:
    x, y = np.random.default_rng(0).random((2, 25, 16))
    points = Points.between(x, y, size.geometry.cost)
    (_, support, progress), pricing = example(points), ProductPricing(points, 0.0)
    if size.n + size.m <= small.MOST_BINS:
        _on_lower_bounds(pricing, support.a, support.b, progress)
    else:
        likely_moves(pricing.lower_bounds(), support.a, support.b, f := np.zeros(support.a.size))
        Simplex(pricing, support.a, support.b, f).run(progress)


def _pivot(problem: Problem, support: Support, progress: Progress) -> None:
    a, b, points, f = support.a, support.b, support.restricted(), problem.start_on(support)
    assert isinstance(points, Points)
    pricing = ProductPricing(points, _LOOSENESS * progress.tolerance[0])
    is_balanced = problem.penalty == math.inf
    if is_balanced and a.size + b.size <= small.MOST_BINS:
        f = _on_lower_bounds(pricing, a, b, progress)
        if progress.converged or progress.is_called_off:
            return
    elif f is None:
        f = np.zeros(a.size)
        if is_balanced and a.size * b.size <= MOST_SWEPT:
            likely_moves(pricing.lower_bounds(), a, b, f)  # From its f, one round tends to do.
    Simplex(pricing, a, b, f, problem.penalty, _WIDENING).finish(progress)


def _on_lower_bounds(pricing: ProductPricing, a: Floats, b: Floats, progress: Progress) -> Floats:
    """Potentials for lower costs hold for the true ones. Returns f."""
    bounds = pricing.lower_bounds()
    origins, ends, masses, _, f, g = optimise(
        bounds, a, b, *likely_moves(bounds, a, b, np.empty(0))
    )
    origins, ends, masses = origins[masses > 0], ends[masses > 0], masses[masses > 0]
    progress.offer_plan(Plan.of(Moves(origins, ends, masses), pricing.costs(origins, ends), a, b))
    progress.offer_dual(Dual.of(f, g, a, b))
    return f
