"""Stores on S3: on SeaweedFS, which is a real server, and on moto, which can be made to refuse."""

import errno
import json
import os

import numpy as np
import pytest
from botocore.exceptions import ClientError

import otpipe as api
from otpipe.storage.location import Location
from otpipe.storage.s3 import S3
from tests.clusters.jobs import solved, wait_for_progress, write_job
from tests.clusters.servers import WEED, deny_deletes
from tests.support import assert_same_results, family, invoke, kill, load, start

NEAR, FAR = np.eye(5)[[0, 1, 2]], np.eye(5)[[0, 2, 4]]


def distances(measures, store, **options):
    return api.pairwise(measures, out=store, tile=2, **options).distance.values[0].tolist()


@pytest.mark.slow
def test_a_killed_run_resumes_and_every_command_reads_it(request, undisturbed, tmp_path):
    bucket = request.getfixturevalue("real_bucket" if WEED else "bucket")
    write_job(tmp_path)
    measures, store = f"{bucket}/measures.zarr", f"{bucket}/out.zarr"
    assert invoke("ingest", tmp_path / "images.npy", "-o", measures).exit_code == 0
    arguments = ("pairwise", measures, "-o", store, "--tile", 6)
    with start(*arguments, "--workers", 1, "--no-dashboard") as run:
        wait_for_progress(run, store)
        kill(family(run))
    assert solved(store) < 120

    assert invoke(*arguments).exit_code == 0

    assert_same_results(Location.of(store).store(read_only=True), undisturbed)
    assert (Location.of(store) / "_otpipe").children() == ["zarr.json"]
    assert json.loads(invoke("status", store, "--json").stdout)["state"] == "finished"
    assert invoke("export", store, "-o", tmp_path / "d.npy").exit_code == 0
    np.testing.assert_array_equal(np.load(tmp_path / "d.npy"), np.sqrt(load(undisturbed)["cost"]))
    (Location.of(store) / "cost/c/0/1").write(b"altered")
    verdict = invoke("verify", store)
    assert verdict.exit_code == 1
    assert "cost/c/0/1" in verdict.stdout


@pytest.mark.slow
def test_a_bucket_that_denies_deletes_takes_runs_but_is_never_half_overwritten(bucket):
    deny_deletes(bucket)
    store = f"{bucket}/out.zarr"
    assert distances(NEAR[:2], store) == [0, 1]
    for _ in range(2):
        with pytest.raises(api.RunError, match="s3:DeleteObject"):
            distances(FAR, store, overwrite=True)
    assert json.loads(invoke("status", store, "--json").stdout)["state"] == "finished"
    assert distances(NEAR, store) == [0, 1, 2]


@pytest.mark.slow
def test_a_server_may_lack_bulk_deletes_and_conditional_writes(real_bucket, monkeypatch):
    call, refused = S3._call_s3, []

    async def plain_server(self, method, *arguments, **options):
        if method == "delete_objects" or options.keys() & {"IfMatch", "IfNoneMatch"}:
            refused.append(method)
            cause = ClientError({"Error": {"Code": "NotImplemented"}}, method)
            raise OSError(errno.ENOSYS, "not implemented") from cause
        return await call(self, method, *arguments, **options)

    monkeypatch.setattr(S3, "_call_s3", plain_server)
    monkeypatch.setattr(Location.of(real_bucket).s3(), "takes_conditions", True)  # to restore it
    store = f"{real_bucket}/out.zarr"
    assert distances(NEAR, store) == [0, 1, 2]
    assert distances(FAR, store, overwrite=True) == [0, 2, 4]
    assert set(refused) == {"put_object"}


@pytest.mark.slow
def test_a_worker_without_credentials_is_named(bucket, dask, tmp_path):
    secrets = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
    dask.add_worker(env={name: v for name, v in os.environ.items() if name not in secrets})
    dask.wait_for_workers(1)
    store = f"{bucket}/out.zarr"
    done = invoke("run", write_job(tmp_path, tile=16), "-o", store, "--scheduler", dask.address)
    assert done.exit_code == 1
    assert "cannot use the stores" in done.stderr
    assert "credentials" in done.stderr
    assert solved(store) == 0


@pytest.mark.slow
def test_a_killed_search_resumes(request, tmp_path):
    bucket = request.getfixturevalue("real_bucket" if WEED else "bucket")
    images, store = np.random.default_rng(0).random((40, 6, 6)), f"{bucket}/near.zarr"
    np.save(tmp_path / "images.npy", images)
    arguments = ("neighbours", tmp_path / "images.npy", "-k", 3, "-o", store, "--tile", 1)
    with start(*arguments, "--workers", 1, "--no-dashboard") as run:
        wait_for_progress(run, store)
        kill(family(run))
    assert solved(store) < len(images)

    assert invoke(*arguments).exit_code == invoke("verify", store).exit_code == 0

    nearest = np.argsort(api.pairwise(images).cost.values)[:, 1:4]
    np.testing.assert_array_equal(api.open_results(store)["index"], nearest)


def test_plans_are_kept_updated_and_opened_on_s3(bucket):
    store = f"{bucket}/plans.zarr"
    for measures in FAR, FAR[::-1]:
        distances(measures, store, keep_plans=True, update=True)
        steps = api.open_solution(store, 0, 2).displacement()
        assert np.nansum(steps) == measures[2].argmax() - measures[0].argmax()
    assert invoke("verify", store).exit_code == 0


@pytest.mark.slow
def test_barycentres_go_to_a_bucket_and_are_updated_there(bucket, tmp_path):
    store = f"{bucket}/means.zarr"
    api.barycentre(FAR, by=[0, 0, 1], out=store)
    api.barycentre(FAR, by=[0, 1, 1], out=store, update=True)
    assert invoke("export", store, "-o", tmp_path / "means.npy").exit_code == 0
    np.testing.assert_array_equal(np.load(tmp_path / "means.npy"), np.eye(5)[[0, 3]])
