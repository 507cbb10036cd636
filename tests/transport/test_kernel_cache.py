"""The cache of compiled kernels, on a kernel that compiles in an instant."""

import errno
import importlib.util
import logging
import os
import sys

import pytest
from numba.core.codegen import JITCPUCodegen

from otpipe.transport.jit import cache
from otpipe.transport.jit.checksums import checksum

SOURCE = """
from otpipe.transport.jit.decorators import kernel

@kernel
def twice(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it."""
    monkeypatch.setattr(cache._config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "sample.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("sample", tmp_path / "sample.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "sample", module)
        spec.loader.exec_module(module)
        return module.twice

    return load


def comes_from_the_cache(twice, x=1.5):
    assert twice(x) == 2 * x
    return bool(twice.stats.cache_hits)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-20]),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: bytes(len(content))),
        ("*.nbc", flip_a_bit),
    ],
)
def test_a_damaged_file_is_compiled_again_once(fresh, tmp_path, pattern, damage):
    assert not comes_from_the_cache(fresh())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [comes_from_the_cache(fresh()) for _ in range(2)] == [False, True]


def test_an_entry_under_anothers_number_is_not_run(fresh, tmp_path):
    twice = fresh()
    assert (twice(1.5), twice(1)) == (3, 2)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_integers.replace(for_floats)  # as when two processes both take the first free number
    assert not comes_from_the_cache(fresh())


def test_unlike_cpus_share_no_file(fresh, tmp_path, monkeypatch):
    assert not comes_from_the_cache(fresh())
    ours = {file: file.read_bytes() for file in tmp_path.rglob("*.nb?")}
    with monkeypatch.context() as patch:
        patch.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("x86_64", "another", ""))
        assert not comes_from_the_cache(fresh())
    assert len(list(tmp_path.rglob("*.nb?"))) == 2 * len(ours)
    assert {file: file.read_bytes() for file in ours} == ours


def test_a_cache_that_cannot_be_written_is_named_once(fresh, tmp_path, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(cache, "_unwritable", set())
    monkeypatch.setattr(os, "replace", full)
    with caplog.at_level(logging.WARNING, "otpipe"):
        assert [comes_from_the_cache(fresh()) for _ in range(2)] == [False, False]
    (message,) = caplog.messages
    assert str(tmp_path) in message
    assert "No space left" in message


@pytest.mark.parametrize(
    ("constant", "changed", "unchanged"),
    [
        ("names.EARTH_RADIUS", ["formulas", "methods.small.pairs"], ["weights"]),
        ("proof.allowances.SAME_MASS", ["weights", "batches"], ["formulas"]),
    ],
)
def test_a_key_follows_the_constants_that_its_kernel_imports(
    monkeypatch, constant, changed, unchanged
):
    def keys():
        checksum.cache_clear()
        return [checksum(f"otpipe.transport.{name}") for name in changed + unchanged]

    importlib.import_module("otpipe.transport.batches")
    before = keys()
    with monkeypatch.context() as patch:
        patch.setattr(f"otpipe.transport.{constant}", 0.5)
        differs = [old != new for old, new in zip(before, keys(), strict=True)]
    assert keys() == before
    assert differs == [True] * len(changed) + [False] * len(unchanged)
