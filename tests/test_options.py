"""An option is declared once, and reaches every door."""

import inspect
from dataclasses import dataclass, fields

import pytest

import otpipe
from otpipe.batch.options import RunOptions
from otpipe.cli import main
from otpipe.job_files.model import JobFile
from otpipe.job_files.problems import _keys
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.options import (
    JOB_FILE,
    NOTHING,
    PYTHON,
    RESULTS,
    SHELL,
    build,
    group,
    option,
    options_of,
    recorded,
)
from otpipe.results.kinds import KIND_NAMES, kind_named
from otpipe.transport.settings import Settings
from scripts import make_stub


def shown(kind, door):
    return {name: each for name, each in options_of(kind, door).items() if not each.is_hidden}


@pytest.mark.parametrize("name", KIND_NAMES)
def test_every_option_is_a_keyword_a_flag_and_a_key(name):
    kind, function = kind_named(name), getattr(otpipe, name)
    for keyword, each in shown(kind.job, PYTHON).items():
        assert keyword in inspect.signature(function).parameters
        assert f"{keyword}: {each.help}" in " ".join(function.__doc__.split())
    assert {(name, key) for key in shown(kind.job, JOB_FILE)} <= set(_keys(JobFile))
    if kind.command_help:
        flags = {each.name for each in main.get_command(None, name).params}
        assert flags >= {*shown(kind.job, SHELL), *shown(RunOptions, SHELL)}


def test_editors_see_what_python_sees():
    assert make_stub.STUB.read_text() == make_stub.stub(), "Run `make stub`."


def test_a_new_option_is_recorded_once_it_is_given():
    @dataclass
    class Inner:
        sharpness: int = option("", default=1, decides=RESULTS)
        patience: int = option("", default=1, decides=NOTHING)

    @dataclass
    class Outer:
        inner: Inner = group(Inner)

    assert recorded(build(Outer, {"patience": 2})) == {}
    assert recorded(build(Outer, {"patience": 2, "sharpness": 3})) == {"sharpness": 3}
    assert recorded(Outer(), always=["sharpness"]) == {"sharpness": 1}


def test_only_the_limits_of_a_solver_may_change_in_a_resume():
    changes = {
        "solver": {"solver": "exact"},
        "rtol": {"rtol": 0.1},
        "eps": {"eps": 0.1},
        "eta": {"eta": 0.1},
        "tol": {"eta": 0.1, "tol": 0.1},
        "trace": {"solver": "sag", "trace": True},
        "seed": {"seed": 3},
        "step_scale": {"solver": "accelerated-sinkhorn", "step_scale": 2},
        "mass_penalty": {"mass_penalty": 2},
    }
    others = {each.name for each in fields(Settings)} - changes.keys()
    assert others == {"max_iter", "max_seconds", "mirror_map", "method"}
    for name, given in changes.items():
        assert build(PairwiseJob, given, source=None).identity()[name] == given[name]
    limited = build(PairwiseJob, {"max_iter": 5, "max_seconds": 1}, source=None)
    assert limited.identity() == PairwiseJob(None).identity()
