"""The study files in workflows/, as they are and on a few small cells."""

import math
import re
import tomllib
from pathlib import Path

import pytest

from otpipe.jobs.study.description import Study
from otpipe.jobs.study.job import StudyJob
from otpipe.options import build
from otpipe.transport.names import SOLVERS
from tests.support import load, otpipe

WORKFLOWS = Path(__file__).parents[2] / "workflows"
TABLES = {
    path.stem: tomllib.loads(path.read_text()).get("study") for path in WORKFLOWS.glob("*.toml")
}
STUDIES = {name: build(Study, table) for name, table in TABLES.items() if table}


def test_the_scaling_study_has_every_entropic_solver_and_a_thousand_cells():
    study = STUDIES["scaling"]
    assert set(study.variants) == set(SOLVERS) - {"exact"}
    axes = study.variants, study.sizes, study.accuracies
    assert math.prod(map(len, axes)) * study.repeats >= 1000


def test_the_cluster_study_spans_the_large_sizes_and_extends_the_one_for_a_machine():
    whole, part = STUDIES["scaling-cluster"], STUDIES["scaling-squares"]
    assert (min(whole.sizes), max(whole.sizes)) == (64, 65_536)
    assert max(whole.accuracies) / min(whole.accuracies) == 32
    assert StudyJob(whole, "").identity() == StudyJob(part, "").identity()
    assert whole.variants == part.variants == STUDIES["scaling-images"].variants
    assert whole.sizes[: len(part.sizes)] == part.sizes
    assert whole.accuracies[: len(part.accuracies)] == part.accuracies


@pytest.mark.parametrize("name", sorted(name for name in STUDIES if name.startswith("paper")))
def test_an_experiment_has_the_settings_of_the_paper(name):
    study = STUDIES[name]
    assert (study.accuracies, study.repeats) == ((1, 1 / 5, 1 / 9), 10)
    assert (study.cost, study.normalize) == ("cityblock", False)
    assert (study.sizes, study.fill) == (((784,), 1e-6) if "mnist" in name else ((400,), 0))
    assert study.input is None or (WORKFLOWS / study.input).is_dir()


@pytest.mark.slow
def test_a_study_file_runs_on_worker_processes(tmp_path):
    text = (WORKFLOWS / "paper-mnist.toml").read_text()
    smaller = {"n": "16", "repeats": "1", "input": repr(str(WORKFLOWS.parent / "data/mnist/3"))}
    for key, value in smaller.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    (tmp_path / "study.toml").write_text(text)
    done = otpipe("run", tmp_path / "study.toml", "-o", tmp_path / "out.zarr", "--workers", 1)
    assert done.returncode == 0, done.stderr
    found = load(tmp_path / "out.zarr")
    assert dict(found.cost.sizes) == {"solver": 6, "n": 1, "eta": 3, "repeat": 1}
    assert (found.marginal_error <= 1e-3).all()
