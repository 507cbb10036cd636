import shutil

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

from otpipe.jobs.pairwise.report import digest, page, spreads
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from otpipe.reports.collection import Palette
from tests.made_up import made_up_store
from tests.support import blobs, invoke

# Two groups of four on a line, each measure nearest to one of its own group.
PLACES = np.array([0, 1, 3, 7, 20, 21, 23, 27.0])
COST = np.subtract.outer(PLACES, PLACES) ** 2


@pytest.fixture
def out(tmp_path):
    return tmp_path / "r.zarr"


def test_a_finished_matrix_with_awkward_names(out, report, tmp_path):
    names = ["<script>alert(1)</script>", '"><img src=x>', r"$\nope{$", "猫", *"efgh"]
    job = {"reading": ReadOptions(labels=["<b>"] * 4 + ["犬"] * 4)}
    made_up_store(out, dict(zip(names, blobs(8), strict=True)), COST, job=job)
    shown = report(out, "--figures", tmp_path / "figures", "--format", "png")
    assert all(name in shown.text for name in [*names, "<b>", "犬"])
    assert not shown.all("script") and not shown.all("b") and not shown.all("link")
    assert all(image["src"].startswith("data:image/png") for image in shown.all("img"))
    assert "nearest neighbour 100.0% of 8" in shown.text
    assert "median 0.5, largest 0.5" in shown.text
    assert "1 f 3 g 7 h 13 猫" in shown.text
    assert len({circle["fill"] for circle in shown.all("circle")}) == 2
    assert len(shown.thumbnails()) == 8 * 7
    assert (tmp_path / "figures" / "heat_map.png").exists()


def test_the_embedding_and_the_thumbnails_are_true_to_the_data(out, report):
    images = blobs(8)
    shown = report(made_up_store(out, images, COST))
    across = np.sort([int(circle["cx"]) for circle in shown.all("circle")])
    gaps = np.sort(pdist(across[:, None])) / np.ptp(across)
    assert_allclose(gaps, np.sort(squareform(COST) ** 0.5) / 27, atol=0.002)
    for picture, image in zip(shown.thumbnails()[:7], images, strict=False):
        assert_allclose(picture, 255 * image / image.max(), atol=0.5)


def test_an_unfinished_run_shows_only_what_is_solved(out, report):
    status = np.ones((8, 8), int)
    status[3:, 3:], status[0, 7], status[0, 1] = 0, 3, 2
    shown = report(made_up_store(out, blobs(8), COST, status))
    assert "pending, and not shown: 10" in shown.text and "Grey pairs have no result" in shown.text
    assert "may be too high: 1" in shown.text and "source 0, target 7" in shown.text
    assert len(shown.thumbnails()) == 2 * 7


def test_early_in_a_run_the_finished_rows_place_every_measure(out, report):
    places = np.arange(60)
    status = np.minimum.outer(places, places) < 35
    cost = np.subtract.outer(places, places) ** 2
    shown = report(made_up_store(out, blobs(60), cost, status, job={"tile": 35}))
    assert "35 of 60 rows" in shown.text and "Grey" not in shown.text
    assert len(shown.all("circle")) == 60


@pytest.mark.parametrize(("count", "status"), [(8, 0), (8, 3), (1, 1)])
def test_without_any_result_nothing_is_drawn(out, report, count, status):
    shown = report(made_up_store(out, blobs(count), COST[:count, :count], status))
    assert "Converged 0" in shown.text and not shown.all("img")


@pytest.mark.parametrize("count", [2, 4])
def test_identical_measures(out, report, count):
    shown = report(made_up_store(out, np.ones((count, 3, 3)), np.zeros((count, count))))
    assert "Clustered heat map" in shown.text and "median 0, largest 0" in shown.text


def test_a_large_result_is_sampled_and_says_so(out, report, monkeypatch):
    for module in (digest, page):
        monkeypatch.setattr(module, "MOST_COLUMNS", 4)
    monkeypatch.setattr(digest, "MOST_ROWS", 6)
    monkeypatch.setattr(spreads, "_MOST_PAIRS", 5)
    shown = report(made_up_store(out, blobs(8), COST))
    assert "4 of 8 rows" in shown.text and "6 of 8 measures" in shown.text
    assert "taken at random" in shown.text and "largest 27" in shown.text


