import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image

from otpipe import Cloud, InputError, RunError, TryAgain
from otpipe.measures.ingest import ingest, open_or_ingest
from otpipe.measures.matrices import read_cost_matrix
from otpipe.measures.options import ReadOptions
from otpipe.measures.store import MeasureStore, writing
from otpipe.measures.store.masses import mass_range, scaling_note
from otpipe.storage.location import Location


def add(folder, **images):
    for name, image in images.items():
        Image.fromarray(image).save(folder / f"{name}.png")


def contents(store):
    return [m.weights.tolist() for m in store.read(slice(None))], store.names, store.fingerprint()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "measures.zarr"


def test_new_images_go_after_the_old_even_if_they_sort_earlier(folder, out, images):
    add(folder, m=images[0], n=images[1])
    before = ingest(folder, out).fingerprint()
    add(folder, a=images[2], z=images[3])
    store = ingest(folder, out)
    assert contents(store)[:2] == (images[:4].tolist(), ["m.png", "n.png", "a.png", "z.png"])
    assert store.fingerprint(2) == before != store.fingerprint()


def test_point_clouds_grow(out):
    clouds = [(np.full((size, 2), size), np.arange(1, size + 1)) for size in (3, 70_000, 1, 5)]
    ingest(clouds[:2], out)
    for measure, row in zip(ingest(clouds, out).read([3, 0, 1]), [3, 0, 1], strict=True):
        assert_array_equal(measure.points, clouds[row][0])
        assert_array_equal(measure.weights, clouds[row][1])


def test_changed_and_removed_images_are_refused_by_name(folder, out, images):
    add(folder, a=images[0], b=images[1], c=images[2], d=images[3])
    before = contents(ingest(folder, out))
    add(folder, a=images[4], c=0 * images[0], new=images[5])
    (folder / "b.png").unlink()
    with pytest.raises(InputError, match=r"changed: a.png, c.png\n  removed: b.png\n"):
        ingest(folder, out, ReadOptions(skip_invalid=True))
    assert contents(MeasureStore.open(out)) == before


def test_unchanged_files_are_not_read_again_and_resaved_ones_still_match(folder, out, images):
    add(folder, a=images[0], b=images[1])
    before, calls = contents(ingest(folder, out)), []
    ingest(folder, out, progress=lambda *call: calls.append(call))
    assert not calls
    Image.fromarray(images[0]).convert("RGBA").save(folder / "a.png")
    assert contents(ingest(folder, out, progress=lambda *call: calls.append(call))) == before
    assert calls


def test_labels_may_change(out, images):
    ingest(images, out, ReadOptions(labels=["a", "b", "c", "d", "e", "f"]))
    assert ingest(images, out, ReadOptions(labels=range(6))).labels == list("012345")


def test_other_options_are_refused_by_name(out, images):
    ingest(images, out)
    with pytest.raises(InputError, match="invert was False and is now True"):
        ingest(images, out, ReadOptions(invert=True))
    assert ingest(images, out, ReadOptions(invert=True), overwrite=True).recipe["invert"]


def test_overwrite_with_bad_input_keeps_the_store(out, images):
    before = contents(ingest(images, out))
    with pytest.raises(InputError, match="all zero"):
        ingest(0 * images, out, overwrite=True)
    assert contents(MeasureStore.open(out)) == before


def test_overwrite_replaces_neither_another_folder_nor_the_input(folder, out, images):
    add(folder, a=images[0])
    with pytest.raises(InputError, match="not an otpipe measure store"):
        ingest(images, folder, overwrite=True)
    assert [path.name for path in folder.iterdir()] == ["a.png"]
    ingest(images, out)
    with pytest.raises(InputError, match="inside the output"):
        ingest(out, out, overwrite=True)


def test_a_file_that_changes_between_the_two_readings(folder, out, images):
    add(folder, a=images[0])
    with pytest.raises(TryAgain, match=r"a.png changed"):
        ingest(folder, out, progress=lambda *_: add(folder, a=images[1]))
    assert contents(ingest(folder, out))[0] == [images[1].tolist()]


def test_a_measure_store_is_used_in_place_or_copied_with_its_spacing(out, tmp_path, images):
    ingest(images, out, ReadOptions(spacing="2x3"))
    head = open_or_ingest(out, tmp_path / "copy", ReadOptions(limit=2))
    assert contents(head)[0] == images[:2].tolist()
    assert not (tmp_path / "copy").exists()
    copy = open_or_ingest(out, tmp_path / "copy", ReadOptions(labels=range(6)))
    assert (copy.fingerprint(2), copy.spacing) == (head.fingerprint(), [2, 3])


