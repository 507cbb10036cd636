"""Compiling every kernel ahead, by giving each method a small problem of every sort."""

import logging
import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.batch.watcher import Watcher
from otpipe.errors import RunError
from otpipe.jobs.barycentre.api import barycentre
from otpipe.jobs.neighbours.api import neighbours
from otpipe.jobs.pairwise.api import pairwise
from otpipe.resources import usable_cpus
from otpipe.transport.api import solve_measures
from otpipe.transport.cloud import Cloud
from otpipe.transport.jit.cache import cache_folder
from otpipe.transport.names import PAPER_SOLVERS
from otpipe.transport.settings import Settings
from otpipe.transport.weights import normalise

_SEPARABLE_COSTS = ("sqeuclidean", "cityblock")


def compile_all(workers: int | None, watcher: Watcher) -> Path:
    """Returns the folder that holds the machine code."""
    if (folder := cache_folder(normalise)) is None:
        raise RunError("No folder can hold the compiled code. Name one in NUMBA_CACHE_DIR.")
    count, context = (
        min(workers or usable_cpus(), len(EXERCISES)),
        multiprocessing.get_context("spawn"),
    )
    with ProcessPoolExecutor(count, context, initializer=_hush) as processes:
        watcher.progress("Compiling", 0, len(EXERCISES))
        for done, exercise in enumerate(as_completed(map(processes.submit, EXERCISES)), 1):
            exercise.result()
            watcher.progress("Compiling", done, len(EXERCISES))
    return folder


def _hush() -> None:
    """The made-up problems are nothing to tell the user about."""
    logging.getLogger("otpipe").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")


def _random(*shape: int) -> Any:
    return np.random.default_rng(0).random(shape)


def _solve(pair: Any, cost: Any = "sqeuclidean", **settings: Any) -> None:
    a, b = pair
    solution = solve_measures(a, b, cost, Settings(**settings))
    _ = solution.sparse_plan(), solution.potentials


def _small_pairs() -> None:
    for count, penalty in product((5, 30), (None, 1.0)):
        _solve(_random(2, count, 2), "euclidean", mass_penalty=penalty)
    for bins in (5, 40):
        _solve(_random(2, bins))
    _solve([[0], [1]], mass_penalty=1.0)
    pairwise(_random(2, 40), workers=1)
    pairwise(_random(2, 6, 6), workers=1)


def _clouds() -> None:
    _solve(map(Cloud, _random(2, 2500, 2) ** np.array([[[1]], [[1.5]]])), rtol=0.002)
    _solve((Cloud(x, x[:, 0]) for x in _random(2, 700, 3)), "euclidean", method="cells")
    for method in "dense", "simplex":
        _solve(_random(2, 40), _random(40, 40), method=method)
    for penalty in None, 1.0:
        _solve(map(Cloud, _random(2, 20, 20)), method="products", mass_penalty=penalty)


def _grids(cost: str) -> None:
    for shape in (80, 80), (8, 8, 8):
        a, b = _random(2, *shape)
        slope = np.linspace(0, 1, shape[-1]) ** 4
        for other in b, a + b / 100, a * (1 + b / 2), b * slope:
            _solve((a, other), cost, method="grid")


def _searches() -> None:
    for collection in _random(12, 6, 6), _random(3, 48, 48), list(map(Cloud, _random(12, 20, 2))):
        neighbours(collection, k=2, workers=1)
    neighbours(list(map(Cloud, _random(12, 20, 2))), k=2, cost="cosine", workers=1)
    neighbours(list(map(Cloud, _random(12, 20, 20))), k=2, workers=1)
    neighbours(_random(12, 9), k=2, cost=_random(9, 9), workers=1)


def _barycentres() -> None:
    for cost in (*_SEPARABLE_COSTS, "euclidean"):
        barycentre(_random(3, 20, 20), cost=cost, rtol=0.05, workers=1)
    barycentre(_random(3, 1100), workers=1)
    for axes in 1, 2:
        barycentre(list(map(Cloud, _random(3, 20, axes))), workers=1)


def _paper_solvers() -> None:
    for solver, cost in product(PAPER_SOLVERS, (*_SEPARABLE_COSTS, "euclidean")):
        for accuracy in {"eps": 0.5}, {"eta": 1.0}, {"eta": 1e-3}:
            _solve(_random(2, 4, 4), cost, solver=solver, max_iter=300, trace=True, **accuracy)


# Those that start side by side have few kernels in common.
EXERCISES: tuple[Callable[[], None], ...] = (
    _clouds,
    *(partial(_grids, cost) for cost in _SEPARABLE_COSTS),
    _small_pairs,
    _paper_solvers,
    _searches,
    _barycentres,
)
