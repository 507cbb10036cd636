"""The scripts for each batch system. Only Slurm's are run, in test_slurm.py."""

import math
import os
from pathlib import Path

import dask
import numpy as np
import pytest

from otpipe.batch.clusters.description import SYSTEMS, Cluster, JobQueue
from otpipe.batch.clusters.job_scripts import job_class, job_options
from otpipe.batch.clusters.pool import open_pool
from otpipe.batch.estimate import estimate
from otpipe.batch.options import RunOptions
from otpipe.batch.run import run_job
from otpipe.batch.watcher import Watcher
from otpipe.errors import InputError, RunError
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.transport.settings import Settings
from tests.batch.scripted import Scripted


def described(system="slurm", **settings):
    return JobQueue(system, **{"max_jobs": 2, "cores": 4, "memory": "8GB", **settings})


def script(queue, logs):
    return job_class(queue)("tcp://127.0.0.1:1", **job_options(queue, logs)).job_script()


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_job_starts_one_thread_for_each_core(system, tmp_path):
    text = script(described(system, job_script_prologue=("module load python",)), tmp_path)
    assert text.index("module load python") < text.index("OPENBLAS_NUM_THREADS=1")
    assert "--nthreads 1 " in text
    assert "--nworkers 4 " in text


@pytest.mark.parametrize("system", sorted(set(SYSTEMS) - {"htcondor"}))
def test_the_account_queue_and_time_reach_every_system_that_has_them(system, tmp_path):
    text = script(described(system, account="lab-7", queue="short", walltime="1:45"), tmp_path)
    assert all(word in text for word in ("lab-7", "short", "1:45"))


@pytest.mark.parametrize(
    ("system", "settings", "present", "absent"),
    [
        ("sge", {}, ["#$ -pe smp 4", "#$ -l mem_free=1908M", "#$ -S /bin/bash"], []),
        ("sge", {"cores": 1}, ["#$ -l mem_free=7630M"], ["-pe"]),
        (
            "sge",
            {"job_extra_directives": ("-pe threads 4", "-l h_vmem=2G")},
            ["#$ -pe threads 4", "#$ -l h_vmem=2G"],
            ["smp", "mem_free"],
        ),
        ("sge", {"job_directives_skip": ("mem_free",)}, ["#$ -pe smp 4"], ["mem_free"]),
        ("sge", {"walltime": "1-02:30:00"}, ["#$ -l h_rt=26:30:00"], []),
        ("pbs", {"walltime": "2-0"}, ["#PBS -l walltime=48:00:00"], []),
        ("slurm", {"walltime": "1-02:30:00"}, ["#SBATCH -t 1-02:30:00"], []),
        ("lsf", {"walltime": "00:30:00"}, ["#BSUB -W 00:30", "#BSUB -n 4"], []),
        ("lsf", {"walltime": "1-01:59:01"}, ["#BSUB -W 26:00"], []),
        ("lsf", {"walltime": "90"}, ["#BSUB -W 90"], []),
        (
            "htcondor",
            {"job_extra_directives": ("+MaxRuntime=60", 'requirements = (OpSys == "LINUX")')},
            ["+MaxRuntime = 60", 'requirements = (OpSys == "LINUX")', "MY.DaskWorkerCores = 4"],
            [],
        ),
    ],
)
def test_a_script_is_in_its_systems_own_terms(system, settings, present, absent, tmp_path):
    text = script(described(system, **settings), tmp_path)
    assert set(present) <= set(text.splitlines())
    assert [word for word in absent if word in text] == []


@pytest.fixture
def bsub(tmp_path, monkeypatch):
    """A queue that refuses every job, and a description of it."""
    (tmp_path / "bsub").write_text("#!/bin/sh\necho 'Bad queue name.' >&2\nexit 255\n")
    (tmp_path / "bsub").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    own = {"interface": "lo", "tls": False, "log_directory": str(tmp_path)}
    return lambda **more: Cluster(jobqueue=described("lsf", **own, **more), dashboard=False)


def test_lsfs_reason_for_a_refusal_is_told(bsub, out):
    with pytest.raises(RunError, match="Bad queue name"):
        run_job(Scripted(out), RunOptions(bsub()))


def test_a_workers_share_of_its_job_decides_what_fits_and_not_the_login_node(bsub, out):
    images = np.random.default_rng(0).random((2, 400, 400))
    job = PairwiseJob(images, out, cost="euclidean", settings=Settings("sinkhorn"))
    with pytest.raises(InputError, match=r"each worker has 0\.8 GB"):
        run_job(job, RunOptions(bsub(cores=8, memory="8GB")))
    large = RunOptions(bsub(cores=1, memory="64TB"))
    assert math.isnan(estimate(job, large, Watcher()).seconds_each)
    with pytest.raises(RunError, match="Bad queue name"):
        run_job(job, large)


def test_what_the_file_leaves_out_comes_from_the_users_dask_configuration(tmp_path):
    site = {"queue": "site-queue", "account": "site-account", "job-script-prologue": ["setup"]}
    job_class(described())  # loads dask-jobqueue's defaults
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        text = script(described(account="mine"), tmp_path)
    assert {"#SBATCH -p site-queue", "#SBATCH -A mine", "setup"} <= set(text.splitlines())


@pytest.mark.parametrize(
    ("queue", "logs", "named"),
    [
        (described(interface="absent0"), "logs", "interface"),
        (described(), "my logs", "log_directory"),
        (described("htcondor", walltime="10"), "logs", "walltime"),
        (described("htcondor", job_extra_directives=("--gpus",)), "logs", "such as"),
        (described("htcondor", job_directives_skip=("--mem",)), "logs", "RequestMemory"),
    ],
)
def test_what_no_script_could_honour_is_refused(queue, logs, named):
    with pytest.raises(ValueError, match=named):
        job_options(queue, Path(logs))


def test_a_machine_without_the_batch_system_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    cluster = Cluster(jobqueue=described("pbs"))
    with pytest.raises(InputError, match="`qsub` is not on the PATH"), open_pool(cluster):
        pass