@pytest.mark.parametrize("rows", [1, 5])
def test_one_collection_against_another(out, report, rows):
    shown = report(made_up_store(out, blobs(rows), COST[:rows], job={"against": blobs(8)}))
    assert f"{rows} against 8 measures" in shown.text
    assert len(shown.all("circle")) == (rows if rows > 2 else 0)
    assert len(shown.thumbnails()) == 7 * rows


def test_a_cost_matrix_with_negative_entries(out, report):
    job = {"cost": np.arange(9.0).reshape(3, 3) - 20}
    shown = report(made_up_store(out, blobs(8)[:, 0, :3], -1 - COST, job=job))
    assert "largest -1" in shown.text and len(shown.all("circle")) == 8


def test_a_list_of_pairs(out, report):
    job = {"pairs": [(0, 1), (5, 2), (3, 4)]}
    shown = report(made_up_store(out, blobs(8), [9, 4, 1], [1, 1, 0], job=job))
    assert "→ 5 2 2 → 0 3 1" in shown.text and len(shown.thumbnails()) == 4


def test_there_are_no_thumbnails_from_a_measure_store_that_changed(out, report, tmp_path):
    measures = tmp_path / "m.zarr"
    ingest(blobs(2), measures)
    made_up_store(out, measures, COST[:2, :2])
    ingest(blobs(2, seed=1), measures, overwrite=True)
    assert "no thumbnails" in report(out).text
    shutil.rmtree(measures)
    assert "no thumbnails" in report(out).text


@pytest.mark.parametrize("key", ["cost/c/2/0", "seconds/c/0/1", "status/c/0/0"])
def test_damage_stops_the_report(out, tmp_path, key):
    (made_up_store(out, blobs(8), COST) / key).unlink()
    done = invoke("report", out, "-o", tmp_path / "report.html")
    assert done.exit_code == 1 and "otpipe verify --repair" in done.stderr
    assert not (tmp_path / "report.html").exists()


def test_the_share_of_the_commonest_label_stands_beside_the_nearest_neighbours(out, report):
    job = {"reading": ReadOptions(labels=list("abaaaaab"))}
    shown = report(made_up_store(out, blobs(8), COST, job=job))
    assert "nearest neighbour 50.0% of 8 Share of the commonest label 75.0%" in shown.text


def test_a_numeric_label_is_coloured_on_a_scale_and_the_embedding_is_saved(out, report, tmp_path):
    job = {"reading": ReadOptions(labels=[*map(str, PLACES[:7] + 0.5), "NA"])}
    shown = report(made_up_store(out, blobs(8), COST, job=job), "--figures", tmp_path / "figures")
    on_the_scale = [to_hex(colormaps["viridis"](place / 23)) for place in PLACES[:7]]
    assert {circle["fill"] for circle in shown.all("circle")} == {*on_the_scale, "#dde1e6"}
    assert "Labels 0.5 23.5 no label" in shown.text and "Same label" not in shown.text
    assert "by nearest neighbour 1.71 By the median label 8.57" in shown.text
    assert (tmp_path / "figures" / "embedding.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("labels", "is_a_scale"),
    [
        ([*range(30), 0], False),
        (range(30), True),
        ([3, 5, 8], False),
        ([0.5, 1.5], False),
        (["1_2", "1_3", "2.5"], False),
        (["0.5", "1", "high"], False),
        (range(40, 52), True),
        (["0.5", "1", "1e3", "nan", ""], True),
    ],
)
def test_which_labels_are_measurements(labels, is_a_scale):
    assert (Palette(list(map(str, labels))).ramp is not None) == is_a_scale


@pytest.mark.parametrize("one_bound", [None, 0.0, 0.999999])
def test_exact_pairs_are_called_so_in_place_of_histograms(out, report, one_bound):
    lower_bound = COST * (1 - 1e-15)
    if one_bound is not None:
        lower_bound[0, 1] = lower_bound[1, 0] = one_bound
    shown = report(made_up_store(out, blobs(8), COST, lower_bound=lower_bound, iterations=0))
    drawn = " ".join(image["alt"] for image in shown.all("img"))
    assert ("Every pair is exact" in shown.text) == ("Bracket" not in drawn) == (one_bound is None)
    assert "Iterations" not in drawn and "Distance" in drawn
