"""`otpipe.barycentre` as a job: its groups, its store, and running it again."""

import json
import shutil
import time

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import otpipe
from otpipe import Cloud, InputError
from otpipe.transport import memory, pulse
from otpipe.transport.barycentre import method, record
from otpipe.transport.geometry import Grid
from otpipe.transport.settings import Settings
from tests.barycentres.oracles import least_mean_cost
from tests.support import assert_same_results, blobs, invoke, load

# On a line of 9 bins, the barycentre of single bins lies at the weighted mean of their places.
SPIKES = np.eye(9)[[0, 4, 6, 8]]
IMAGES = blobs(6, 10)


def places(ds):
    return (ds.barycentre.values @ np.arange(9)).round(9).tolist()


def run(*arguments, **options):
    return otpipe.barycentre(*arguments, workers=1, **options).load()


def test_the_store_has_the_shape_of_the_measures_and_opens_without_otpipe(out):
    ds = run(IMAGES, by=list("babaab"), out=out)
    assert ds.barycentre.dims == ("group", "row", "column") and ds.barycentre.shape == (2, 10, 10)
    assert ds.group.values.tolist() == ["a", "b"] and ds.members.values.tolist() == [3, 3]
    assert (ds.status == 1).all() and (ds.cost <= 1.01 * ds.lower_bound).all()
    np.testing.assert_array_equal(load(out).barycentre, ds.barycentre)
    costs = [otpipe.solve(ds.barycentre[0].values, IMAGES[k]).cost for k in (1, 3, 4)]
    assert ds.nearest[0].values.tolist() == [str((1, 3, 4)[k]) for k in np.argsort(costs)]
    assert ds.farthest[0].values.tolist() == ds.nearest[0].values.tolist()[::-1]
    assert float(ds.cost[0]) == pytest.approx(np.mean(costs), rel=0.01)
    assert otpipe.barycenter is otpipe.barycentre


@pytest.mark.parametrize(
    ("options", "keys", "expected"),
    [
        ({"weights": [2, 1, 0, 1]}, ["all"], [3]),
        ({"by": [10, 10, 9, 9]}, [9, 10], [7, 2]),
        ({"by": "label", "labels": ["x10", "x10", "x9", "x9"]}, ["x9", "x10"], [7, 2]),
        ({"by": [0.5, 0.5, -1, -1], "weights": [1, 3, 5, 0]}, [-1, 0.5], [6, 3]),
        ({"weights": [[1, 1, 0, 0], [1, 0, 0, 7], [0, 0, 1e-300, 0]]}, [0, 1, 2], [2, 7, 6]),
        ({"by": pd.Series(list("ppqq"), list("3210"))}, ["p", "q"], [7, 2]),
        ({"weights": {"3": 1, "2": 0, "1": 0, "0": 3}}, ["all"], [2]),
        ({"by": [1, 1, 2, 2], "limit": 3}, [1, 2], [2, 6]),
    ],
)
def test_groups_and_weights(options, keys, expected):
    ds = run(SPIKES, **options)
    assert (ds.group.values.tolist(), places(ds)) == (keys, expected)


def test_keys_and_weights_count_the_measures_that_are_skipped():
    ds = run(iter(np.insert(SPIKES, 1, 0, 0)), [0, 7, 0, 1, 1], [1, 9, 3, 1, 1], skip_invalid=True)
    assert (ds.group.values.tolist(), places(ds)) == ([0, 1], [3, 7])


def test_a_cost_matrix_goes_from_the_barycentre_to_the_members():
    rng = np.random.default_rng(0)
    members, costs = rng.random((3, 6)), rng.random((6, 6))
    ds = run(members, cost=costs)
    assert float(ds.cost[0]) == pytest.approx(least_mean_cost(members, np.ones(3), costs))


