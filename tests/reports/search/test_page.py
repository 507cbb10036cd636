import numpy as np
import pytest

import otpipe
from otpipe.jobs.neighbours.report.voting import Ballots
from tests.support import blobs, invoke

pytestmark = pytest.mark.slow
# Two groups of five on a line. The last is labelled as one of the first group.
PLACES = [0, 1, 3, 7, 12, 50, 51, 53, 57, 62]
CLOUDS = {f"<i>{place}": otpipe.Cloud([[place, 0]]) for place in PLACES}
LABELS = list("aaaaabbbba")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "r.zarr"


def test_the_accuracy_the_share_skipped_and_the_wrong_label(out, report):
    otpipe.neighbours(CLOUDS, k=3, out=out, labels=LABELS, workers=1)
    page = report(out)

    assert "The 3 nearest for 10 measures" in page.text
    assert "Solves a query 3.0 Pairs skipped 66.7% 3-NN accuracy 90.00%" in page.text
    assert "a 6 83.3% b (16.7%) b 4 100.0%" in page.text
    assert page.text.split("disagree")[1].count("<i>") == 4
    assert "a <i>62 b <i>57 b <i>53 b <i>51" in page.text
    assert len(page.thumbnails()) == 11 * 4


def test_an_unfinished_search_without_labels(out, report):
    otpipe.neighbours(blobs(4), blobs(9, seed=1), 1, out, tile=2, workers=1)
    for tile, pictures in enumerate((4, 0)):
        (out / f"cost/c/{tile}/0").unlink()
        invoke("verify", "--repair", out)
        page = report(out)
        assert f"Queries that are pending, and not shown: {2 + 2 * tile}" in page.text
        assert "accuracy" not in page.text
        assert len(page.thumbnails()) == pictures


@pytest.mark.parametrize(
    "job", [otpipe.pairwise, lambda X, **more: otpipe.neighbours(X, k=2, **more)]
)
def test_under_a_mass_penalty_dim_images_look_dim(out, report, job):
    images = blobs(1) * np.array([4, 1, 0])[:, None, None]
    job(images, out=out, mass_penalty=2, cost="euclidean", power=3, workers=1)
    page = report(out)

    assert "Cost euclidean, power 3, mass penalty 2" in page.text
    assert [picture.max() for picture in page.thumbnails()[:3]] == [255, 64, 0]


def test_a_tie_goes_to_the_nearest_and_unlabelled_measures_do_not_vote():
    index = np.array([[1, 0, 0, 1], [2, 2, 2, 0], [0, 0, 0, 0], [2, -1, -1, -1], [0, 1, 1, 2]])
    ballots = Ballots.of(["b", "a", "", "a", "a"], ["a", "b", ""], index)

    assert [each.tolist() for each in ballots.winners(4)] == [[1, 0, -1, 1], [2, 1, 0, 2]]
    assert (ballots.accuracy(1), ballots.accuracy(4)) == (0.5, 0.5)
