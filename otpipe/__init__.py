"""Batch optimal transport with a proven error bound on every cost."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otpipe._version import __version__
from otpipe.errors import InputError, OtpipeError, RunError, TryAgain

if TYPE_CHECKING:
    from otpipe.estimators.distances import DistanceTransformer as DistanceTransformer
    from otpipe.estimators.neighbours import NeighboursTransformer as NeighboursTransformer
    from otpipe.jobs.barycentre.api import barycenter, barycentre
    from otpipe.jobs.neighbours.api import neighbors, neighbours
    from otpipe.jobs.neighbours.index import Index
    from otpipe.jobs.pairwise.api import pairwise
    from otpipe.jobs.pairwise.plans.opening import open_solution
    from otpipe.jobs.study.api import study
    from otpipe.results.dataset import open_results
    from otpipe.single.api import solve
    from otpipe.transport.cloud import Cloud
    from otpipe.transport.solution import Solution

# The two transformers are public too. They need scikit-learn, which `import *` must not.
__all__ = [
    "Cloud",
    "Index",
    "InputError",
    "OtpipeError",
    "RunError",
    "Solution",
    "TryAgain",
    "__version__",
    "barycenter",
    "barycentre",
    "neighbors",
    "neighbours",
    "open_results",
    "open_solution",
    "pairwise",
    "solve",
    "study",
]

# Imported on first use, so that `otpipe --help` does not wait for numba, Dask and xarray.
_HOMES = {
    "Cloud": "otpipe.transport.cloud",
    "DistanceTransformer": "otpipe.estimators.distances",
    "Index": "otpipe.jobs.neighbours.index",
    "NeighboursTransformer": "otpipe.estimators.neighbours",
    "barycenter": "otpipe.jobs.barycentre.api",
    "barycentre": "otpipe.jobs.barycentre.api",
    "neighbors": "otpipe.jobs.neighbours.api",
    "neighbours": "otpipe.jobs.neighbours.api",
    "Solution": "otpipe.transport.solution",
    "open_results": "otpipe.results.dataset",
    "open_solution": "otpipe.jobs.pairwise.plans.opening",
    "pairwise": "otpipe.jobs.pairwise.api",
    "solve": "otpipe.single.api",
    "study": "otpipe.jobs.study.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'otpipe' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
