"""A long problem shows that it is alive, and a compilation is called one."""

import io
import math
import time

import numpy as np
import pytest

import otpipe
from otpipe.batch import displays
from otpipe.batch.displays import Line
from otpipe.batch.options import RunOptions
from otpipe.batch.run import run_job
from otpipe.batch.watcher import SOLVING, Watcher
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.transport import pulse
from otpipe.transport.pulse import Beat
from otpipe.transport.settings import Settings
from tests.support import client, invoke, out  # noqa: F401

# No solver reaches this, so a pair lasts as long as its limit.
ENDLESS = {"solver": "sinkhorn", "rtol": 1e-9, "max_seconds": 0.5}
IMAGES = np.random.default_rng(0).random((2, 20, 20))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(pulse, "LONG_SECONDS", 0.1)
    monkeypatch.setattr(pulse, "_BEAT_SECONDS", 0.05)
    monkeypatch.setattr(displays, "_FIRST_LOG_GAP", 0.1)
    monkeypatch.setattr(displays, "_REFRESHES_A_SECOND", math.inf)


def test_the_gap_that_is_seen_is_that_of_the_solve():
    beats = []
    otpipe.solve(*IMAGES, **ENDLESS | {"max_iter": 1})  # so that nothing is being compiled
    time.sleep(0.5)
    with pulse.taking_pulse(beats.append):
        solution = otpipe.solve(*IMAGES, **ENDLESS)
    gaps = [beat.gap for beat in beats if beat.seconds]
    assert gaps == sorted(gaps, reverse=True)
    assert 1 - solution.lower_bound / solution.cost - 1e-9 <= gaps[-1] < 1


def test_the_command_prints_it(tmp_path):
    for name, image in zip("ab", IMAGES, strict=True):
        np.save(tmp_path / name, image)
    flags = [
        text for name, value in ENDLESS.items() for text in (f"--{name.replace('_', '-')}", value)
    ]
    assert (
        "so far, and its gap is"
        in invoke("solve", tmp_path / "a.npy", tmp_path / "b.npy", *flags).stderr
    )


def test_a_job_hears_it_from_its_workers(client, out):  # noqa: F811
    watcher, beats = Watcher(), []
    watcher.beat = beats.append
    run_job(
        PairwiseJob(IMAGES, out, settings=Settings(**ENDLESS)), RunOptions(client=client), watcher
    )
    assert any(0 < beat.gap < 1 for beat in beats)


def test_what_a_display_says_before_and_while_solving(monkeypatch):
    monkeypatch.setattr(displays, "_FRESH_SECONDS", 0.2)
    stream = io.StringIO()
    display = Line(stream)

    def shown():
        return stream.getvalue().rpartition("\r")[2].strip()

    display.progress(SOLVING, 0, 10)
    assert shown().startswith("Starting")
    display.beat(Beat(True))
    assert shown().startswith("Compiling")
    display.beat(Beat(False, 3.0, 0.042))
    assert shown() == "Solving: 0/10 (0%); a problem has taken 3.0 s so far, and its gap is 4.2%"
    time.sleep(0.25)
    display.progress(SOLVING, 0, 10)
    assert shown() == "Solving: 0/10 (0%)"
