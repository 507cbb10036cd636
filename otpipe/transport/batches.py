"""Many small pairs in one compiled call, since Python would take longer than solving them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.formulas import as_columns
from otpipe.transport.geometry import Geometry
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.methods import small
from otpipe.transport.methods.line import is_line, line_axis
from otpipe.transport.methods.line.method import staircase
from otpipe.transport.methods.small.pairs import MODERATE, bracket, costs_of, is_solved
from otpipe.transport.problem import Size
from otpipe.transport.proof.certificate import Tolerance, sparse_bounds
from otpipe.transport.routing import LINE, SMALL, route
from otpipe.transport.settings import Settings
from otpipe.transport.support import keeps_common_mass

COST, LOWER_BOUND, MOVED_MASS = range(3)


class Packed(NamedTuple):
    """The bins with mass of several measures; those of measure k begin at `starts[k]`.

    A measure that compiled code should leave alone has none.

    Attributes:
        bins: Places among `points`, or if there are none, among the geometry's own bins.
        points: Embedded, and held as `formulas` holds them.
    """

    starts: Indices
    masses: Floats
    bins: Indices
    points: Floats

    @classmethod
    def of(
        cls,
        weights: Sequence[Floats],
        places: Sequence[Floats] | None,
        geometry: Geometry,
        is_shared: bool = False,
    ) -> "Packed":
        """`places` are each measure's points. If `is_shared`, those are the geometry's own bins."""
        sorts = is_line(geometry)
        chosen = [np.flatnonzero(each) for each in weights]
        chosen = [each if sorts or each.size < small.MOST_BINS else each[:0] for each in chosen]
        if places is not None and sorts:
            along = (x[k, line_axis(geometry)] for k, x in zip(chosen, places, strict=True))
            chosen = [k[np.argsort(x, kind="stable")] for k, x in zip(chosen, along, strict=True)]
        starts = np.cumsum([0, *map(len, chosen)])
        masses = np.concatenate([each[k] for k, each in zip(chosen, weights, strict=True)])
        if places is None or (is_shared and not sorts):
            return cls(starts, masses, np.concatenate(chosen), np.empty((0, 0)))
        points = np.concatenate([x[k] for k, x in zip(chosen, places, strict=True)], dtype=float)
        points = geometry.cost.embed(points)
        reach = 2 * float(np.abs(points).max(initial=0.0)) * points.shape[1]
        if reach > MODERATE ** (1 / max(geometry.cost.root, 2)):
            starts[:] = 0  # Their costs might overflow, which `solve` looks into.
        return cls(starts, masses, np.arange(masses.size), as_columns(points))


def suits(size: Size) -> bool:
    """Whether `solve_all` takes pairs of this size."""
    return route(size).method in (LINE, SMALL)


def warm_up(size: Size) -> None:
    """Compile or load what `solve_all` needs, if it takes such pairs."""
    if suits(size):
        nothing = Packed.of([np.zeros(1)], None, size.geometry)
        solve_all(nothing, nothing, np.empty((0, 2), np.int64), size.geometry, size.settings)


def solve_all(
    sources: Packed, targets: Packed, pairs: Indices, geometry: Geometry, settings: Settings
) -> Floats:
    """The rows COST, LOWER_BOUND and MOVED_MASS for the `(k, 2)` pairs.

    They are NaN for any pair that was not solved to its optimum, which `solve` must then take.
    """
    results, pairs = np.full((3, len(pairs)), np.nan), np.ascontiguousarray(pairs, np.int64)
    x, y, formula = costs_of(geometry)
    is_shared = not sources.points.size
    x, y = (x, y) if is_shared else (sources.points, targets.points)
    least = Size(geometry, settings, 1, 1)
    if route(least).method is LINE:
        line = x[line_axis(geometry)], y[line_axis(geometry)], float(geometry.cost.root)
        _solve_lines(sources, targets, pairs, *line, settings.tolerance, results)
    else:
        is_net, penalty = (
            is_shared and keeps_common_mass(geometry),
            settings.mass_penalty or math.inf,
        )
        rules = is_net, penalty, small.most_bins(least), settings.tolerance
        _solve_small(sources, targets, pairs, x, y, formula, *rules, results)
    return results


@kernel
def _solve_lines(
    sources: Packed,
    targets: Packed,
    pairs: Indices,
    x: Floats,
    y: Floats,
    power: float,
    tolerance: Tolerance,
    results: Floats,
) -> None:
    for k in range(len(pairs)):
        (a, rows), (b, columns) = _measure(sources, pairs[k, 0]), _measure(targets, pairs[k, 1])
        if a.size and b.size:
            in_order = np.arange(max(a.size, b.size))
            solved = staircase(
                x[rows[0] :], y[columns[0] :], a, b, in_order[: a.size], in_order[: b.size], power
            )
            cost, lower_bound, round_off = sparse_bounds(*solved, a, b)
            _record((cost, lower_bound, round_off, 1.0), tolerance, results, k)


@kernel
def _solve_small(
    sources: Packed,
    targets: Packed,
    pairs: Indices,
    x: Floats,
    y: Floats,
    formula: Floats,
    is_net: bool,
    penalty: float,
    most_bins: int,
    tolerance: Tolerance,
    results: Floats,
) -> None:
    unwanted = np.empty((0, 0))
    for k in range(len(pairs)):
        (a, rows), (b, columns) = _measure(sources, pairs[k, 0]), _measure(targets, pairs[k, 1])
        if a.size and b.size:
            bounds = bracket(
                a, rows, b, columns, x, y, formula, is_net, penalty, most_bins, np.inf, unwanted
            )
            _record(bounds, tolerance, results, k)


@register_jitable
def _measure(packed: Packed, k: int) -> tuple[Floats, Indices]:
    start, stop = packed.starts[k], packed.starts[k + 1]
    return packed.masses[start:stop], packed.bins[start:stop]


@inlined
def _record(
    bounds: tuple[float, float, float, float], tolerance: Tolerance, results: Floats, k: int
) -> None:
    cost, lower_bound, round_off, moved = bounds
    if is_solved(tolerance, cost, lower_bound, round_off):
        results[COST, k], results[LOWER_BOUND, k], results[MOVED_MASS, k] = cost, lower_bound, moved
