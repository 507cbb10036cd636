"""A search has all that the run loop gives a job."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import otpipe
from tests.support import assert_same_results, blobs, invoke, load

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
IMAGES = blobs(20, side=6)


@pytest.fixture
def command(tmp_path, out):
    np.save(tmp_path / "images.npy", IMAGES)
    return "neighbours", tmp_path / "images.npy", "-k", 3, "-o", out, "--tile", 4


def test_dry_run_status_verify_and_repair(command, out):
    done = invoke(*command, "--dry-run")
    assert "Queries:        20 in 5 tiles" in done.stdout
    assert not out.exists()
    assert invoke("neighbors", *command[1:]).exit_code == 0
    before = load(out)
    facts = json.loads(invoke("status", out, "--json").stdout)
    assert (facts["unit"], facts["converged"], facts["settings"]["k"]) == ("queries", 20, 3)

    (out / "index/c/2/0").write_bytes(b"")
    assert "index/c/2/0" in invoke("verify", out).output
    assert invoke("export", out, "-o", out.parent / "t.csv").exit_code == 1
    invoke("verify", out, "--repair")
    assert invoke(*command).exit_code == 0
    after = load(out)
    assert after.drop_vars("seconds").equals(before.drop_vars("seconds"))
    assert np.flatnonzero(after.seconds != before.seconds).tolist() == [8, 9, 10, 11]

    refused = invoke(*command, "-k", 4)
    assert refused.exit_code == 2
    assert "k is 3 in the store and 4 now" in refused.stderr


def test_a_job_file_and_a_cluster_give_the_same_store(command, out, tmp_path, client):
    job = tmp_path / "job.toml"
    job.write_text('output = "out.zarr"\n[neighbours]\ninput = "images.npy"\nk = 3\n')
    assert invoke("run", job).exit_code == 0
    otpipe.neighbours(command[1], k=3, out=tmp_path / "other.zarr", tile=3, client=client)
    assert_same_results(out, tmp_path / "other.zarr")


def test_a_pair_that_fails_fails_its_query_alone_and_is_named(command, out, monkeypatch):
    from otpipe.transport.solve import solve_pair

    def failing(a, *others, **options):
        if np.allclose(a, IMAGES[5].ravel() / IMAGES[5].sum()):
            raise otpipe.RunError("no luck")
        return solve_pair(a, *others, **options)

    with monkeypatch.context() as patch:
        patch.setattr("otpipe.transport.solve.solve_pair", failing)
        done = invoke(*command)
    assert done.exit_code == 3
    assert np.flatnonzero(load(out).status == 3).tolist() == [5]
    assert invoke(*command, "--retry").exit_code == 0
    assert f"With '{otpipe.open_results(out).name.values[5, 0]}': no luck" in done.stdout


def test_the_fashion_workflow_on_two_made_up_classes(tmp_path):
    for part, count in (("train", 24), ("t10k", 6)):
        labels = np.arange(count, dtype="u1") % 2
        images = np.random.default_rng(count).integers(1, 30, (count, 4, 4), "u1")
        images[labels == 1, :2] += 200
        for kind, array in (("images-idx3", images), ("labels-idx1", labels)):
            header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
            content = gzip.compress(header + array.tobytes())
            (tmp_path / f"{part}-{kind}-ubyte.gz").write_bytes(content)
    script = ROOT / "workflows/fashion-mnist.sh"
    activated = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run([script, tmp_path], cwd=tmp_path, check=True, env=activated)

    table = pd.read_csv(tmp_path / "out/fashion-mnist.csv")
    assert len(table) == 60
    assert (table.source_label == table.target_label).all()
    assert "100.00%" in (tmp_path / "out/fashion-mnist.html").read_text(encoding="utf-8")


def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    for digit in "017":
        shutil.copytree(ROOT / "data/mnist" / digit, tmp_path / "data/mnist" / digit)
    monkeypatch.chdir(tmp_path)
    for twin in "a", "b":
        shutil.copy("data/mnist/0/0003.png", f"data/mnist/0/{twin}.png")
    text, made = (ROOT / "docs/neighbours.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), made)
    costs = otpipe.pairwise("data/mnist").cost.values
    np.testing.assert_allclose(made["found"].cost[:, 0], np.sort(costs)[:, 1], rtol=0.01)
    assert made["answer"].name[0] == "7/3500.png"
    assert ["0/0003.png", "0/a.png", "0/b.png"] in [list(each) for each in made["duplicates"]]
    files, labels = made["files"], made["labels"]
    whole = made["make_pipeline"](otpipe.DistanceTransformer(), made["nearest"])
    assert made["accuracy"] == whole.fit(files[::2], labels[::2]).score(files[1::2], labels[1::2])
