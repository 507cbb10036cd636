"""The command, a job file, and what `export` and `report` make of the store."""

import base64
import csv
import io
import shutil

import numpy as np
import pytest
from PIL import Image

import otpipe
from tests.support import blobs, invoke

IMAGES, KEYS = blobs(7, 12), ["<b>", "../up", "<b>", "<b>", "=1", "../up", "<b>"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    place = tmp_path_factory.mktemp("barycentres") / "out.zarr"
    otpipe.barycentre(IMAGES, KEYS, out=place, tile=1, workers=1)
    return place


def grey(masses):
    return np.round(255 * masses / masses.max())


def pictures(page, alt):
    sources = (each["src"].split(",")[1] for each in page.all("img") if each["alt"].startswith(alt))
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))) for data in sources]


def test_a_job_file_and_the_command_make_the_same_barycentres(tmp_path, out):
    np.save(tmp_path / "in.npy", np.eye(9)[[0, 4, 6, 8]])
    (tmp_path / "labels.txt").write_text("a\na\nb\nb\n")
    (tmp_path / "w.txt").write_text("1\n3\n1\n1\n")
    job = 'output = "file.zarr"\n[barycenter]\ninput = "in.npy"\nlabels = "labels.txt"\n'
    (tmp_path / "job.toml").write_text(job + 'by_label = true\nweights = "w.txt"')
    assert invoke("run", tmp_path / "job.toml").exit_code == 0
    given = tmp_path / "in.npy", "-o", out, "--labels", tmp_path / "labels.txt", "--by-label"
    assert (
        "Groups:         2" in invoke("barycentre", *given, "--weights", tmp_path / "w.txt").stdout
    )
    for place in out, tmp_path / "file.zarr":
        np.testing.assert_array_equal(otpipe.open_results(place).barycentre, np.eye(9)[[3, 7]])
    for flags, message in [
        (["--mass-penalty", 1], "takes no mass penalty"),
        (["--weights", tmp_path / "labels.txt"], "labels.txt must hold numbers"),
    ]:
        refused = invoke("barycentre", *given, *flags)
        assert refused.exit_code == 2 and message in refused.output


def test_export_writes_arrays_a_table_and_pictures(store, tmp_path):
    ds = otpipe.open_results(store).load()
    for name in "b.npy", "b.npz", "b.csv", "b.png", "each":
        assert invoke("export", store, "-o", tmp_path / name).exit_code == 0
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), ds.barycentre)
    with np.load(tmp_path / "b.npz") as archive:
        assert archive["group"].tolist() == ds.group.values.tolist()
        np.testing.assert_array_equal(archive["lower_bound"], ds.lower_bound)
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert [(row["group"], row["members"]) for row in rows] == [
        ("../up", "2"),
        ("<b>", "4"),
        ("'=1", "1"),
    ]
    assert [float(row["cost"]) for row in rows] == ds.cost.values.tolist()
    assert sorted(each.name for each in (tmp_path / "each").iterdir()) == [
        "_._up.png",
        "_1.png",
        "_b_.png",
    ]
    expected = grey(ds.barycentre[1].values)
    np.testing.assert_allclose(Image.open(tmp_path / "each/_b_.png"), expected, atol=1)
    np.testing.assert_allclose(
        np.asarray(Image.open(tmp_path / "b.png"))[:, 14:26], expected, atol=1
    )
    for arguments in ["b.jpg"], ["b.png", "--array", "cost"], ["b.csv", "--neighbours", "2"]:
        assert invoke("export", store, "-o", tmp_path / arguments[0], *arguments[1:]).exit_code == 2


def test_the_report_shows_each_beside_the_mean_and_its_members(store, report, tmp_path):
    page, ds = report(store, "--figures", tmp_path), otpipe.open_results(store)
    assert not page.all("b") and "<b> 4 members" in page.text
    assert (tmp_path / "barycentres.pdf").exists()
    own = IMAGES[[0, 2, 3, 6]]
    mean = (own / own.sum(axis=(1, 2), keepdims=True)).mean(axis=0)
    np.testing.assert_allclose(pictures(page, "The plain mean")[1], grey(mean), atol=1)
    np.testing.assert_allclose(
        pictures(page, "The barycentre")[1], grey(ds.barycentre[1].values), atol=1
    )
    shown = [*ds.nearest[1, :2].values, *ds.farthest[1, :2].values]
    for name, picture in zip(shown, page.thumbnails()[2:6], strict=True):
        np.testing.assert_allclose(picture, grey(IMAGES[int(name)]), atol=1)
    assert len(page.thumbnails()) == len(IMAGES)


def test_an_unfinished_store_without_its_measures_shows_what_it_has(store, report, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    shutil.rmtree(copy / "inputs/source")
    (copy / "cost/c/0").unlink()
    invoke("verify", copy, "--repair")
    page = report(copy)
    assert "This run is unfinished" in page.text and "has moved or changed" in page.text
    assert len(page.all("img")) == 2
    assert invoke("export", copy, "-o", tmp_path / "b.png").exit_code == 2
    assert (
        "2 pictures" in invoke("export", copy, "-o", tmp_path / "b.png", "--allow-missing").output
    )


def test_for_clouds_the_summary_and_the_report_say_that_the_width_is_not_set(tmp_path, out, report):
    np.save(tmp_path / "in.npy", np.random.default_rng(0).normal(size=(3, 30, 2)))
    done = invoke("barycentre", tmp_path / "in.npy", "--layout", "points", "--points", 8, "-o", out)
    assert done.exit_code == 0 and "of no set width" in done.stdout
    assert "of no set width" in report(out).text
    assert "--array weights" in invoke("export", out, "-o", tmp_path / "b.npy").output
    assert np.load(tmp_path / "b.npy").shape == (1, 8, 2)
    assert invoke("export", out, "-o", tmp_path / "b.png").exit_code == 0