def test_a_worker_notices_a_store_that_was_replaced(out, images):
    sent = pickle.loads(pickle.dumps(ingest(images, out)))
    assert_array_equal([m.weights for m in sent.read([4, 1, 4])], images[[4, 1, 4]])
    ingest(images[::-1], out, overwrite=True)
    with pytest.raises(RunError, match="was replaced"):
        sent.read([0])


@pytest.mark.parametrize("name", ["weights", "name", "digest"])
@pytest.mark.parametrize("deleted", [False, True])
def test_damage_is_never_read_as_values(out, images, name, deleted):
    ingest(images, out)
    if deleted:
        shutil.rmtree(out / name / "c")
    else:
        chunk = next(path for path in (out / name / "c").rglob("0") if path.is_file())
        chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(RunError, match=f"{name} is missing or damaged"):
        contents(MeasureStore.open(out))


def test_plain_xarray_reads_the_store(out, images):
    ingest(images, out)
    assert_array_equal(xr.open_zarr(out, consolidated=False)["weights"], images)


def test_a_changed_collection_is_stored_elsewhere(out, tmp_path, images):
    def updated(**measures):
        return ingest(measures, out, elsewhere=Location.of(tmp_path / "other.zarr"))

    before = contents(updated(a=images[0]))
    assert updated(a=images[0], b=images[1]).location == Location.of(out)
    moved = updated(b=images[1], a=images[2])
    assert contents(moved)[:2] == (images[1:3].tolist(), ["b", "a"])
    assert MeasureStore.open(out).fingerprint(1) == before[2]


def test_empty_measures_are_kept_only_on_request(out, tmp_path):
    clouds = [Cloud([[1, 2]], [3]), Cloud([]), Cloud([[0, 0]], [0])]
    store = ingest(clouds, out, allow_empty=True)
    assert (store.supports.tolist(), mass_range(store)) == ([1, 0, 0], (0, 3))
    assert [cloud.points.shape for cloud in store.read(slice(None))] == [(1, 2)] * 3
    assert open_or_ingest(out, tmp_path / "copy", allow_empty=True).location == store.location
    with pytest.raises(InputError, match=r"1, 2: each is all zero.*--mass-penalty"):
        open_or_ingest(out, tmp_path / "copy")


def test_a_table_with_only_a_header_is_an_empty_cloud(csv, folder, out):
    csv("lat,lon,weight | 1,2,3", "a.csv")
    csv("lat,lon,weight", "b.csv")
    assert ingest(folder, out, allow_empty=True).supports.tolist() == [1, 0]


def test_masses_that_differ_widely_are_told_of(out):
    store = ingest([[1, 1], [1, 2], [100, 0]], out)
    assert "from 2 to 100" in scaling_note(store)
    assert scaling_note(store.head(2)) is None


def test_a_second_collection_is_put_in_the_order_of_the_first(out, tmp_path):
    frame = pd.DataFrame([[1, 2, 3]], columns=["p", "q", "r"])
    first, turned = ingest(frame, out), ingest(frame.iloc[:, ::-1], tmp_path / "turned")
    second = open_or_ingest(turned.location, tmp_path / "copy", like=first)
    assert contents(second)[0] == [[1, 2, 3]]
    cost = pd.DataFrame([[np.inf, 1, 2], [3, 4, 5], [6, 7, 8]], list("rqp"), list("rqp"))
    bins = [store.labelling.axes[0].labels for store in (first, turned)]
    assert read_cost_matrix(cost).costs([3, 3], bins)[:, 0].tolist() == [6, 3, np.inf]
    with pytest.raises(InputError, match="-inf in row 0"):
        read_cost_matrix(-cost)


def test_grids_that_lie_apart_are_not_compared_as_if_they_did_not(out, tmp_path):
    grids = xr.DataArray(np.ones((1, 2, 2)), {"n": [0], "y": [0, 2], "x": [10, 13]})
    options = ReadOptions(use_positions=True)
    first = ingest(grids, out, options)
    assert first.spacing == [2, 3]
    assert ingest(out, tmp_path / "copy", like=first).fingerprint() == first.fingerprint()
    with pytest.raises(InputError, match="--as-clouds"):
        ingest([Cloud([[0, 10]])], tmp_path / "clouds", options, like=first)


def test_a_store_of_the_first_release_keeps_its_order_of_columns(csv, out):
    path, options = csv("name,lon,lat | a,1,2"), ReadOptions(layout="points")
    ingest({"a": [[1, 2]]}, out, options)
    writing.set_attributes(Location.of(out), {"by_headings": None, "labelling": None})
    for rows in ("b,3,4", "b,3,4 | c,5,6"):
        store = ingest(csv(f"name,lon,lat | a,1,2 | {rows}"), out, options)
        assert store.read([1])[0].points.tolist() == [[3, 4]]
    assert ingest(path, out, options, overwrite=True).read([0])[0].points.tolist() == [[2, 1]]
