"""Studies from end to end, on Dask and Zarr."""

import json
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import ot
import pytest
import xarray
from PIL import Image

import otpipe
from otpipe.batch.watcher import Watcher
from otpipe.jobs.study import work
from otpipe.jobs.study.cells import cell_table
from otpipe.jobs.study.description import Study
from otpipe.jobs.study.instances import Grids, Squares
from otpipe.jobs.study.planning import plan
from otpipe.results.layout import CONVERGED, FAILED, NOT_CONVERGED
from otpipe.storage.location import Location
from otpipe.transport.methods.paper.sinkhorn import Sinkhorn
from otpipe.transport.names import PAPER_SOLVERS, SOLVERS
from otpipe.transport.settings import Settings
from tests.support import TIMINGS, assert_same_results, blobs, invoke, load

pytestmark = pytest.mark.slow

SMALL = {"solvers": ["sinkhorn", "sag"], "n": [9, 16], "eps": [0.5, 0.25], "repeats": 2}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "study.zarr"


@pytest.fixture
def run(client, out):
    return partial(otpipe.study, client=client, out=out, **SMALL)


@pytest.fixture
def images(tmp_path):
    folder = tmp_path / "images"
    folder.mkdir()

    def save(count):
        for index, blob in enumerate(blobs(count)):
            Image.fromarray((255 * blob).astype(np.uint8)).save(folder / f"{index}.png")
        return folder

    return save


def without_timings(results):
    return results.drop_vars(TIMINGS).compute()


@pytest.mark.parametrize(
    "instances", [{}, {"instances": "random-costs"}, {"input": blobs(5), "cost": "sqeuclidean"}]
)
def test_every_cell_is_within_eps_and_within_its_theorem(run, out, instances):
    run(solvers=SOLVERS, eps=[0.3, 0.1], **instances)
    found = load(out)
    assert found.cost.dims == ("solver", "n", "eps", "repeat")
    assert (found.status == CONVERGED).all()
    assert (found.lower_bound <= found.exact_cost + 1e-12).all()
    assert (found.exact_cost <= found.cost + 1e-12).all()
    assert (found.cost <= found.exact_cost + found.eps).all()
    assert (found.exact_cost == found.exact_cost[0, :, 0].drop_vars(["solver", "eps"])).all()
    proven = found.sel(solver=["sinkhorn", "greenkhorn", "apdamd", "accelerated-sinkhorn"])
    assert (proven.iterations <= proven.iteration_bound).all()
    named = found.sel(solver=list(PAPER_SOLVERS))
    assert (named.trace_updates.max("checkpoint") == named.updates).all()
    assert (named.trace_seconds.max("checkpoint") == named.seconds).all()
    assert (found.seconds > 0).all()


def test_a_cell_is_the_plain_solve_of_its_instance(run):
    found = run(eps=None, eta=[1, 0.5], tol=1e-3, solvers="apdamd", normalize=False, seed=4)
    cell = found.sel(solver="apdamd", n=16, eta=0.5, repeat=1).compute()
    a, b, grid = Squares(Grids(2, "cityblock", False), 4).draw(16, 1)
    alone = otpipe.solve(a.reshape(4, 4), b.reshape(4, 4), "cityblock", "apdamd", eta=0.5, tol=1e-3)
    for name in "cost", "lower_bound", "iterations", "updates", "gradient_calls", "iteration_bound":
        assert cell[name] == pytest.approx(getattr(alone, name))
    assert cell.exact_cost == pytest.approx(ot.emd2(a, b, grid.dense()))


