"""Workers as jobs of a real Slurm."""

import subprocess

import pytest

from otpipe import RunError
from otpipe.batch.clusters import jobqueue
from otpipe.batch.run import run_job
from otpipe.batch.watcher import Watcher
from otpipe.job_files.reading import read_job_file
from tests.clusters.jobs import finish, write_job
from tests.support import assert_same_results, invoke, start, wait_until

QUEUE = '[cluster.jobqueue]\nsystem = "slurm"\nmemory = "1GB"\n'
ONE_WORKER = f"{QUEUE}max_jobs = 1\ncores = 1\n"


pytestmark = pytest.mark.slow


def test_a_job_that_is_preempted_and_requeued_is_cancelled_and_replaced(
    slurm, undisturbed, trap, tmp_path
):
    trap.set("hold", "cost/c/2/2$")
    with start("run", write_job(tmp_path, ONE_WORKER), "--no-dashboard", cwd=tmp_path) as run:
        trap.caught(run)
        (first,) = slurm()
        subprocess.run(["scontrol", "requeue", first], check=True)
        wait_until(lambda: slurm().keys() - {first}, pause=0.2)
        assert slurm().get(first) in (None, "COMPLETING"), "max_jobs is 1"
        trap.lift()
        status, output = finish(run)
    assert status == 0, output
    assert_same_results(tmp_path / "out.zarr", undisturbed)
    wait_until(lambda: not slurm(), seconds=30, pause=0.2)
    assert len(list(tmp_path.glob("logs/*.err"))) == 2
    assert not list(tmp_path.glob("logs/.*")), "the keys were removed"


def test_jobs_are_added_up_to_the_maximum_and_leave_the_queue_with_the_run(slurm, tmp_path):
    waiting = f'{QUEUE}max_jobs = 3\ncores = 2\njob_extra_directives = ["--hold"]'
    with start("run", write_job(tmp_path, cluster=waiting), cwd=tmp_path) as run:
        wait_until(lambda: len(slurm()) >= 3 or run.poll() is not None, pause=0.2)
        assert list(slurm().values()) == ["PENDING"] * 3
        (keys,) = tmp_path.glob("logs/.*")
        assert keys.stat().st_mode & 0o077 == 0
        run.terminate()
        assert finish(run)[0] == 75
    assert slurm() == {}


def test_jobs_cancelled_in_the_queue_are_not_waited_for(slurm, tmp_path, monkeypatch):
    class Administrator(Watcher):
        def progress(self, stage, done, total):
            for job in slurm():
                subprocess.run(["scancel", job], check=True)

    monkeypatch.setattr(jobqueue, "QUERY_SECONDS", 0.0)
    monkeypatch.chdir(tmp_path)
    held = f'{ONE_WORKER}tls = false\njob_extra_directives = ["--hold"]'
    file = read_job_file(write_job(tmp_path, cluster=held))
    with pytest.raises(RunError, match="3 jobs ended before any of their workers connected"):
        run_job(file.job(), file.run_options({"dashboard": False}), Administrator())


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('queue = "absent"', "Invalid partition name"),
        ('python = "/absent/python"', "/absent/python: No such file"),
    ],
)
def test_jobs_that_cannot_run_end_the_run_with_the_cause(
    setting, cause, slurm, tmp_path, monkeypatch
):
    monkeypatch.setattr(jobqueue, "MOST_FALSE_STARTS", 1)
    done = invoke("run", write_job(tmp_path, cluster=ONE_WORKER + setting), "--no-dashboard")
    assert done.exit_code == 1, done.stderr
    assert cause in done.stderr
    assert "[cluster.jobqueue]" in done.stderr
