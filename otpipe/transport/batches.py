"""Many small pairs in one compiled call, since Python would take longer than solving them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otpipe.transport import pulse
from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.formulas import as_columns
from otpipe.transport.geometry import Geometry
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.methods import small
from otpipe.transport.methods.line import is_line, line_axis, quantiles
from otpipe.transport.methods.line.staircase import staircase
from otpipe.transport.methods.small.pairs import MODERATE, brackets, costs_of, is_solved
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
        running_sums: On a line, those of each measure's masses.
    """

    starts: Indices
    masses: Floats
    bins: Indices
    points: Floats
    running_sums: Floats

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
            return cls(starts, masses, np.concatenate(chosen), np.empty((0, 0)), np.empty(0))
        points = np.concatenate([x[k] for k, x in zip(chosen, places, strict=True)], dtype=float)
        points = geometry.cost.embed(points)
        reach = 2 * float(np.abs(points).max(initial=0.0)) * points.shape[1]
        if reach > MODERATE ** (1 / max(geometry.cost.root, 2)):
            starts[:] = 0  # Their costs might overflow, which `solve` looks into.
        sums = _running_sums(starts, masses) if sorts else np.empty(0)
        return cls(starts, masses, np.arange(masses.size), as_columns(points), sums)


def suits(size: Size) -> bool:
    """Whether `solve_all` takes pairs of this size."""
    return route(size).method in (LINE, SMALL)


def warm_up(size: Size) -> None:
    """Compile or load what `solve_all` needs."""
    nothing = Packed.of([np.zeros(1)], None, size.geometry)
    solve_all(nothing, nothing, np.empty((0, 2), np.int64), size.geometry, size.settings)


def solve_all(
    sources: Packed, targets: Packed, pairs: Indices, geometry: Geometry, settings: Settings
) -> Floats:
    """The rows COST, LOWER_BOUND and MOVED_MASS for the `(k, 2)` pairs.

    They are NaN for any pair that was not solved to its optimum, which `solve` must then take.
    """
    pulse.begin_problem()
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
        rules = is_net, penalty, small.most_bins(least), math.inf, np.empty((0, 0))
        sides = (
            sources.starts,
            sources.masses,
            sources.bins,
            targets.starts,
            targets.masses,
            targets.bins,
        )
        found = brackets(*sides, pairs, x, y, formula, *rules)
        _record_all(found, settings.tolerance, results)
    return results


def can_tell_plans(geometry: Geometry, settings: Settings) -> bool:
    """Whether `solve_each` applies. Otherwise a plan has to be put together from several parts."""
    is_plain = settings.mass_penalty is None and not keeps_common_mass(geometry)
    return is_plain and route(Size(geometry, settings, 1, 1)).method is SMALL


def solve_each(
    sources: Packed, targets: Packed, pairs: Indices, geometry: Geometry, settings: Settings
) -> tuple[Floats, Floats]:
    """As `solve_all`, but also each pair's `found`, as `small.pairs` has it: `(k, 5, bins)`."""
    pulse.begin_problem()
    x, y, formula = costs_of(geometry)
    x, y = (sources.points, targets.points) if sources.points.size else (x, y)
    sides, most = (*sources[:3], *targets[:3]), small.most_bins(Size(geometry, settings, 1, 1))
    room = min(most, int(np.diff(sources.starts).max() + np.diff(targets.starts).max()))
    pairs, found = np.ascontiguousarray(pairs, np.int64), np.empty((len(pairs), 5, room))
    bounds, results = np.empty((4, len(pairs))), np.full((3, len(pairs)), np.nan)
    for k in range(len(pairs)):
        rules = False, math.inf, most, math.inf, found[k]
        bounds[:, k : k + 1] = brackets(*sides, pairs[k : k + 1], x, y, formula, *rules)
    _record_all(bounds, settings.tolerance, results)
    return results, found


@kernel
def _running_sums(starts: Indices, masses: Floats) -> Floats:
    sums = np.empty(masses.size)
    for k in range(starts.size - 1):
        quantiles.run_up(masses[starts[k] : starts[k + 1]], sums[starts[k] : starts[k + 1]])
    return sums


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
    first, second = sources.running_sums, targets.running_sums
    for k in range(len(pairs)):
        start, stop = sources.starts[pairs[k, 0]], sources.starts[pairs[k, 0] + 1]
        begin, end = targets.starts[pairs[k, 1]], targets.starts[pairs[k, 1] + 1]
        if start == stop or begin == end:
            continue
        if quantiles.suits(tolerance, stop - start + end - begin):
            sides = x[start:stop], first[start:stop], y[begin:end], second[begin:end]
            cost, lower_bound = quantiles.bracket_of_sums(*sides, power)
            results[COST, k], results[LOWER_BOUND, k], results[MOVED_MASS, k] = cost, lower_bound, 1
        if np.isnan(results[COST, k]):
            a, b = sources.masses[start:stop], targets.masses[begin:end]
            in_order = np.arange(max(a.size, b.size))
            solved = staircase(
                x[start:], y[begin:], a, b, in_order[: a.size], in_order[: b.size], power
            )
            cost, lower_bound, round_off = sparse_bounds(*solved, a, b)
            _record((cost, lower_bound, round_off, 1.0), tolerance, results, k)


@kernel
def _record_all(brackets: Floats, tolerance: Tolerance, results: Floats) -> None:
    for k in range(brackets.shape[1]):
        bounds = brackets[0, k], brackets[1, k], brackets[2, k], brackets[3, k]
        _record(bounds, tolerance, results, k)


@inlined
def _record(
    bounds: tuple[float, float, float, float], tolerance: Tolerance, results: Floats, k: int
) -> None:
    cost, lower_bound, round_off, moved = bounds
    if is_solved(tolerance, cost, lower_bound, round_off):
        results[COST, k], results[LOWER_BOUND, k], results[MOVED_MASS, k] = cost, lower_bound, moved