def test_a_tight_bracket_stands_in_where_the_exact_cost_is_too_dear(run):
    found = run(exact_up_to=9, trace=False, n=[9, 100], solvers="sinkhorn").compute()
    assert found.exact_cost.notnull().all(["solver", "eps", "repeat"]).values.tolist() == [1, 0]
    assert found.optimum_lower.notnull().any(["solver", "eps", "repeat"]).values.tolist() == [0, 1]
    assert "trace_cost" not in found
    for cell in cell_table(found).query("n == 100").itertuples():
        a, b, grid = Squares(Grids(2, "cityblock", True), 0).draw(100, cell.repeat)
        exact = ot.emd2(a, b, grid.dense())
        assert cell.optimum_lower - 1e-12 <= exact <= cell.optimum_upper + 1e-12
        assert -1e-12 <= cell.error - (cell.cost - exact) <= 1e-5


def test_a_released_store_grows_past_the_exact_costs_without_the_bracket(client, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released/format-1.zip", tmp_path)
    options = {"solvers": "sinkhorn", "eps": 0.5, "repeats": 2, "client": client}
    grown = otpipe.study(n=[4, 46**2], out=tmp_path / "study.zarr", **options)
    cells = cell_table(grown)
    assert "optimum_lower" not in grown
    assert (cells["status"] == "converged").all()
    assert cells["error"].notna().tolist() == [True, True, False, False]


@pytest.mark.parametrize("trace", [False, True])
def test_time_off_the_core_is_not_counted(monkeypatch, trace):
    instance = Squares(Grids(2, "cityblock", True), 0).draw(9, 0)
    settings = Settings("sinkhorn", eps=0.5, max_iter=1, trace=trace)
    work.timed_solve(instance, settings)
    step = Sinkhorn.step
    monkeypatch.setattr(Sinkhorn, "step", lambda self: time.sleep(0.2) or step(self))
    assert 0 < work.timed_solve(instance, settings)["seconds"] < 0.1


def test_results_do_not_depend_on_the_tiles(run, out, tmp_path):
    run(repeats=3, tile=1)
    run(repeats=3, tile=2, out=tmp_path / "other.zarr")
    assert_same_results(out, tmp_path / "other.zarr")


def test_every_axis_can_grow_and_only_the_new_cells_are_solved(run, out, tmp_path):
    before = run().compute()
    more = {"solvers": ["sinkhorn", "sag", "aam"], "n": [9, 16, 4], "eps": [0.5, 0.25, 1.0]}
    after = run(repeats=3, **more).compute()
    xarray.testing.assert_equal(before, after.isel(dict.fromkeys(after.cost.dims, slice(2))))
    run(repeats=3, out=tmp_path / "whole.zarr", **more)
    assert_same_results(out, tmp_path / "whole.zarr")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 in the store and 1 now"),
        ({"instances": "random-costs"}, "instances is squares in the store"),
        ({"eps": None, "eta": [0.5, 0.25]}, "accuracy is eps in the store and eta now"),
        ({"n": [9, 25]}, "n '16' is gone"),
        ({"solvers": ["sag", "sinkhorn"]}, "solver 'sinkhorn' has moved"),
    ],
)
def test_another_study_is_refused_with_the_difference(run, change, message):
    run()
    with pytest.raises(otpipe.InputError, match=message):
        run(**change)


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"max_seconds": 1e-9}])
def test_cells_at_a_limit_are_marked_and_a_higher_limit_finishes_them(run, out, tmp_path, limit):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        stopped = run(**limit).compute()
    assert (stopped.status == NOT_CONVERGED).all()
    assert (stopped.lower_bound <= stopped.exact_cost + 1e-12).all()
    assert (stopped.exact_cost <= stopped.cost + 1e-12).all()
    run(retry=True)
    run(out=tmp_path / "whole.zarr")
    assert_same_results(out, tmp_path / "whole.zarr")


def test_a_cell_that_raises_fails_alone_with_its_reason(run, out, monkeypatch):
    solve_pair = work.solve_pair

    def faulty(a, b, geometry, settings):
        if (settings.solver, a.size, settings.eps) == ("sag", 16, 0.25):
            raise MemoryError("no room")
        return solve_pair(a, b, geometry, settings)

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="2 failed"):
        patch.setattr(work, "solve_pair", faulty)
        assert (run().status == FAILED).sum().compute() == 2
    failure = json.loads(invoke("status", out, "--json").stdout)["failures"][0]
    assert failure["name"] == "solver sag, n 16, eps 0.25, repeat 0"
    assert failure["reason"] == "MemoryError: no room"
    assert (run(retry=True).status == CONVERGED).all()


