import numpy as np
import pandas as pd
import pytest
from PIL import Image

import otpipe
from otpipe.jobs.study.cells import cell_table
from otpipe.jobs.study.exponents import exponents, local_slopes
from otpipe.jobs.study.winners import winners
from otpipe.results.store import ResultStore
from tests.support import blobs, invoke, load

pytestmark = pytest.mark.slow

DIMS = ["solver", "n", "eps", "repeat"]


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    """Of its 24 cells, sag's stop at a limit and one of sinkhorn's is pending."""
    folder = tmp_path_factory.mktemp("export")
    for name, blob in zip(("=1+1.png", "-é.png"), blobs(2), strict=True):
        Image.fromarray((255 * blob).astype(np.uint8)).save(folder / name)
    out = tmp_path_factory.mktemp("out") / "study.zarr"
    axes = {"solvers": ["sinkhorn", "sag", "exact"], "n": [9, 16], "eps": [1, 0.5], "repeats": 2}
    with pytest.warns(RuntimeWarning):
        otpipe.study(input=folder, max_iter=200, tile=1, out=out, client=client, **axes)
    ResultStore.open(out).tiles.erase((0, 1, 1, 1))
    return out


def exported(store, folder, *options):
    done = invoke("export", store, "-o", folder / "table.csv", "--allow-missing", *options)
    assert done.exit_code == 0, done.output
    return pd.read_csv(folder / "table.csv")


def test_a_row_for_each_cell_holds_what_the_store_holds(store, tmp_path):
    table = exported(store, tmp_path)
    assert list(table.columns[:4]) == DIMS
    stored = load(store)
    for name in "cost", "lower_bound", "exact_cost", "seconds", "iteration_bound":
        np.testing.assert_allclose(table[name], stored[name].values.ravel(), rtol=1e-12)
    assert table["status"].value_counts().to_dict() == {
        "converged": 15,
        "not_converged": 8,
        "pending": 1,
    }
    sag = table[table["solver"] == "sag"]
    assert (sag["operations"] == 200 * sag["n"]).all()
    np.testing.assert_allclose(sag["error"], sag["cost"] - sag["exact_cost"])


def test_what_was_not_measured_is_empty_and_not_zero(store, tmp_path):
    table = exported(store, tmp_path)
    assert table[table["status"] == "pending"].loc[:, "iterations":].isna().all(axis=None)
    assert table[table["solver"] == "exact"][["updates", "operations"]].isna().all(axis=None)


def test_names_stay_text_in_a_spreadsheet(store, tmp_path):
    table = exported(store, tmp_path)
    assert {*table["source"], *table["target"]} == {"'=1+1.png", "'-é.png"}


def test_the_exponents_are_those_that_python_gives(store, tmp_path):
    table = exported(store, tmp_path, "--table", "exponents")
    pd.testing.assert_frame_equal(table, exponents(otpipe.open_results(store)))
    by_solver = table.groupby("solver")
    assert by_solver["cells"].max().to_dict() == {"sinkhorn": 7, "sag": 0, "exact": 8}
    assert by_solver["exponent"].count().to_dict() == {"sinkhorn": 4, "sag": 0, "exact": 2}


@pytest.mark.parametrize(("name", "analysis"), [("slopes", local_slopes), ("winners", winners)])
def test_the_other_analyses_are_those_that_python_gives(store, tmp_path, name, analysis):
    table, expected = exported(store, tmp_path, "--table", name), analysis(cell_table(load(store)))
    assert len(table)
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_the_traces_end_at_their_cells(store, tmp_path):
    cells = exported(store, tmp_path).dropna(subset="updates").set_index(DIMS)
    last = exported(store, tmp_path, "--table", "traces").groupby(DIMS, sort=False).last()
    shared = ["iterations", "updates", "marginal_error", "cost", "seconds"]
    pd.testing.assert_frame_equal(last[shared], cells[shared], check_dtype=False)


def test_traces_that_were_not_recorded_are_refused(client, tmp_path):
    otpipe.study(n=4, eps=1, solvers="aam", trace=False, out=tmp_path / "s.zarr", client=client)
    refused = invoke("export", tmp_path / "s.zarr", "-o", tmp_path / "t.csv", "--table", "traces")
    assert (refused.exit_code, "trace = true" in refused.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]
