import gc

import numpy as np
import pytest
from numba.core.registry import CPUDispatcher

import otpipe
from otpipe import Cloud, compiling
from tests.support import blobs
from tests.support import otpipe as run
from tests.transport.test_islands import islands


def signatures():
    kernels = (each for each in gc.get_objects() if isinstance(each, CPUDispatcher))
    return {
        (each.py_func.__name__, s)
        for each in kernels
        for s in each.signatures
        if each.stats.cache_path
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_nothing_is_left_to_compile_afterwards():
    assert "Every method is compiled" in run("compile", "--workers", 1).stdout
    for exercise in compiling.EXERCISES:
        exercise()
    before, rng = signatures(), np.random.default_rng(1)
    for cost in "sqeuclidean", "cityblock", "euclidean":
        otpipe.solve(*islands(130, 1), cost).barycentric_map()
        otpipe.solve(*blobs(2, 40), cost, mass_penalty=3).sparse_plan()
        otpipe.solve(*map(Cloud, rng.random((2, 700, 60))), cost).sparse_plan()
        otpipe.neighbours(blobs(20), k=3, cost=cost)
    otpipe.pairwise(list(map(Cloud, rng.random((3, 50)))))
    otpipe.solve(*blobs(2), solver="greenkhorn", eps=1)
    assert signatures() == before