def test_a_damaged_chunk_is_never_exported_and_is_solved_again(run, out, tmp_path):
    whole = without_timings(run())
    chunk = out / "exact_cost/c/1/0/1/0"
    chunk.write_bytes(chunk.read_bytes()[:-3])
    for command, name in ("export", "cells.csv"), ("report", "page.html"):
        refused = invoke(command, out, "-o", tmp_path / name)
        assert refused.exit_code == 1
        assert "exact_cost/c/1/0/1/0" in refused.stderr
        assert not (tmp_path / name).exists()
    invoke("verify", "--repair", out)
    xarray.testing.assert_equal(without_timings(run()), whole)


def test_a_grown_collection_keeps_the_old_pairs_and_lends_new_ones(run, images):
    before = run(input=images(3)).compute()
    after = run(input=images(30), repeats=6).compute()
    xarray.testing.assert_equal(before, after.isel(repeat=slice(2)))
    assert (after.source != after.target).all()
    assert set(after.source.values) - {"0.png", "1.png", "2.png"}
    redrawn = run(input=images(30), overwrite=True)
    assert redrawn.source.values.tolist() != before.source.values.tolist()


def test_a_changed_image_is_refused_by_name(run, images, tmp_path):
    folder, measures = images(3), tmp_path / "measures.zarr"
    invoke("ingest", folder, "-o", measures)
    name = str(run(input=folder).source.values[0])
    run(input=measures, out=tmp_path / "from-store.zarr")
    Image.new("L", (8, 8), 9).save(folder / name)
    with pytest.raises(otpipe.InputError, match=f"changed: {name}"):
        run(input=folder)
    invoke("ingest", folder, "-o", measures, "--overwrite")
    with pytest.raises(otpipe.InputError, match=f"changed or gone: {name}"):
        run(input=measures, out=tmp_path / "from-store.zarr")


@pytest.mark.parametrize("shape", [(12,), (5, 7), (6, 6, 6)])
def test_a_collection_may_have_one_to_three_axes(run, shape):
    measures = np.random.default_rng(0).random((3, *shape))
    layout = "volumes" if len(shape) == 3 else None
    found = run(input=measures, layout=layout, n=64, solvers="sinkhorn")
    assert (found.cost <= found.exact_cost + found.eps).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input": blobs(1)}, "two measures or more"),
        ({"input": blobs(3), "n": 10}, "cannot be 10"),
        ({"input": blobs(3)[:, :, :2], "layout": "points"}, "needs plain grids"),
        ({"n": 2000**2}, "n = 4,000,000 with sag needs about"),
        ({"n": 10**7, "instances": "random-costs"}, "GB of memory"),
    ],
)
def test_a_study_that_cannot_run_is_refused_and_leaves_no_store(run, out, options, message):
    with pytest.raises(otpipe.InputError, match=message):
        run(**options)
    assert not out.exists()


def test_an_input_inside_the_store_is_refused(run, out):
    run(input=blobs(3))
    with pytest.raises(otpipe.InputError, match="inside the result store"):
        run(input=out / "inputs" / "source", overwrite=True)


@pytest.mark.parametrize("accuracy", ["eps", "eta"])
def test_dear_cells_start_first(accuracy, tmp_path):
    study = Study(n=[64, 16, 256], solvers=["sinkhorn", "sag"], **{accuracy: [0.01, 0.001, 0.02]})
    planned = plan(study, Location.of(tmp_path / "out.zarr/inputs"), Watcher())
    order = sorted(planned.contents.layout.tiles(), key=planned.priority, reverse=True)
    assert (order[0][:3], order[-1][1:3]) == ((1, 2, 1), (1, 2))
