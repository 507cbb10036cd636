"""An update that is killed, stopped, refused its deletes, or overtaken by a late worker."""

import json
import shutil

import numpy as np
import pytest

import otpipe
from otpipe.jobs.pairwise import updating
from otpipe.results import carrying
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location
from tests.batch.test_any_moment import copies_before_each_change
from tests.clusters.servers import bucket, deny_deletes, s3_endpoint  # noqa: F401
from tests.support import invoke, load
from tests.updates.changing import assert_right, exact, named

OLD = {"a": 0, "b": 1, "c": 2}
NEW = {"z": 2, "b": 3, "a": 0}  # of the same size, so that no shape gives a mixture away


def run(collection, out, **options):
    return otpipe.pairwise(named(collection), out=out, tile=2, workers=1, **options).load()


def read_plainly(store):
    try:
        return load(store)
    except ValueError as refusal:
        assert "otpipe_is_changing_this_store" in str(refusal)
        return None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Object at .*partial")
def test_every_state_is_the_old_result_or_resumes(out, tmp_path):
    old = run(OLD, out, labels=list("xyx"))
    with copies_before_each_change(out, every=6) as copies:
        new = run(NEW, out, update=True, rtol=0.02)
    seen = set()
    for copy in copies:
        results, plain = otpipe.open_results(copy).load(), read_plainly(copy)
        is_old, done = results.settings["rtol"] == 0.01, results.status.values == 1
        if is_old:
            assert results.equals(old), copy
        else:
            assert results.coords.equals(new.coords), copy
            assert done[0, 2], copy
            np.testing.assert_array_equal(results.seconds.values[done], new.seconds.values[done])
        assert plain is None or plain.equals(results.drop_vars("distance")) or not done.all()
        assert plain is None or plain.coords.equals(results.coords)
        facts = json.loads(invoke("status", copy, "--json").stdout)
        assert facts["pending"] == np.triu(~done, 1).sum()
        assert facts["state"] == "stopped" or (done.all() and plain is not None)
        assert invoke("verify", copy).exit_code == 0, copy

        # The states of one kind resume alike, and a run takes longer than all the checks above.
        kind = is_old, plain is None, len(list(copy.glob("inputs/*/weights")))
        if kind not in seen:
            exported = invoke("export", copy, "-o", tmp_path / f"{copy.stem}.npy")
            assert (exported.exit_code == 0) == done.all()
            if is_old and plain is None:
                back = shutil.copytree(copy, copy.with_suffix(".back"))
                assert run(OLD, back, labels=list("xyx")).equals(old)
                assert_right(back, OLD)
            run(NEW, copy, update=is_old, rtol=0.02)
            assert assert_right(copy, NEW).seconds[0, 2] == old.seconds[0, 2]
        seen.add(kind)
    assert {kind[:2] for kind in seen} == {(a, b) for a in (True, False) for b in (True, False)}


class Stop(KeyboardInterrupt):
    pass


@pytest.fixture
def gathered(monkeypatch):
    """Blocks of one tile. Lists those that are carried, and stops the run at the fourth."""
    calls = []

    def gather(store, positions):
        calls.append(positions)
        if len(calls) == 4:
            raise Stop
        return carrying.gather(store, positions)

    monkeypatch.setattr(carrying, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(updating, "gather", gather)
    return calls


SIX = dict(zip("abcdef", range(6), strict=True))
REVERSED = dict(reversed(SIX.items()))


def test_a_stopped_update_goes_on_from_where_it_was(out, gathered):
    old = run(SIX, out)
    with pytest.raises(Stop):
        run(REVERSED, out, update=True)
    run(REVERSED, out, update=True)
    assert len(gathered) == 6 + 1
    np.testing.assert_array_equal(assert_right(out, REVERSED).seconds, old.seconds[::-1, ::-1])


@pytest.mark.slow
def test_an_abandoned_update_leaves_nothing_to_the_next_nor_to_its_growth(out, gathered):
    run(SIX, out)
    with pytest.raises(Stop):
        run(REVERSED, out, update=True)
    others = {name: number + 6 for name, number in SIX.items()}
    run({"a": 6, "b": 7}, out, update=True)
    run(others, out)
    assert_right(out, others)


def test_a_write_for_the_old_result_does_not_reach_the_new(out):
    run(OLD, out)
    tiles = ResultStore.open(out).tiles
    late = tiles.read((0, 0))
    new = run(NEW, out, update=True)
    tiles.write((0, 0), late, np.ones((2, 2), bool))
    assert assert_right(out, NEW).equals(new)


def test_a_bucket_that_refuses_deletes(bucket):  # noqa: F811
    def update(collection):
        given = {"out": out, "workers": 1, "tile": 3, "update": True}
        return otpipe.pairwise(named(collection), **given)

    out = f"{bucket}/out.zarr"
    deny_deletes(bucket)
    old = update(OLD).seconds.values
    assert update({"c": 2, "a": 0}).seconds.values[0, 1] == old[0, 2]
    others = {"e": 7, "f": 8}
    # No pair is kept, and the first generation's chunks have these very names.
    assert update(others).cost.values[0, 1] == pytest.approx(exact(7, 8), rel=0.01)
    assert {"c", "0"} <= set((Location.of(out) / "cost").children())
