"""`otpipe.solve`: one pair of measures, in any container that a collection's may be in."""

from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np

from otpipe.keywords import with_keywords
from otpipe.options import build, options_of
from otpipe.single.options import PairOptions
from otpipe.transport.api import solve_measures
from otpipe.transport.cloud import Cloud
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution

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
    if _is_plain(a) and _is_plain(b) and _FOR_PLAIN_ARRAYS.issuperset(options):
        of_geometry = [options.pop(name, None) for name in _OF_GEOMETRY]
        return solve_measures(a, b, cost, _settings(solver, options), *of_geometry)
    from otpipe.measures.pair import read_pair

    for name in options.keys() - options_of(PairOptions).keys():
        raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
    given = build(PairOptions, options | {"solver": solver})
    pair = read_pair(a, b, cost, given.reading, allow_empty=given.settings.mass_penalty is not None)
    of_geometry = [pair.spacing, given.power, given.period]
    return solve_measures(pair.a, pair.b, pair.cost, given.settings, *of_geometry)


def _settings(solver: str, options: dict[str, Any]) -> Settings:
    try:
        return _known_settings(solver, **options)
    except TypeError:  # One of them cannot be hashed.
        return Settings(solver, **options)


def _is_plain(measure: Any) -> bool:
    """Whether it can be read in only one way. This must cost a small pair next to nothing."""
    kind = type(measure)
    if kind is np.ndarray:
        return measure.dtype.names is None
    if kind is list or kind is tuple:
        return not measure or _depth(measure[0], kind) == _depth(measure[-1], kind) >= 0
    # What is no container at all is the solver's to refuse.
    return kind is Cloud or measure is None or isinstance(measure, Number)


def _depth(item: Any, kind: Any) -> int:
    """How deep numbers lie in nested sequences of this kind; below 0 if something else is there."""
    depth = 0
    while type(item) is kind and item:
        item, depth = next(iter(item)), depth + 1
    return depth if isinstance(item, int | float | np.number) else -1
