import re
import tomllib
from dataclasses import fields

import numpy as np

from otpipe.batch.clusters.description import Cluster, JobQueue
from otpipe.job_files.model import JobFile
from otpipe.job_files.reading import read_job_file
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.options import JOB_FILE, options_of
from otpipe.results.kinds import KIND_NAMES
from tests.clusters.servers import ROOT
from tests.support import assert_same_results, blobs, load, otpipe

LOCAL = ("--workers", 1, "--no-dashboard")
KEYS = {*JobFile.model_fields, *options_of(PairwiseJob, JOB_FILE), *options_of(Cluster)}


def test_the_docs_name_every_key_and_their_examples_are_valid(tmp_path):
    pages = "".join((ROOT / "docs" / name).read_text() for name in ("job-files.md", "clusters.md"))
    keys = KEYS - {*KIND_NAMES, "cluster", "jobqueue"} | {f.name for f in fields(JobQueue)}
    assert keys <= set(re.findall(r"`(\w+)`", pages))
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert examples
    for example in examples:
        is_whole = {"pairwise", "study"} & tomllib.loads(example).keys()
        (tmp_path / "job.toml").write_text(example + '[pairwise]\ninput = "in"' * (not is_whole))
        read_job_file(tmp_path / "job.toml")


def test_a_job_file_gives_what_the_same_options_give(tmp_path):
    np.save(tmp_path / "images.npy", blobs(6))
    (tmp_path / "job.toml").write_text(
        'output = "file.zarr"\n[pairwise]\ninput = "images.npy"\ncost = "cityblock"\nlimit = 5\n'
        "rtol = 0.001\n[cluster]\nworkers = 1\ndashboard = false"
    )
    assert otpipe("run", tmp_path / "job.toml", cwd="/").returncode == 0
    options = ("--cost", "cityblock", "--limit", 5, "--rtol", 0.001, *LOCAL)
    assert (
        otpipe("pairwise", "images.npy", "-o", "line.zarr", *options, cwd=tmp_path).returncode == 0
    )
    assert_same_results(tmp_path / "file.zarr", tmp_path / "line.zarr")


def test_a_study_that_hit_its_limit_is_finished_with_a_higher_one(tmp_path):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "study.toml").write_text(
        '[study]\nsolvers = "sinkhorn"\nn = 16\neps = 0.05\nrepeats = 2\nmax_iter = 2'
    )
    command = ("run", "jobs/study.toml", "-o", "here.zarr", *LOCAL)
    assert otpipe(*command, cwd=tmp_path).returncode == 3
    assert otpipe(*command, "--retry", "--max-iter", 10**6, cwd=tmp_path).returncode == 0
    assert (load(tmp_path / "here.zarr")["iterations"] > 2).all()


def test_a_bad_file_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "job.toml").write_text('output = "out.zarr"\n[pairwise]\ninput = "."\nrtl = 1')
    done = otpipe("run", tmp_path / "job.toml")
    assert done.returncode == 2
    assert "pairwise.rtl" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]
