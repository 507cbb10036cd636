"""Histograms that use few rows of a large table of coordinates."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import otpipe
from otpipe import Cloud, InputError
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from otpipe.measures.store import MeasureStore
from tests.search.exact import exact_matrix

RANDOM = np.random.default_rng(0)
VECTORS = RANDOM.standard_normal((20_000, 100), np.float32)
WORDS = RANDOM.choice(len(VECTORS), (6, 4), replace=False)
COUNTS = sparse.csr_array(([1.0, 2, 1, 3] * 6, WORDS.ravel(), range(0, 25, 4)), (6, len(VECTORS)))
EXACT = exact_matrix(*[[Cloud(VECTORS[row].astype(float), [1, 2, 1, 3]) for row in WORDS]] * 2)


def test_a_job_holds_only_the_vectors_that_are_used_and_can_grow(tmp_path):
    out = tmp_path / "out.zarr"
    np.save(tmp_path / "vectors.npy", VECTORS)
    options = {"coordinates": tmp_path / "vectors.npy", "out": out, "workers": 1}
    otpipe.pairwise(COUNTS[:4], **options)
    tracemalloc.start()
    found = otpipe.pairwise(COUNTS, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found.cost, EXACT, atol=1e-9)
    assert peak < VECTORS.nbytes
    assert sum(file.stat().st_size for file in out.rglob("*") if file.is_file()) < 200_000


def test_a_store_keeps_the_form_that_it_began_with(tmp_path):
    place, vectors = tmp_path / "measures.zarr", VECTORS[:, :60]
    assert ingest(COUNTS[:4], place, ReadOptions(coordinates=vectors)).shape
    ingest(COUNTS, place, ReadOptions(coordinates=vectors, may_make_clouds=True))
    assert MeasureStore.open(place).shape and len(MeasureStore.open(place)) == 6


def test_an_index_knows_the_words_that_its_collection_lacks():
    index = otpipe.Index(COUNTS[1:], coordinates=VECTORS)
    assert_allclose(index.query(COUNTS[[0]], k=3).cost, np.sort(EXACT[0, 1:])[:3])


def test_a_bad_vector_is_named_by_its_row_in_the_table():
    vectors = VECTORS.copy()
    vectors[WORDS[2, 1], 5] = np.nan
    with pytest.raises(InputError, match=f"NaN in row {WORDS[2, 1]} "):
        otpipe.pairwise(COUNTS, coordinates=vectors)


def test_a_text_file_of_vectors(tmp_path, monkeypatch):
    monkeypatch.setattr("otpipe.measures.reconciling._LARGE_TABLE", 0)
    file = tmp_path / "vectors.txt"
    file.write_text("".join(f"w{i} {i}.0 0.0\n" for i in range(50)))
    table = pd.DataFrame(np.eye(40)[[3, 30, 8]], columns=[f"w{39 - i}" for i in range(40)])
    assert otpipe.pairwise(table, coordinates=file).distance[0].values.tolist() == [0, 27, 5]
    index = otpipe.Index(table, coordinates=file)
    file.unlink()
    found = pickle.loads(pickle.dumps(index)).query(pd.Series({"w10": 1, "w0": 0}), k=1)
    assert (found.index, found.distance) == (1, 1)
