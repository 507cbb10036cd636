import warnings

import numpy as np
import pytest
import xarray
import zarr

from otpipe.errors import InputError, RunError
from otpipe.storage import stores
from otpipe.storage.claim import claim
from otpipe.storage.location import Location


def create(place, kind="results", name="cost", finish=True, keep=()):
    with claim(place, kind):
        group = stores.begin(place, keep)
        layout = {"shape": (4,), "chunks": (2,), "dtype": "float64", "fill_value": np.nan}
        stores.create_array(group, name, dims=["pair"], **layout)[:] = [1, 2, 3, 4]
        if finish:
            stores.commit(group, kind, {"made": name})


def test_a_store_exists_only_once_committed(place):
    assert stores.read_attributes(place, "results") is None
    create(place, name="first", finish=False)
    assert stores.read_attributes(place, "results") is None
    assert stores.kind_at(place) is None
    create(place, name="second")
    assert stores.read_attributes(place, "results")["made"] == "second"
    assert stores.kind_at(place) == "results"
    assert "first" not in place.children()


def test_replacing_a_store_keeps_only_what_was_asked(place):
    create(place, name="inputs")
    create(place, name="cost", keep=["inputs"])
    create(place, name="status", keep=["inputs"])
    assert place.children() == ["_otpipe", "inputs", "status", "zarr.json"]


def test_a_replacement_cut_short_is_never_taken_for_the_old_store(place):
    create(place)
    create(place, finish=False)
    assert stores.read_attributes(place, "results") is None


def make_folder(place):
    (place / "thesis.tex").write(b"years of work")


def make_file(place):
    place.write(b"years of work")


def make_other_zarr(place):
    zarr.create_group(place.store(), attributes={"format_version": 1})


def make_other_kind(place):
    create(place, kind="measures")


@pytest.mark.parametrize("make", [make_folder, make_file, make_other_zarr, make_other_kind])
def test_anything_else_is_left_untouched(place, make):
    make(place)
    before = place.children(), place.read(), (place / "zarr.json").read()
    with pytest.raises(InputError, match=r"out\.zarr.* not a(n otpipe)? result store"):
        create(place)
    assert (place.children(), place.read(), (place / "zarr.json").read()) == before


def test_a_newer_format_is_refused(place):
    create(place)
    zarr.open_group(place.store()).update_attributes({"format_version": 4})
    with pytest.raises(InputError, match="format version 4"):
        stores.read_attributes(place, "results")


def test_plain_xarray_reads_a_claimed_store_without_a_warning(place):
    create(place)
    with claim(place, "results"), warnings.catch_warnings():
        warnings.simplefilter("error", zarr.errors.ZarrUserWarning)
        dataset = xarray.open_zarr(place.store(read_only=True), consolidated=False)
    assert dataset["cost"].to_numpy().tolist() == [1, 2, 3, 4]


def test_every_altered_byte_of_a_chunk_is_noticed(tmp_path):
    place = Location.of(tmp_path)
    create(place)
    chunk = place / "cost/c/0"
    sound = chunk.read()
    for index in range(len(sound)):
        chunk.write(sound[:index] + bytes([sound[index] ^ 1]) + sound[index + 1 :])
        with pytest.raises(ValueError, match="checksum"):
            stores.open_array(place, "cost")[:2]


def test_a_chunk_of_fill_values_is_still_written(place):
    create(place)
    stores.open_array(place, "cost", writable=True)[:] = np.nan
    assert (place / "cost/c").children() == ["0", "1"]


def test_a_lost_array_is_named(place):
    create(place)
    (place / "cost/zarr.json").delete()
    with pytest.raises(RunError, match=r"cost/zarr\.json is missing"):
        stores.open_array(place, "cost")
