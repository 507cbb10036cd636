"""Sending small pairs to the methods that are meant for large ones."""

from unittest import mock

import pytest

from otpipe.transport.api import solve_measures
from otpipe.transport.methods.cells import levels
from otpipe.transport.settings import Settings

ON_MATRICES = ("small", "dense", "simplex")
ON_POINTS = (*ON_MATRICES, "cells")


def solve_by(method, a, b, cost="sqeuclidean", solver="auto", **options):
    """`otpipe.solve`, by this method. With None, the pair is routed as usual."""
    of_geometry = [options.pop(name, None) for name in ("spacing", "power", "period")]
    return solve_measures(a, b, cost, Settings(solver, method=method, **options), *of_geometry)


@pytest.fixture(scope="module", autouse=True)
def few_cells():
    """So that even a small cloud has coarse levels."""
    with mock.patch.object(levels, "_COARSEST_CELLS", 2):
        yield
