"""A pair on a grid of two or three axes, under a separable cost. Read on in this order:

- `pyramid`, `multiscale`, `annealing`: ever coarser grids, and Sinkhorn from the coarsest on.
- `problem`, `squared`, `cityblock`: one level's sweeps, bound and rounding, under each cost.
- `bands`, `descent`, `recursions`, `envelopes`: their kernels, and the c-transforms.
- `rounding` and `plans`, `flows` and `paths`: from an iterate to a plan, under each cost.
- `near_identical`, `resting`, `pivoting`: the `sqeuclidean` pairs that sweeps alone are slow on.
"""

import math
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Grid
from otpipe.transport.methods.cells import levels as cells
from otpipe.transport.methods.grid import envelopes, multiscale, near_identical, pivoting
from otpipe.transport.methods.grid.padding import corner, pad, padded_shape, unpadded
from otpipe.transport.methods.grid.pyramid import Level, coarsest_level
from otpipe.transport.methods.grid.resting import Active
from otpipe.transport.methods.on_support import example
from otpipe.transport.problem import Problem, Size, Start
from otpipe.transport.proof.allowances import FINEST_RTOL
from otpipe.transport.proof.certificate import Plan
from otpipe.transport.proof.evidence import solution_of
from otpipe.transport.proof.progress import Progress
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support

# Measures that differ by more than this in all have no use for the short cuts, or for their tests.
_ALIKE = 0.2
# A plan that costs this many times the flow between neighbours makes long jumps.
_CROSSING = 1.3
_FINEST_MENDED = 1e-3
# Of the allowed gap, for a pair without its resting mass. The rest covers putting that back.
_ACTIVE_SHARE = 0.99
# Sweeps may take this share of the time that the simplex would take on all the pixels.
_SHARE_FOR_SWEEPS = 0.5
# The most sweeps in any case, and the fewer that a tight rtol gets.
_MOST_SWEEPS, _TIGHT_SWEEPS, _TIGHT_RTOL = 4000, 200, 1e-5


def solve(problem: Problem) -> Solution:
    """Leaves the bracket open, with budget to spare, where the simplex is the quicker way on."""
    a, b, grid, settings = problem.a, problem.b, problem.geometry, problem.settings
    assert isinstance(grid, Grid)
    is_tight = settings.max_iter is None and (settings.rtol or 1.0) <= _TIGHT_RTOL
    progress = problem.progress()
    progress.most_sweeps = min(progress.most_sweeps, _TIGHT_SWEEPS if is_tight else _MOST_SWEEPS)
    sweep(a, b, grid, progress)
    return solution_of(problem, Support.entire(a, b, grid), progress)


def start_from(solution: Solution, problem: Problem) -> Start:
    """Coarse levels start the simplex better than stalled sweeps do, and give it a plan to mend.

    That is of no use at a tight rtol, or where most mass moves less than a pixel.
    """
    assert isinstance(problem.geometry, Grid)
    is_local = solution.cost < min(problem.geometry.weights)
    is_tight = 0 < problem.settings.tolerance[0] < _FINEST_MENDED
    is_of_use = (is_local or is_tight) and solution.cost < math.inf
    f = solution.potentials[0].ravel() if is_of_use else None
    return Start(f, solution.iterations, solution.eta)


def warm_up(size: Size) -> None:
    solve(example(Grid((20, 20), size.geometry.cost))[0])


def sweep(a: Floats, b: Floats, grid: Grid, progress: Progress) -> None:
    level = _pyramid(a, b, grid)
    if np.abs(a - b).sum() < _ALIKE:
        _solve_alike(a, b, grid, level, progress)
    elif level.squared:
        _sweep_or_pivot(level, progress)
    else:
        multiscale.solve(level, progress)


def _solve_alike(a: Floats, b: Floats, grid: Grid, level: Level, progress: Progress) -> None:
    supply = level.finest.supply[corner(level.finest.shape)].ravel()
    if not supply.any():
        pixels = np.arange(a.size)
        return progress.offer_plan(Plan(0.0, 0.0, moves=partial(Moves, pixels, pixels, a)))
    if not level.squared:
        return multiscale.solve(level, progress)
    if near_identical.may_suffice(a, supply):
        near_identical.solve(level.finest, progress)
        # The rest of the gap is then mass that must cross empty pixels, which sweeps are slow at.
        if progress.is_over or (
            level.finest.is_sparse
            and progress.cost > _CROSSING * progress.lower_bound
            and not Active.of(a, b, supply)
        ):
            return
    if active := Active.of(a, b, supply):
        _solve_active(active, grid, progress)
    else:
        _sweep_or_pivot(level, progress)


def _pyramid(a: Floats, b: Floats, grid: Grid) -> Level:
    axes, squared = grid.long_axes, grid.cost.root == 2
    shape, spacing = tuple(grid.shape[k] for k in axes), tuple(grid.spacing[k] for k in axes)
    return coarsest_level(a.reshape(shape), b.reshape(shape), spacing, squared)


def _solve_active(active: Active, grid: Grid, progress: Progress) -> None:
    """The simplex must finish here, as it too would lose the difference beside the whole mass."""
    relative, absolute = (_ACTIVE_SHARE * width for width in progress.tolerance)
    swept = progress.side_attempt(relative, absolute / active.scale)
    swept.most_sweeps = progress.sweeps_left
    _sweep_or_pivot(_pyramid(active.a, active.b, grid), swept)
    progress.sweeps, progress.eta = progress.sweeps + swept.sweeps, swept.eta
    active.hand_back(swept, Support.entire(active.a, active.b, grid), progress)
    if progress.is_over:
        return
    # Only the optimal potentials are sure to let all the resting mass stay.
    support, pivoted = Support.of(active.a, active.b, grid), progress.side_attempt(FINEST_RTOL)
    dual, points = swept.dual, grid.restricted(np.flatnonzero(active.a), np.flatnonzero(active.b))
    f = dual.unpack(dual.f, dual.g)[0][support.rows] if dual and dual.unpack else None
    pivoted.asked = swept.tolerance
    cells.solve(points, support.a, support.b, math.inf, pivoted, f=f)
    active.hand_back(pivoted, support, progress)


def _sweep_or_pivot(coarsest: Level, progress: Progress) -> None:
    """Whenever the sweeps have taken as long as the simplex would on a level, try that.

    On a level of many cells that is work for the method `cells`, which this leaves the pair to.
    """
    untried, work, counted = coarsest, 0, progress.sweeps
    patience = _SHARE_FOR_SWEEPS * pivoting.price(coarsest.finest)
    for swept in multiscale.failing_levels(coarsest, progress):
        work, counted = work + (progress.sweeps - counted) * swept.a.size, progress.sweeps
        while untried.finer is not None and pivoting.price(untried) < work:
            if pivoting.may_suffice(untried, progress):
                pivoting.solve(untried, progress)
                if progress.is_over:
                    return
            untried = untried.finer
        if work > patience:
            return


def c_transforms(f: Floats, a: Floats, b: Floats, grid: Grid) -> tuple[Floats, Floats]:
    """Feasible potentials from any f: its c-transform g, and the c-transform of that."""
    # The kernels take 16 lines at once, so a line becomes a grid with a single row.
    shape = grid.shape if len(grid.shape) > 1 else (1, *grid.shape)
    layout = np.array(padded_shape(shape)), np.resize(grid.weights, len(shape)), grid.cost.root == 2
    f, a, b = (pad(each.reshape(shape)).ravel() for each in (f, a, b))
    g = envelopes.c_transform(f, a, *layout)
    return unpadded(shape, envelopes.c_transform(g, b, *layout), g)
