import re

import numpy as np
import pytest

import otpipe
from otpipe.batch.estimate import estimate
from otpipe.batch.options import RunOptions
from otpipe.batch.watcher import Watcher
from otpipe.jobs.pairwise.job import PairwiseJob
from tests.support import invoke, load


def test_a_dry_run_estimates_and_writes_nothing(case, out):
    done = invoke(*case.command(out, "--dry-run"))
    assert done.exit_code == 0, done.output
    assert re.search(r"To solve: +(66|18)\n", done.stdout)
    for label in "Core-hours", "Memory", "Store size":
        assert float(re.search(rf"{label}: +(\S+)", done.stdout)[1]) > 0
    assert not out.exists()


def test_the_estimate_is_near_the_real_size_and_counts_only_what_is_left(out):
    lines = np.random.default_rng(0).random((120, 5))
    job = PairwiseJob(lines, out)
    expected = estimate(job, RunOptions(), Watcher())
    otpipe.pairwise(lines[:100], out=out)
    assert estimate(job, RunOptions(), Watcher()).to_solve == 7140 - 4950
    otpipe.pairwise(lines, out=out, overwrite=True)

    files = [file.stat().st_size for file in out.rglob("*") if file.is_file()]
    on_disk = sum(size + -size % 4096 for size in files)
    assert expected.store_bytes == pytest.approx(on_disk, rel=0.5)
    assert expected.total == (load(out).status.size - 120) / 2
