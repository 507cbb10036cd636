"""Stores that a release made from inputs that it misread. Never make the archive again."""

import shutil
from pathlib import Path

import pytest

import otpipe
from tests.released.misread_inputs import JOBS
from tests.support import assert_not_solved_again, invoke, load


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misread")
    shutil.unpack_archive(Path(__file__).with_name("misread.zip"), folder)
    return folder


@pytest.mark.parametrize("name", JOBS)
def test_it_opens_names_what_reads_differently_and_is_updated(stores, monkeypatch, name):
    monkeypatch.chdir(stores)
    (source, options, changed, right), out = JOBS[name], f"{name}.zarr"
    assert otpipe.open_results(out).cost.values[0, 1] != pytest.approx(right, abs=0.1)
    with pytest.raises(
        otpipe.InputError, match=rf"(?s): (.*, )?{changed}\b.*earlier otpipe.*--update"
    ):
        otpipe.pairwise(source, out=out, **options)
    updated = otpipe.pairwise(source, out=out, update=True, **options)
    assert updated.cost.values[0, 1] == pytest.approx(right, abs=0.01)
    assert invoke("verify", out).exit_code == 0


def test_what_was_read_rightly_is_not_solved_again(stores, monkeypatch):
    monkeypatch.chdir(stores)
    before = load("aligned.zarr")
    otpipe.pairwise("aligned", out="aligned.zarr", use_positions=True)
    assert_not_solved_again(before, "aligned.zarr")


def test_a_search_is_updated_when_its_bins_have_moved(stores, monkeypatch):
    monkeypatch.chdir(stores)
    found = otpipe.neighbours("shifted", k=1, out="search.zarr", use_positions=True, update=True)
    assert found.cost.values[0, 0] == pytest.approx(25)
