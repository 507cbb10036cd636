"""Every page of docs/tutorials runs as it is printed, and finds what its text says."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pytest

from scripts import tutorials


def check_frames(names, log):
    assert names["fields"].shape == (5, 44, 72, 2)
    assert [*names["left"], *names["right"]] == pytest.approx([3, 1, -2, -2], abs=1e-3)
    assert names["vanished"].sum() < 1e-3 and names["appeared"][2:8, 62:68] == pytest.approx(1)
    np.testing.assert_allclose(names["kept"].displacement(), names["fields"][0], atol=1e-3)
    assert np.nanmax(abs(names["scaled"].displacement())) > 12


def check_images(names, log):
    s, distances, labels = names["s"], names["distances"], names["labels"]
    assert [s.lower_bound, s.cost, s.distance] == pytest.approx([4.12, 4.12, 2.03], abs=0.005)
    assert distances[labels == labels[:, None]].mean() < 0.8 * distances.mean()
    assert names["found"].index.tolist() == np.argsort(distances[140])[:6].tolist()
    assert names["found"].label.tolist().count("9") == 2
    ones, blurred = names["ones"], names["samples"].mean(axis=0)
    assert ones.cost <= 1.01 * ones.lower_bound
    assert np.sum(names["mean"] ** 2) > np.sum((blurred / blurred.sum()) ** 2)


def check_samples(names, log):
    assert "proline (99.8%)" in log and "15 to 150 points, with a median of 47" in log
    assert names["p_raw"] == pytest.approx(0.077, abs=0.02) and names["p_fair"] == 0.001
    whole, drawn = (
        np.corrcoef(np.log(names["sizes"]), names[name].distance.values.mean(axis=1))[0, 1]
        for name in ("scaled", "fair")
    )
    assert whole < -0.6 and abs(drawn) < 0.35


def check_study(names, log):
    sinkhorn, greenkhorn = names["solutions"].values()
    assert all(0 <= s.cost - names["exact"] < 1 for s in (sinkhorn, greenkhorn))
    assert greenkhorn.updates < sinkhorn.updates
    *others, apdamd = names["fits"].exponent
    assert apdamd == pytest.approx(1, abs=0.1) and all(1.2 < each < 2 for each in others)


# By a page's name: what must hold of the names that its Python defines, and of what it logs.
CHECKS: dict[str, Callable[[dict, str], None]] = {
    "frames": check_frames,
    "images": check_images,
    "samples": check_samples,
    "study": check_study,
}


@pytest.mark.slow
@pytest.mark.parametrize("page", tutorials.TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_runs(page, tmp_path, monkeypatch, caplog):
    tutorials.lay_out_clone(tmp_path)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = tutorials.run(page)
    plt.close("all")

    CHECKS[page.stem](names, caplog.text)


def test_a_command_that_fails_stops_its_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```sh\notpipe status {tmp_path}/absent.zarr\n```\n")

    with pytest.raises(RuntimeError, match="the status 2"):
        tutorials.run(page)
