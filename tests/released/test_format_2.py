"""Stores and pickles of the release that brought format 2. Never make format-2.zip again.

They hold the first measures of `collections_written`, in tiles of two a side. updated.zarr held
four clouds, and was then updated to three of them in another order. The unfinished stores were
stopped in the middle of their second tile's writes.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import otpipe
from tests.released.collections_written import CLOUDS, IMAGES
from tests.released.test_images_and_clouds import AS_CLOUDS, assert_brackets, assert_matrix, exact
from tests.support import assert_not_solved_again, invoke, load

KEPT = [CLOUDS[k] for k in (3, 0, 2)]


@pytest.fixture(autouse=True)
def stores(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("format-2.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_lists(found, measures):
    costs = np.array([[exact(a, b) for b in measures] for a in measures])
    np.fill_diagonal(costs, np.inf)
    np.testing.assert_array_equal(found["index"], np.argsort(costs)[:, :2])
    assert_brackets(found, np.sort(costs)[:, :2])


def test_they_are_whole_and_can_be_exported():
    stores = sorted(Path().glob("*.zarr"))
    assert [invoke("verify", store).exit_code for store in stores] == [0] * 5
    exports = [invoke("export", store, "-o", "out.csv", "--allow-missing") for store in stores]
    assert [each.exit_code for each in exports] == [0] * 5


def test_the_search_opens_and_grows():
    assert_lists(otpipe.open_results("search.zarr"), AS_CLOUDS[:5])
    assert_lists(otpipe.neighbours(IMAGES, k=2, out="search.zarr"), AS_CLOUDS)


def test_the_updated_store_opens_grows_and_updates():
    before = load("updated.zarr")
    assert before.format_version == 2
    assert_matrix(otpipe.open_results("updated.zarr"), KEPT, KEPT)
    more = [*KEPT, CLOUDS[4]]
    assert_matrix(otpipe.pairwise(more, out="updated.zarr"), more, more)
    assert_not_solved_again(before, "updated.zarr")
    after = otpipe.pairwise(more[1:], out="updated.zarr", update=True)
    assert_matrix(after, more[1:], more[1:])
    assert after.seconds[0, 1] == before.seconds[1, 2]


def test_the_store_with_a_mass_penalty_opens_and_grows():
    def penalised(a, b):
        costs = np.pad(cdist(a[0], b[0]), (0, 1), constant_values=1.5)
        costs[-1, -1] = 0
        return ot.emd2(np.r_[a[1], b[1].sum()] * 1.0, np.r_[b[1], a[1].sum()] * 1.0, costs)

    expected = np.array([[penalised(a, b) for b in AS_CLOUDS] for a in AS_CLOUDS])
    before = load("penalty.zarr")
    np.testing.assert_allclose(otpipe.open_results("penalty.zarr").cost, expected[:4, :4])
    grown = otpipe.pairwise(IMAGES, out="penalty.zarr", cost="euclidean", mass_penalty=1.5)
    np.testing.assert_allclose(grown.cost, expected)
    np.testing.assert_array_equal(grown.moved_mass[:4, :4], before.moved_mass)
    assert_not_solved_again(before, "penalty.zarr")


def test_the_unfinished_matrix_resumes():
    def periodic(a, b):
        steps = np.abs(a[0][:, None] - b[0])
        costs = np.linalg.norm(np.minimum(steps, 8 - steps), axis=2) ** 3
        return ot.emd2(a[1] / a[1].sum(), b[1] / b[1].sum(), costs)

    facts = json.loads(invoke("status", "unfinished.zarr", "--json").stdout)
    assert (facts["state"], facts["done"], facts["pending"]) == ("stopped", 1, 9)
    before = load("unfinished.zarr")
    after = otpipe.pairwise(CLOUDS, out="unfinished.zarr", cost="euclidean", power=3, period=8)
    assert_brackets(after, np.array([[periodic(a, b) for b in CLOUDS] for a in CLOUDS]))
    assert_not_solved_again(before, "unfinished.zarr")


def test_the_unfinished_search_resumes():
    before = load("unfinished-search.zarr")
    assert before.status.values.tolist() == [1, 1, 0, 0, 0]
    assert_lists(otpipe.neighbours(CLOUDS, k=2, out="unfinished-search.zarr"), CLOUDS)
    assert_not_solved_again(before, "unfinished-search.zarr")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_cloud_and_fitted_transformers_work():
    objects = pickle.loads(Path("objects.pickle").read_bytes())
    last = otpipe.Cloud(*CLOUDS[4])
    assert otpipe.solve(objects["cloud"], last).cost == pytest.approx(exact(CLOUDS[0], CLOUDS[4]))
    np.testing.assert_allclose(
        objects["distances"].transform([last])[0],
        [exact(CLOUDS[4], each, "cityblock") for each in CLOUDS[:3]],
    )
    costs = [exact(AS_CLOUDS[5], each) for each in AS_CLOUDS[:4]]
    graph = objects["neighbours"].transform(IMAGES[5].reshape(1, -1))
    assert graph.indices.tolist() == np.argsort(costs)[:2].tolist()
    np.testing.assert_allclose(graph.data**2, np.sort(costs)[:2])
