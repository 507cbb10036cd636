import pickle
import tempfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import otpipe


@pytest.fixture
def stores(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: len(list(tmp_path.glob("otpipe-*/results.zarr")))


@pytest.mark.parametrize("job", [otpipe.pairwise, lambda X: otpipe.neighbours(X, k=2)])
def test_a_temporary_store_lasts_while_any_array_refers_to_it(job, stores):
    found = job(np.eye(4))
    loaded, lazy = found.compute(), (2 * found.copy(deep=True).distance[1]).data
    del found
    assert stores() == 1
    assert_array_equal(lazy, 2 * loaded.distance[1])
    del lazy
    assert stores() == 0


def test_a_pickled_dataset_can_be_read_when_the_first_is_gone(stores):
    pickled = pickle.dumps(otpipe.pairwise(np.eye(3)))
    assert pickle.loads(pickled).distance[0].values.tolist() == [0, 1, 2]


def test_a_named_store_stays(out):
    otpipe.pairwise(np.eye(3), out=out)
    assert otpipe.open_results(out).distance[0, 2] == 2
