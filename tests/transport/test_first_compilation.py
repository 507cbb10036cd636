"""In fresh interpreters, on a line, whose one kernel compiles in a second."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import otpipe
from otpipe.transport.jit.warm_up import ANNOUNCEMENT

SOLVE = "import otpipe; print(otpipe.solve([1, 0, 0], [0, 0, 1]).cost)"
WARM_UP = """
from otpipe.transport import geometry, problem, settings, solve
solve.warm_up(problem.Size(geometry.Grid((3,)), settings.Settings(), 3, 3), print)
"""
SOLVE_AFTER_WARM_UP = """
import gc, sys, otpipe
from numba.core.registry import CPUDispatcher
from otpipe.transport import geometry, problem, settings, solve
from tests.transport.pairs import pair

def signatures():
    kernels = (x for x in gc.get_objects() if issubclass(type(x), CPUDispatcher))
    return {(kernel.py_func.__name__, each) for kernel in kernels for each in kernel.signatures}

cost = sys.argv[1]
solve.warm_up(problem.Size.expected(geometry.Grid((28, 28), cost), settings.Settings(), 784, 784))
before = signatures()
assert before
otpipe.solve(*pair("noise", (28, 28)), cost)
print(sorted(signatures() - before))
"""


def python(program, *arguments, cwd=Path(__file__).parents[2], **variables):
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_only_the_first_solve_announces_a_compilation(tmp_path):
    first, second = (python(SOLVE, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert (first.stdout, first.stderr) == ("4.0\n", ANNOUNCEMENT + "\n")
    assert (second.stdout, second.stderr) == ("4.0\n", "")


def test_a_warm_up_announces_once_and_serves_other_processes(tmp_path):
    assert python(WARM_UP, NUMBA_CACHE_DIR=tmp_path).stdout == ANNOUNCEMENT + "\n"
    assert python(WARM_UP, NUMBA_CACHE_DIR=tmp_path).stdout == ""
    assert python(SOLVE, NUMBA_CACHE_DIR=tmp_path).stderr == ""


@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock", "euclidean"])
def test_nothing_is_left_to_compile_after_a_warm_up(cost):
    assert python(SOLVE_AFTER_WARM_UP, cost).stdout == "[]\n"


def test_a_read_only_package_and_home_still_get_a_cache(tmp_path):
    """Files stand where the cache folders would go, since permissions do not stop root."""
    package = shutil.copytree(
        Path(otpipe.__file__).parent,
        tmp_path / "otpipe",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    (temporary := tmp_path / "tmp").mkdir()
    variables = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "TMPDIR": temporary}

    first, second = (python(SOLVE, cwd=tmp_path, **variables) for _ in range(2))

    assert (first.stdout, first.stderr) == ("4.0\n", ANNOUNCEMENT + "\n")
    assert (second.stdout, second.stderr) == ("4.0\n", "")
    assert list(temporary.rglob("*.nbi"))
