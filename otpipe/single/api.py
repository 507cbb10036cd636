"""`otpipe.solve`: one pair of measures, in any container that a collection's may be in."""

import logging
from dataclasses import replace
from functools import lru_cache
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.keywords import first_spellings, with_keywords
from otpipe.measures.arrays.mass import doubt_about
from otpipe.measures.axes import coordinates_named
from otpipe.measures.names import ORDINALS
from otpipe.options import build, options_of
from otpipe.single.options import PairOptions
from otpipe.transport.api import solve_measures
from otpipe.transport.cloud import Cloud
from otpipe.transport.names import NAMED_COSTS
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution

log = logging.getLogger(__name__)

_NUMBERS = (int, float, np.number)
_OF_GEOMETRY = ("spacing", "power", "period")
_FOR_PLAIN_ARRAYS = frozenset([*options_of(Settings), *_OF_GEOMETRY])
# A loop over small pairs would spend a tenth of its time making these again.
_known_settings = lru_cache(maxsize=4, typed=True)(Settings)


@with_keywords(PairOptions)
def solve(
    a: Any, b: Any, cost: Any = "sqeuclidean", solver: str = "auto", **options: Any
) -> Solution:
    """Bracket min <C, P> over the plans P >= 0 whose marginals are `a` and `b`.

    Both measures are scaled to mass 1, unless there is a `mass_penalty`. The result satisfies
    `lower_bound <= exact <= cost` up to float64 round-off, whether or not it converged.

    Args:
        a: A `Cloud`, a grid of 1 to 3 axes or, with a cost matrix, the weights of its rows. It may
            also be whatever one measure of a collection may be, such as a DataFrame of points,
            `(points, weights)`, `(counts, edges)` or a file.
        b: Likewise. Two grids must have one shape. Labelled bins are matched by their labels, and
            put in the order of `a`.

    Raises:
        InputError: A `ValueError` that names the bad argument and the cure, or says that no
            plan is allowed.

    Example:
        >>> solve([1, 0, 0], [0, 0, 1]).cost
        4.0
    """
    if isinstance(cost, str) and cost not in NAMED_COSTS and Path(cost).expanduser().is_file():
        cost = Path(cost)
    if _FOR_PLAIN_ARRAYS.issuperset(options) and _need_no_reading(a, b, cost):
        of_geometry = [options.pop(name, None) for name in _OF_GEOMETRY]
        return solve_measures(a, b, cost, _settings(solver, options), *of_geometry)
    from otpipe.measures.pair import read_pair

    options = first_spellings(options, PairOptions)
    for name in options.keys() - options_of(PairOptions).keys():
        raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
    given = build(PairOptions, options | {"solver": solver})
    pair = read_pair(a, b, cost, given.reading, allow_empty=given.settings.mass_penalty is not None)
    of_geometry = [pair.spacing, given.power, given.period]
    solution = solve_measures(pair.a, pair.b, pair.cost, given.settings, *of_geometry)
    return replace(solution, _is_reordered=True) if pair.is_reordered else solution


def _settings(solver: str, options: dict[str, Any]) -> Settings:
    try:
        return _known_settings(solver, **options)
    except TypeError:  # One of them cannot be hashed.
        return Settings(solver, **options)


def _need_no_reading(a: Any, b: Any, cost: Any) -> bool:
    """Whether `read_pair` would only hand them on. This must cost a small pair next to nothing.

    Where all that it would add is a warning about a shape, that is given here.
    """
    shapes = _plain_shape(a), _plain_shape(b)
    if None in shapes:
        return False
    if type(cost) is not str and not callable(cost):
        return not (isinstance(cost, PathLike) or hasattr(cost, "columns") or hasattr(cost, "dims"))
    for cloud, other in (a, b), (b, a):
        if (
            type(cloud) is Cloud
            and (cloud.columns or cost == "cosine")
            and _needs_reading(cloud, other, cost)
        ):
            return False
    for subject, doubt in _doubts(shapes):
        log.warning("%s %s.", subject, doubt)
    return True


@lru_cache(maxsize=8)
def _doubts(shapes: tuple[tuple[int, ...], ...]) -> list[tuple[str, str]]:
    first, second = map(doubt_about, shapes)
    found = zip(ORDINALS, (first, second if second != first else None), strict=True)
    return [(subject, doubt) for subject, doubt in found if doubt]


def _needs_reading(cloud: Cloud, other: Any, cost: Any) -> bool:
    if cost == "cosine" and not cloud.weights.all():
        return True
    is_matched = getattr(other, "columns", ()) in ((), cloud.columns)
    has_units = any(axis.unit for axis in coordinates_named(cloud.columns))
    return bool(cloud.columns) and (cost == "great-circle" or has_units or not is_matched)


def _plain_shape(measure: Any) -> tuple[int, ...] | None:
    """Of bare numbers; empty for a `Cloud`. None if there is more to read in it."""
    kind = type(measure)
    if kind is np.ndarray:
        return measure.shape if measure.dtype.kind in "biufcO" else None
    if kind is not list and kind is not tuple:
        # What is no container at all is the solver's to refuse.
        return () if kind is Cloud or measure is None or isinstance(measure, Number) else None
    shape: list[int] = []
    first = last = measure
    while type(first) is type(last) is kind and first and last:
        shape.append(len(first))
        first, last = first[0], last[-1]
    is_pair = kind is tuple and len(shape) == 2 == shape[0]  # as `zip(*peaks)` gives
    are_numbers = isinstance(first, _NUMBERS) and isinstance(last, _NUMBERS)
    return tuple(shape) if (are_numbers and not is_pair) or not measure else None
