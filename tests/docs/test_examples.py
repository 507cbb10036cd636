"""The Python code of the README and the manual, as it stands, on a third of the sample."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import otpipe
from scripts.tutorials import blocks
from tests.support import client  # noqa: F401

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def small_clone(tmp_path, monkeypatch, client):  # noqa: F811
    for digit in "017":
        shutil.copytree(ROOT / "data/mnist" / digit, tmp_path / "data/mnist" / digit)
    monkeypatch.chdir(tmp_path)
    for name in "pairwise", "study":
        monkeypatch.setattr(otpipe, name, functools.partial(getattr(otpipe, name), client=client))


def run(*pages):
    """Run the pages' code blocks in order, and return the names that they define."""
    made = {}
    for page in pages:
        exec("".join(text for language, text in blocks(ROOT / page) if language == "python"), made)
    return made


def other_code(page):
    """The blocks marked `py`, which need more than the page itself gives."""
    return "".join(text for language, text in blocks(ROOT / page) if language == "py")


@pytest.mark.parametrize("page", ["README.md", "docs/solving.md", "docs/algorithms.md"])
def test_the_examples_of_one_pair_converge(page):
    assert run(page)["s"].converged


def test_the_pairwise_example_finds_neighbours_and_leaves_a_store_for_plain_xarray():
    made = run("docs/pairwise.md", "docs/result-store.md")

    assert made["nearest"].tolist() == sorted(made["distances"][0])[:4]
    np.testing.assert_array_equal(made["results"].cost ** 0.5, made["distances"])


def test_the_point_clouds_are_as_far_apart_as_their_page_says():
    clouds = run("docs/inputs.md")["clouds"]

    np.testing.assert_allclose(otpipe.pairwise(clouds).distance, [[0, 5], [5, 0]])


def test_the_recipes_on_plans_give_the_right_answers():
    made = run("docs/plans.md")

    np.testing.assert_allclose(made["field"][2:6, 2:6].reshape(-1, 2), [[6, 2]] * 16)
    np.testing.assert_allclose(made["halfway"][5:9, 3:7], 1 / 16)
    assert made["kept"].cost == made["results"].cost[1, 3]
    assert made["predicted"].tolist() == made["kinds"][::2].tolist()
    # Twelve equal arcs have their means at the radius 0.989, and cost 0.023.
    np.testing.assert_allclose(np.hypot(*made["fitted"].T), 0.98, atol=0.03)
    assert made["fit"].fun < 0.03

    plain = {"zarr": zarr, "numpy": np}
    exec(other_code("docs/result-store.md"), plain)
    np.testing.assert_array_equal(
        np.sort(plain["masses"]), np.sort(made["kept"].sparse_plan().data)
    )


def test_the_pytorch_loss_has_the_right_gradient():
    torch = pytest.importorskip("torch")
    made = {"otpipe": otpipe}
    torch.manual_seed(0)
    exec(other_code("docs/plans.md"), made)

    x, y = (made[name].detach() for name in "xy")
    torch.testing.assert_close(made["x"].grad.sum(0), 2 * (x.mean(0) - y.mean(0)))
    inputs = [each[:n].double().requires_grad_() for each, n in ((x, 5), (y, 7))]
    assert torch.autograd.gradcheck(made["TransportCost"].apply, inputs)


def test_the_barycentres_converge_and_k_means_settles():
    made = run("docs/barycentres.md")

    assert made["seven"].cost <= 1.01 * made["seven"].lower_bound
    assert made["between"].barycentre.values.argmax(axis=1).tolist() == [2, 4, 6]
    assert made["nearest"] == made["clusters"]
    zeros, ones = made["clusters"][:20], made["clusters"][20:]
    assert set(zeros) == {0} and ones.count(0) <= 2 and min(ones.count(1), ones.count(2)) >= 5
    pairs = zip(made["centres"][made["clusters"]], made["digits"], strict=True)
    total = sum(otpipe.solve(*pair, solver="exact").cost for pair in pairs)
    assert total == pytest.approx(made["inertia"], rel=0.01) and total <= made["inertia"]


def test_the_study_example_converges():
    assert (run("docs/studies.md")["cells"].status == 1).all()


def test_the_recipes_give_sensible_answers():
    made = run("docs/recipes.md")

    assert made["accuracy"] > 0.85
    assert made["predicted"].tolist() == ["7", "7"]
    assert made["scores"].min() > 0.8 and made["movers"][0, 1] == pytest.approx(3)
    assert made["points"].shape == (60, 2)
    assert not set(made["clusters"][:20]) & set(made["clusters"][20:40])
    assert made["nearest"] == made["ds"].target.values[np.argsort(made["distances"][0])[1]]
    assert made["between_classes"].values.argmin(axis=1).tolist() == [0, 1, 2]
    assert 0 < made["widest_bracket"] < 0.01 * made["distances"].max() ** 2
    np.testing.assert_array_equal(made["w2"], made["distances"])
