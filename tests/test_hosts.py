"""otpipe inside other people's programs: forked, interrupted, or without POSIX signals."""

import subprocess
import sys

import pytest

FORKED = """
import multiprocessing, numpy as np, otpipe
X = np.eye(4)[[0, 1, 3]]

def work(name):
    if name == "transformer":
        return otpipe.DistanceTransformer().fit_transform(X)[0].tolist()
    found = otpipe.pairwise(X) if name == "pairwise" else otpipe.neighbours(X, k=2)
    return found.distance.values[0].tolist()

work("pairwise")
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(work, ["pairwise", "neighbours", "transformer"]).get(200))
"""
WITHOUT_POSIX_SIGNALS = """
import signal, time
del signal.SIGHUP, signal.pthread_kill
import numpy as np, otpipe
print(otpipe.pairwise(np.eye(4)[[0, 3]]).distance.values[0].tolist())

def slow():
    for _ in range(10_000):
        yield time.sleep(0.01) or np.ones(4)
try:
    otpipe.pairwise(slow(), time_limit=0.2)
except otpipe.TryAgain:
    print("stopped")
"""
INTERRUPTED = """
import os, signal, sys, threading, numpy as np, otpipe
signal.signal(signal.SIGINT, signal.default_int_handler)
solve, rng, seen = otpipe.solve, np.random.default_rng(0), set()
pairs = [list(map(otpipe.Cloud, rng.random((2, count, 2)))) for count in (10, 700)]
times, longest, is_warm = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3] == "warm"
for pair in pairs if is_warm else ():
    solve(*pair).sparse_plan()
for turn in range(times):
    timer = threading.Timer(longest * rng.random(), os.kill, (os.getpid(), signal.SIGINT))
    try:
        timer.start()
        while True:
            solve(*pairs[turn % 2]).sparse_plan()
    except BaseException as error:
        seen.add(type(error).__name__)
print(*seen)
"""


def printed(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.splitlines()


@pytest.mark.slow
def test_jobs_run_in_a_forked_pool_after_a_result_was_read():
    assert printed(FORKED) == ["[[0.0, 1.0, 3.0], [1.0, 3.0], [0.0, 1.0, 3.0]]"]


@pytest.mark.slow
def test_a_job_runs_and_stops_without_the_signals_that_windows_lacks():
    assert printed(WITHOUT_POSIX_SIGNALS) == ["[0.0, 3.0]", "stopped"]


@pytest.mark.slow
def test_ctrl_c_in_a_solve():
    assert printed(INTERRUPTED, 300, 0.005, "warm") == ["KeyboardInterrupt"]


@pytest.mark.slow
def test_ctrl_c_in_a_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert printed(INTERRUPTED, 10, 0.8, "cold") == ["KeyboardInterrupt"]
