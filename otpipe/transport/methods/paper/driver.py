"""Solve one pair with a named solver, to a given `eps`, `eta` or `rtol`."""

from functools import partial
from typing import Any

import numpy as np

from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.methods.paper.averaging import LARGEST_HELD_SUM
from otpipe.transport.methods.paper.gibbs import GridKernel
from otpipe.transport.methods.paper.plans import SumOfPlans
from otpipe.transport.methods.paper.problem import cost_norm
from otpipe.transport.methods.paper.run import Run
from otpipe.transport.methods.paper.scheme import Scheme, needs_matrix
from otpipe.transport.methods.paper.table import ALGORITHMS, TRACE_LENGTH
from otpipe.transport.proof.allowances import misplaced_by_links
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.progress import Progress
from otpipe.transport.proof.transforms import flattened, make_feasible
from otpipe.transport.settings import Settings

_PASSES_BEFORE_FIRST_BRACKET = 64
_MOST_HALVINGS = 64  # After these, eps is far below the round-off in the costs.
# What a solve holds at its peak: arrays of n x m entries, and of n + m.
_MATRICES, _VECTORS = 14, 64


def solve(
    a: Floats, b: Floats, geometry: Grid | Matrix, settings: Settings, progress: Progress
) -> dict[str, Any]:
    """Offer bounds for flat weights of mass 1 and finite costs. Returns fields of the solution."""
    scheme = Scheme(a, b, geometry, ALGORITHMS[settings.solver].holds_matrix)
    if settings.eps is not None:
        set_up = partial(scheme.at_eps, settings.eps)
    elif settings.eta is not None and settings.tol is not None:
        set_up = partial(scheme.at_eta, settings.eta, settings.tol)
    else:
        return _counts(_solve_to_rtol(scheme, settings, progress))
    run = Run(a, b, set_up, settings)
    run.advance()
    _offer(run, scheme, progress)
    # The theorem proves eps even where the bracket does not, and eta asks nothing of the bracket.
    return _counts(run) | {
        "converged": bool(run.algorithm.finished),
        "iteration_bound": run.algorithm.iteration_bound(),
    }


def _solve_to_rtol(scheme: Scheme, settings: Settings, progress: Progress) -> Run:
    """Halve eps until the bracket is narrow enough. Each run starts where the last one ended."""
    a, b, geometry = scheme.a, scheme.b, scheme.geometry
    eps, halvings = cost_norm(geometry) / 2, 0
    run = Run(a, b, partial(scheme.at_eps, eps), settings)
    if geometry.staying_is_free:
        # For two copies this is a plan, and no entropic one comes within a share of its cost of 0.
        bins = np.arange(a.size)
        progress.offer_plan(Plan.of(Moves(bins, bins, a), np.zeros(a.size), a, b))
    while True:
        first = _PASSES_BEFORE_FIRST_BRACKET * run.iterations_per_pass
        run.advance(max(first, run.algorithm.iterations))
        _offer(run, scheme, progress)
        if progress.is_over or run.at_limit or halvings == _MOST_HALVINGS:
            return run
        if run.algorithm.finished:
            eps, halvings = eps / 2, halvings + 1
            run.move_to(scheme.continued(eps, run.algorithm.point))


def _offer(run: Run, scheme: Scheme, progress: Progress) -> None:
    a, b = scheme.a, scheme.b
    progress.offer_plan(_as_plan(run, scheme))
    for f in run.row_potentials():
        # Its constant would only add round-off.
        f = np.where(np.isfinite(f), f, 0.0)
        progress.offer_dual(Dual.of(*_feasible(f - f[np.argmax(a)], a, b, scheme.geometry), a, b))


def _as_plan(run: Run, scheme: Scheme) -> Plan:
    rounded, kernel = run.rounded(), run.algorithm.problem.kernel
    links = int(kernel.shape.sum()) if isinstance(kernel, GridKernel) else 0
    links += run.algorithm.iterations if isinstance(rounded.plan, SumOfPlans) else 0
    share = misplaced_by_links(links)
    # Negative costs can cancel in the sum, which then hides the size of its terms.
    negative_part, stray = (
        -min(scheme.geometry.extent[0], 0.0),
        (share * scheme.a, share * scheme.b),
    )
    return Plan.misplacing(
        float(rounded.cost), 2 * share, negative_part, stray=stray, dense=rounded.dense
    )


def _feasible(f: Floats, a: Floats, b: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
    """Two c-transforms of f, over the bins with mass."""
    if isinstance(geometry, Grid) and geometry.separable:
        from otpipe.transport.methods.grid.method import c_transforms

        return c_transforms(f, a, b, geometry)
    rows, columns = np.flatnonzero(a), np.flatnonzero(b)
    on_rows, g = f[rows], np.zeros(b.size)
    g[columns] = make_feasible(flattened(geometry.dense(rows, columns)), on_rows, columns.size)
    f[rows] = on_rows
    return f, g


def _counts(run: Run) -> dict[str, Any]:
    return {
        "iterations": run.iterations,
        "marginal_error": run.marginal_error(),
        "updates": run.updates,
        "gradient_calls": run.gradient_calls,
        "eta": run.algorithm.problem.kernel.eta,
        "trace": run.trace(),
    }


def memory_needed(geometry: Geometry, settings: Settings, n: int, m: int) -> int:
    """Bytes at the peak of a solve with `n` and `m` non-zero bins."""
    if settings.eta is None and isinstance(geometry, Grid | Matrix):
        n, m = geometry.sizes  # Smoothing gives every bin some mass.
    on_matrix = needs_matrix(geometry, ALGORITHMS[settings.first_solver].holds_matrix, n, m)
    entries = n * m if on_matrix or n * m <= LARGEST_HELD_SUM else 0
    if settings.eta is not None and not on_matrix:
        entries = min(n * m, LARGEST_HELD_SUM)  # Other pairs of a job may have fewer bins.
    vectors = _VECTORS + TRACE_LENGTH * settings.trace
    return 8 * (_MATRICES * entries + vectors * sum(geometry.sizes))


def warm_up(geometry: Geometry, settings: Settings) -> None:
    """Compile the kernels that pairs of this kind need, or load them from the cache."""
    tiny: Grid | Matrix = Matrix(np.eye(9))
    if isinstance(geometry, Grid) and geometry.separable:
        tiny = Grid((3, 3), geometry.cost)
    # Long enough for sag to test its stopping rule.
    brief = Settings(settings.first_solver, eta=1.0, tol=0.5, max_iter=256, trace=True)
    ramp = np.arange(1.0, 10.0) / 45
    progress = Progress(brief.tolerance, 1, False)
    solve(ramp, ramp[::-1].copy(), tiny, brief, progress)
    progress.offer_plan(Plan.of(Moves(np.arange(9), np.arange(9), ramp), ramp, ramp, ramp))
    if tiny.separable:  # Small supports go on a matrix.
        solve(np.eye(9)[0], ramp, tiny, brief, Progress(brief.tolerance, 1, True))
