"""Consecutive pairs, their fields and their report; and what a penalty comes to."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import otpipe
from otpipe.reports.field import draw_field
from otpipe.reports.figures import new_figure
from tests.support import assert_not_solved_again, blobs, invoke, load

ROOT = Path(__file__).parents[2]


def frame(time):
    """A patch that moves 1 row and 2 columns at each step."""
    image = np.zeros((12, 16))
    image[:3, :4] = np.arange(1, 13).reshape(3, 4)
    return np.roll(image, (time, 2 * time), (0, 1))


@pytest.fixture
def series(tmp_path, out):
    (folder := tmp_path / "frames").mkdir()

    def run(times, *options):
        for time in times:
            np.save(folder / f"t{time}.npy", frame(time))
        return invoke("pairwise", folder, "-o", out, "--pairs", "consecutive", *options)

    return run


def test_a_series_grows_and_a_late_frame_takes_its_place(series, out):
    assert "two measures or more" in series([0]).stderr
    assert series([1]).exit_code == 0
    before = load(out)
    assert series([3, 4]).exit_code == 0
    assert_not_solved_again(before, out)
    np.testing.assert_allclose(load(out).cost, [5, 20, 5])

    late = series([2])
    assert late.exit_code == 2 and "--update" in late.stderr
    assert series([], "--update").exit_code == 0
    assert load(out).target.values.tolist() == [f"t{time}.npy" for time in (1, 2, 3, 4)]
    np.testing.assert_allclose(load(out).cost, 5)


def test_an_array_of_frames_grows_even_if_some_are_the_same(out):
    frames = [frame(time) for time in (0, 1, 1, 0, 2)]
    for count in 3, 5:
        results = otpipe.pairwise(frames[:count], out=out, pairs="consecutive", keep_plans=True)
    np.testing.assert_allclose(results.cost, [5, 0, 5, 20])
    assert np.nanmax(np.abs(otpipe.open_solution(out, 1, 2).displacement())) == 0


def test_a_file_named_consecutive_is_still_a_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("consecutive").write_text("0,2\n")
    assert otpipe.pairwise(blobs(3), pairs="consecutive").target_index.values.tolist() == [2]


def test_fields_are_exported_in_the_grids_units(series, out, tmp_path):
    export = "export", out, "--array", "displacement", "-o"
    series(range(4))
    assert "--keep-plans" in invoke(*export, tmp_path / "fields.npy").stderr

    series([], "--keep-plans", "--spacing", "0.5x10", "--tile", 2, "--overwrite")
    assert ".npy" in invoke(*export, tmp_path / "fields.csv").stderr
    assert invoke(*export, tmp_path / "fields.npy").exit_code == 0
    expected = np.array([np.where(frame(t)[..., None] > 0, [0.5, 20], np.nan) for t in range(3)])
    np.testing.assert_allclose(np.load(tmp_path / "fields.npy"), expected)

    (out / "plans/f/c/1").unlink()
    assert invoke(*export, tmp_path / "fields.npy").exit_code == 1
    invoke("verify", out, "--repair")
    assert invoke(*export, tmp_path / "fields.npy").exit_code == 2
    assert invoke(*export, tmp_path / "fields.npy", "--allow-missing").exit_code == 0
    expected[2] = np.nan
    np.testing.assert_allclose(np.load(tmp_path / "fields.npy"), expected)


def test_the_workflow_runs_and_its_report_shows_time_and_fields(tmp_path):
    shutil.copytree(ROOT / "workflows", tmp_path / "workflows")
    shutil.copytree(ROOT / "data/mnist/3", tmp_path / "data/mnist/3")
    assert invoke("run", tmp_path / "workflows/series.toml").exit_code == 0
    invoke("report", tmp_path / "out/series.zarr", "-o", tmp_path / "page.html")

    page = (tmp_path / "page.html").read_text()
    assert "Distance against time" in page and "Distance moved" in page
    assert 2 <= page.count('alt="A displacement field"') <= 4


def test_short_moves_of_a_large_image_are_drawn_long_enough_to_see():
    image = np.zeros((400, 400))
    image[20:380:20, 20:380:20] = 1
    panel = new_figure().subplots()
    note = draw_field(panel, otpipe.solve(image, np.roll(image, 1, 1)), np.array([1.0, 2.0]))

    (arrows,) = panel.collections
    assert (arrows.U == 2).all() and (arrows.V == 0).all()
    assert note == "arrows drawn 10 times as long" and arrows.scale == 0.1


@pytest.mark.parametrize("options", [(), ("--keep-plans",)])
def test_a_job_and_a_pair_say_how_much_is_penalty(options, out, tmp_path):
    a, b = np.zeros((2, 3, 20))
    a[0, [0, 8]], b[0, [2, 19]] = (1, 4), (1, 8)
    (folder := tmp_path / "frames").mkdir()
    files = [folder / "a.npy", folder / "b.npy"]
    for file, image in zip(files, (a, b), strict=True):
        np.save(file, image)

    job = invoke("pairwise", folder, "-o", out, "--mass-penalty", 5, *options).output
    for summary in job, invoke("solve", *files, "--mass-penalty", 5).output:
        assert (
            "93.8% of the cost, for the 85.7% of the mass" in summary and " 2 on average" in summary
        )
    np.testing.assert_allclose(load(out).transport_cost, [[0, 4], [4, 0]])
    np.testing.assert_allclose(load(out).unmoved, [[0, 12], [12, 0]])
    pair = json.loads(invoke("solve", *files, "--mass-penalty", 5, "--json").stdout)
    assert (pair["transport_cost"], pair["unmoved"]) == pytest.approx((4, 12))


def test_an_update_judges_accuracy_on_what_a_plan_can_change(out):
    images = blobs(2, 40)
    images *= np.array([1, 3])[:, None, None] / images.sum(axis=(1, 2), keepdims=True)
    options, fixed = {"out": out, "mass_penalty": 1e4, "update": True, "workers": 1}, 1e4 * 2

    def widths(rtol):
        pair = otpipe.pairwise(images, rtol=rtol, **options).isel(source=0, target=1)
        cost, lower_bound = float(pair.cost), float(pair.lower_bound)
        return (cost - lower_bound) / lower_bound, (cost - lower_bound) / (lower_bound - fixed)

    of_whole, of_changeable = widths(0.5)
    assert 1e-9 < of_whole < of_changeable / 2
    assert widths(of_changeable / 2)[1] <= of_changeable / 2


@pytest.mark.parametrize(
    ("axes", "step", "words"),
    [(("y", "x"), [1, 2], "towards higher indices"), (("lat", "lon"), [-1, 2], "latitude first")],
)
def test_an_export_says_which_way_its_fields_point(axes, step, words, out, tmp_path):
    coordinates = {axes[0]: 50.0 - np.arange(12), axes[1]: np.arange(16.0)}
    maps = xr.DataArray([frame(0), frame(1)], coordinates, ("time", *axes))
    otpipe.pairwise(maps, out=out, pairs="consecutive", keep_plans=True, use_positions=True)
    result = invoke("export", out, "-o", tmp_path / "fields.npy", "--array", "displacement")
    assert words in result.output
    assert np.nanmean(np.load(tmp_path / "fields.npy"), axis=(0, 1, 2)) == pytest.approx(step)
