"""Two measures as plain arrays or clouds: checking them, and making their geometry."""

import os
import sys
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from numpy.typing import ArrayLike

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, as_floats
from otpipe.transport.cloud import Cloud
from otpipe.transport.costs import Cost, ground_cost
from otpipe.transport.geometry import Geometry, Grid, Matrix, geometry_between
from otpipe.transport.jit.interrupts import interruptible
from otpipe.transport.problem import Size
from otpipe.transport.routing import check_fits
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.solve import solve_pair
from otpipe.transport.weights import bins_taking_part, weights_for

# A loop over small pairs would spend a tenth of its time making these again.
_plain_grid = lru_cache(maxsize=4)(Grid)
_plain_cost = lru_cache(maxsize=8)(ground_cost)
# A pair of fewer bins fits in any memory, and one of many is worth several threads.
_FEW_BINS, _MANY_BINS = 2048, 10_000
# Copying a matrix of more entries would show in the time of a pair with few bins of mass.
_MOST_COPIED = 2**15


@interruptible
def solve_measures(
    a: ArrayLike | Cloud,
    b: ArrayLike | Cloud,
    cost: Any,
    settings: Settings,
    spacing: Any = None,
    power: float | None = None,
    period: Any = None,
) -> Solution:
    """`otpipe.solve` for plain arrays and clouds. Its solution shares no array with its caller."""
    a, b = _measure(a, "a", settings), _measure(b, "b", settings)
    if isinstance(cost, str) or callable(cost):
        ground = (
            _plain_cost(cost)
            if power is period is None and isinstance(cost, str)
            else ground_cost(cost, power, period)
        )
        geometry = _geometry(a, b, ground, spacing)
    else:
        geometry = _matrix(a, b, cost, spacing=spacing, power=power, period=period)
    given = _weights(a), _weights(b)
    is_on_grid = not (isinstance(a, Cloud) or isinstance(b, Cloud))
    a, b = weights_for(given[0], settings, "a"), weights_for(given[1], settings, "b")
    threads = 1
    if a.size + b.size > _FEW_BINS:
        check_fits(Size.expected(geometry, settings, *bins_taking_part(a, b, False, False, 0.0)))
        threads = _threads() if a.size + b.size > _MANY_BINS else 1
    scales = scale_between(given[0], a), scale_between(given[1], b)
    solution = solve_pair(a, b, geometry, settings, threads=threads, scales=scales)
    if is_on_grid and callable(cost):
        solution = replace(solution, _grid=Grid(given[0].shape, spacing=spacing))
    shapes = given[0].shape, given[1].shape
    return solution if solution._shapes == shapes else replace(solution, _shapes=shapes)


def scale_between(given: Floats, scaled: Floats) -> float:
    """What `weights_for` multiplied by. The sum of the given weights might overflow."""
    if scaled.size and (mass := scaled.item(heaviest := int(scaled.argmax()))):
        return mass / float(given.item(heaviest))
    return 1.0


@cache
def _threads() -> int:
    from otpipe.resources import usable_cpus

    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(usable_cpus(), int(limit) if limit.isdigit() and int(limit) else sys.maxsize)


def _measure(values: ArrayLike | Cloud, name: str, settings: Settings) -> Floats | Cloud:
    if isinstance(values, Cloud):
        if not values.weights.size and settings.mass_penalty is None:
            raise InputError(f"{name} has no points. Give it some, or give a mass_penalty.")
        return values
    weights = as_floats(values, name)
    if weights.ndim == 0 or weights.size == 0:
        raise InputError(f"{name} must be an array with at least one mass, not {values!r}.")
    return weights


def _weights(measure: Floats | Cloud) -> Floats:
    return measure.weights if isinstance(measure, Cloud) else measure


def _geometry(a: Floats | Cloud, b: Floats | Cloud, cost: Cost, spacing: Any) -> Geometry:
    if not isinstance(a, Cloud) and not isinstance(b, Cloud):
        if a.shape != b.shape:
            raise InputError(
                f"a has the shape {a.shape} and b {b.shape}, but they are read as masses on one "
                "grid. If they are points or raw samples, wrap each in otpipe.Cloud. "
                "If they are images, compare them as clouds with otpipe.Cloud.from_grid. "
                "Resize one of them to put both on one grid, or give a cost matrix."
            )
        if cost.form is not None:
            return _plain_grid(a.shape, cost) if spacing is None else Grid(a.shape, cost, spacing)
    elif spacing is not None and isinstance(a, Cloud) and isinstance(b, Cloud):
        raise InputError("spacing belongs to grids. Scale the points of the clouds instead.")
    x, y = (
        each.points.copy()
        if isinstance(each, Cloud)
        else Grid(each.shape, spacing=spacing).places[0]
        for each in (a, b)
    )
    if not (len(x) and len(y)):  # A cloud without points suits any dimension.
        x, y = (
            (x, y[:, :0].reshape(0, x.shape[1])) if len(x) else (x[:, :0].reshape(0, y.shape[1]), y)
        )
    if x.shape[1] != y.shape[1]:
        raise InputError(
            f"a lies in {x.shape[1]} dimensions and b in {y.shape[1]}. Give both the same, with a "
            "row for each point. An array that is not an otpipe.Cloud is read as a grid of masses."
        )
    return geometry_between(x, y, cost)


def _matrix(a: Floats | Cloud, b: Floats | Cloud, cost: ArrayLike, **others: Any) -> Matrix:
    for name, value in others.items():
        if value is not None:
            raise InputError(f"{name} belongs to the named costs. Scale the cost matrix instead.")
    places = (
        (a.points.copy(), b.points.copy())
        if isinstance(a, Cloud) and isinstance(b, Cloud)
        else None
    )
    matrix, sizes = (
        Matrix.checked(cost, places=places, is_borrowed=True),
        (_weights(a).size, _weights(b).size),
    )
    if matrix.sizes != sizes:
        cure = "Transpose it." if matrix.sizes == sizes[::-1] else "Give one of that shape."
        raise InputError(
            f"The cost matrix has the shape {matrix.sizes}, but a and b need "
            f"{sizes}: a row for each mass of a and a column for each of b. {cure}"
        )
    if matrix.values.size <= _MOST_COPIED:
        return matrix.owned()
    return matrix