def test_clouds_get_points_and_weights_with_spare_places_empty():
    square = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    ds = run([Cloud(square), Cloud(square + 2), Cloud(square[:1]), Cloud(square[3:])], [0, 0, 1, 1])
    assert "barycentre" not in ds and "no set width" in ds.attrs["brackets"]
    np.testing.assert_allclose(ds.points, [square + 1, [[0.5, 0.5]] * 4])
    np.testing.assert_allclose(ds.weights, [[0.25] * 4, [1, 0, 0, 0]])
    assert ds.nearest[1].values.tolist() == ["2", "3", ""]
    on_a_line = run([Cloud(np.arange(n)[:, None]) for n in (2, 3)])
    np.testing.assert_allclose(on_a_line.points[0, :, 0], [0, 0.5, 1, 1.5])
    assert "brackets" not in on_a_line.attrs


CLOUDS = [Cloud(np.eye(2)), Cloud(np.ones((1, 2)))]


@pytest.mark.parametrize(
    ("measures", "options", "message"),
    [
        (SPIKES, {"mass_penalty": 1}, "only between measures of one mass"),
        (SPIKES, {"eta": 0.1}, "no regularisation to choose"),
        (SPIKES, {"solver": "sinkhorn"}, "are for pairs"),
        (SPIKES, {"points": 3}, "points is for clouds"),
        (SPIKES, {"against": SPIKES}, "no option 'against'"),
        (SPIKES, {"by": "label"}, "no labels to group by"),
        (SPIKES, {"by": "class"}, "give it as label_column"),
        (SPIKES, {"by": [1, 2]}, "by has 2 entries for 4 measures"),
        (SPIKES, {"by": [1, None, 1, np.nan]}, "no key for 1, 3"),
        (SPIKES, {"by": [1, 1, 2, 2], "weights": [1, 1, 0, 0]}, "group 2 has no weight"),
        (SPIKES, {"by": [1, 1, 2, 2], "weights": np.eye(4)}, "Leave out `by`"),
        (SPIKES, {"weights": [1, -1, 1, 1]}, "gives 1 the weight -1"),
        (SPIKES, {"weights": [1, 1, np.nan, 1]}, "gives 2 the weight nan"),
        (SPIKES, {"weights": {"0": 1}}, "nothing for 1, 2, 3"),
        (SPIKES, {"weights": 1.0}, "one weight for each measure"),
        (CLOUDS, {"cost": "euclidean"}, "needs the cost sqeuclidean"),
        (CLOUDS, {"cost": "cosine"}, "needs the cost sqeuclidean"),
        (CLOUDS, {"period": 5}, "with no period"),
        (CLOUDS, {"points": 0}, "points must be a whole number"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(measures, options, message):
    with pytest.raises(InputError, match=message):
        run(measures, **options)


def test_a_group_too_large_for_a_worker_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (3e8, "each worker"))
    with pytest.raises(InputError, match=r"group big, of 5 measures, needs about 0\.\d GB"):
        run(np.ones((6, 64, 64)), by=["small"] + ["big"] * 5, cost="euclidean")


def test_a_cluster_makes_the_same_store_and_a_repair_redoes_one_group(out, tmp_path, client):
    options = {"by": [0, 1, 2] * 2, "tile": 1}
    run(IMAGES, out=tmp_path / "alone.zarr", **options)
    before = otpipe.barycentre(IMAGES, out=out, client=client, **options).load()
    assert_same_results(out, tmp_path / "alone.zarr")
    (out / "barycentre/c/1/0/0").unlink()
    assert "barycentre/c/1/0/0" in invoke("verify", out, "--repair").output
    assert json.loads(invoke("status", out, "--json").stdout)["pending"] == 1
    assert (run(IMAGES, out=out, **options).seconds == before.seconds).values.tolist() == [1, 0, 1]
    assert_same_results(out, tmp_path / "alone.zarr")


def test_a_limit_leaves_a_true_bracket_and_lifting_it_carries_on(out):
    with pytest.warns(RuntimeWarning, match="1 did not converge"):
        stopped = run(IMAGES, out=out, max_iter=2)
    finished = run(IMAGES, out=out)
    assert (stopped.status.item(), finished.status.item()) == (2, 1)
    assert stopped.lower_bound < finished.lower_bound < finished.cost < stopped.cost


def test_a_long_group_shows_its_own_gap(monkeypatch):
    monkeypatch.setattr(pulse, "LONG_SECONDS", 0.05)
    monkeypatch.setattr(pulse, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(pulse, "is_compiling", lambda: False)
    monkeypatch.setattr(record, "_PREVIEW_SECONDS", 0)
    members, beats = np.random.default_rng(0).dirichlet(np.ones(400), 4), []
    with pulse.taking_pulse(beats.append):
        found = method.solve(
            members, np.full(4, 0.25), Grid((20, 20)), Settings(rtol=1e-9, max_iter=900)
        )
        time.sleep(0.15)
    gaps = [beat.gap for beat in beats if beat.seconds]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] == pytest.approx(1 - found.lower_bound / found.cost)


def test_an_early_gap_for_the_display_leaves_the_result_as_it_is(monkeypatch):
    usual, followed = run(IMAGES), []
    monkeypatch.setattr(record, "_PREVIEW_SECONDS", 0)
    monkeypatch.setattr(pulse, "follow", followed.append)
    np.testing.assert_array_equal(run(IMAGES).barycentre, usual.barycentre)
    assert usual.cost < followed[-1].cost < np.inf


def save(folder, **spikes):
    for name, place in spikes.items():
        label, _, stem = name.partition("_")
        (folder / label).mkdir(parents=True, exist_ok=True)
        Image.fromarray(255 * np.eye(9, dtype=np.uint8)[[place]]).save(
            folder / label / f"{stem}.png"
        )


def test_a_growing_or_changing_folder_redoes_only_the_groups_that_changed(out, tmp_path):
    def again(**options):
        nonlocal before
        ds = run(folder, "label", out=out, **options).squeeze("row")
        kept = [key for key in ds.group.values if ds.seconds.sel(group=key).item() in before]
        before = ds.seconds.values
        return places(ds), kept

    save(folder := tmp_path / "in", b_1=0, b_2=4, c_1=6, c_2=8)
    before = []
    assert again() == ([2, 7], [])
    assert again() == ([2, 7], ["b", "c"])
    save(folder, b_0=8, d_1=1)
    assert (
        "To solve:       2"
        in invoke("barycentre", folder, "--by-label", "-o", out, "--dry-run").output
    )
    assert again() == ([4, 7, 1], ["c"])
    # The store now lists b/0.png after the others, but weights go by the input's order.
    assert again(weights=[1] * 6) == ([4, 7, 1], ["b", "c", "d"])
    with pytest.raises(InputError, match=r"b/0\.png' has changed.*--update"):
        again(weights=[0, 1, 1, 1, 1, 1])
    assert again(weights=[0, 1, 1, 1, 1, 1], update=True) == ([2, 7, 1], ["c", "d"])
    shutil.move(folder / "d", folder / "a")
    assert again(update=True) == ([1, 4, 7], ["a", "c"])
    assert otpipe.open_results(out).farthest[0, 0].values == "a/1.png"
    assert invoke("verify", out).exit_code == 0


def test_other_keys_or_another_accuracy_need_an_update(out):
    first = run(IMAGES, out=out, rtol=0.2)
    for options in {"by": [0] * 6, "rtol": 0.2}, {"rtol": 0.5}:
        with pytest.raises(InputError, match="--update"):
            run(IMAGES, out=out, **options)
    assert (
        run(IMAGES, [0] * 6, out=out, rtol=0.5, update=True).seconds.item() == first.seconds.item()
    )
    tight = run(IMAGES, out=out, rtol=1e-4, update=True)
    assert tight.cost <= 1.0001 * tight.lower_bound < first.cost
    assert run(blobs(2, 7), out=out, rtol=1e-4, update=True).barycentre.shape == (1, 7, 7)
    assert load(out).barycentre.sum() == pytest.approx(1)


def test_a_larger_cloud_makes_room_in_the_store_and_keeps_the_other_groups(out):
    first = run(CLOUDS, [0, 0], out=out)
    grown = run([*CLOUDS, Cloud(np.eye(5, 2) + np.arange(5)[:, None])], [0, 0, 1], out=out)
    assert grown.seconds[0] == first.seconds[0]
    np.testing.assert_allclose(load(out).weights, [[0.5, 0.5, 0, 0, 0], [0.2] * 5])
    np.testing.assert_array_equal(grown.points[0, :2], first.points[0])
