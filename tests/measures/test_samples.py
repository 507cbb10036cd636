"""`standardise`, `subsample` and the warnings that suggest them, through every door."""

import logging
import os
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import StandardScaler

import otpipe
from otpipe import Cloud, InputError
from otpipe.measures.checking import check_input, check_one
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.samples.subsampling import draw
from otpipe.measures.sources import open_source
from otpipe.measures.store.cautions import cautions_about
from tests.support import invoke, out  # noqa: F401

COLUMNS = ["area", "length", "roundness"]
STANDARDISE = ReadOptions(standardise=True)
pairwise = partial(otpipe.pairwise, progress=False, rtol=1e-9)


def samples(*sizes, seed=0, spread=(1000, 1, 0.01)):
    rng = np.random.default_rng(seed)
    return [(rng.normal(size=(size, len(spread))) + rng.random()) * spread for size in sizes]


def clouds(arrays):
    return list(map(Cloud, arrays))


def exact(first, second, scaled_by):
    scale = StandardScaler().fit(np.vstack(scaled_by)).transform
    return [[ot.emd2([], [], ot.dist(scale(x), scale(y))) for y in second] for x in first]


def saved(folder, arrays, start=0):
    folder.mkdir(exist_ok=True)
    for number, points in enumerate(arrays, start):
        pd.DataFrame(points, columns=COLUMNS).to_csv(folder / f"{number}.csv", index=False)
    return folder


def read(measures, **options):
    """The measures as a job would have them, and their reconciler."""
    reconciler = Reconciler(reading := ReadOptions(**options))
    found = check_input(open_source(measures, reading), reconciler, keep=True)
    return [record.measure for record in found.valid], reconciler


X, Y = samples(5, 9, 7, 6), samples(8, 4, 6, seed=1, spread=(300, 5, 0.1))


def test_a_matrix_is_that_of_the_pooled_points_standardised():
    ds = pairwise(clouds(X), standardize=True)

    assert_allclose(ds.cost, exact(X, X, X), atol=1e-12)
    assert_allclose(ds.attrs["scale"]["deviation"], np.vstack(X).std(axis=0))
    pair = otpipe.solve(*clouds(X[:2]), standardize=True)
    assert pair.cost == pytest.approx(exact(X[:1], X[1:2], X[:2])[0][0])


def test_the_collection_searched_sets_the_scale_whatever_the_order_of_its_columns():
    queries = [Cloud(pd.DataFrame(x, columns=COLUMNS)) for x in X]
    turned = [Cloud(pd.DataFrame(y, columns=COLUMNS)[COLUMNS[::-1]]) for y in Y]
    expected = np.array(exact(X, Y, Y))

    assert_allclose(pairwise(queries, iter(turned), standardise=True).cost, expected)
    fitted = otpipe.DistanceTransformer(options={"standardise": True}).fit(turned)
    assert_allclose(fitted.transform(queries[:1]) ** 2, expected[:1])
    found = otpipe.neighbours(queries, turned, 1, standardise=True, progress=False)
    assert_allclose(found.cost[:, 0], expected.min(axis=1))


def test_one_more_measure_is_put_on_the_scale_of_those_before():
    _, reconciler = read(clouds(Y), standardise=True)

    expected = StandardScaler().fit(np.vstack(Y)).transform(X[0])
    assert_allclose(check_one(Cloud(X[0]), reconciler).points, expected)


def test_an_index_standardises_subsamples_and_warns_as_a_job_does(caplog, out):  # noqa: F811
    otpipe.Index(clouds(samples(3, 10, 40)))
    assert "--standardise" in caplog.text and "--subsample" in caplog.text
    assert "--mass-penalty" not in caplog.text

    ingest(clouds(Y), out, STANDARDISE)
    for index in otpipe.Index(clouds(Y), standardise=True), otpipe.Index(out):
        assert_allclose(index.query(Cloud(X[0]), k=3).cost, np.sort(exact(X[:1], Y, Y)[0]))
    with pytest.raises(InputError, match="--period needs their units"):
        otpipe.Index(out, period=10)
    options = {"standardise": True, "subsample": 4}
    found = otpipe.Index(clouds(Y), **options).query(Cloud(X[0]), k=3)
    assert_allclose(found.cost, np.sort(pairwise(clouds(X[:1]), clouds(Y), **options).cost[0]))


def test_a_barycentre_is_that_of_the_standardised_clouds():
    scale = StandardScaler().fit(np.vstack(X)).transform
    found = otpipe.barycentre(clouds(X), standardise=True, progress=False)

    expected = otpipe.barycentre(clouds(map(scale, X)), progress=False)
    assert_allclose(found.cost, expected.cost, rtol=0.02)
    assert_allclose(found.attrs["scale"]["mean"], np.vstack(X).mean(axis=0))


def test_growth_updates_dry_runs_and_repairs_keep_the_scale(tmp_path, out):  # noqa: F811
    folder = saved(tmp_path / "in", X)
    run = partial(pairwise, folder, out=out, layout="points", standardise=True)
    first = run().load()
    saved(folder, Y, len(X))
    flags = "--layout", "points", "--standardise", "--rtol", 1e-9
    dry_run = invoke("pairwise", folder, "-o", out, *flags, "--dry-run")
    assert re.search(r"To solve: +15\n", dry_run.output)
    grown = run().load()
    assert_array_equal(grown.seconds[:4, :4], first.seconds)
    assert_allclose(grown.cost, exact(X + Y, X + Y, X), atol=1e-12)

    (folder / "0.csv").unlink()
    assert_array_equal(run(update=True).seconds, grown.seconds[1:, 1:])
    measures = out / run().attrs["measures"]["source"]
    (measures / "points/c/0/0").write_bytes(b"damage")
    assert invoke("verify", out).exit_code == 1
    invoke("verify", out, "--repair")
    assert_array_equal(run().cost, grown.cost[1:, 1:])
    shutil.rmtree(measures)
    assert_array_equal(run().cost, grown.cost[1:, 1:])
    assert invoke("verify", out).exit_code == 0

    with pytest.raises(InputError, match="standardise was True and is now False"):
        run(standardise=False, update=True)
    rest = X[1:] + Y
    assert_allclose(run(overwrite=True).cost, exact(rest, rest, rest), atol=1e-12)
    two = [points[:, :2] for points in rest]
    assert_allclose(run(update=True, columns=COLUMNS[:2]).cost, exact(two, two, two), atol=1e-12)


def test_a_collection_searched_may_grow(out):  # noqa: F811
    pairwise(clouds(X), clouds(Y[:2]), out, standardise=True)

    assert_allclose(pairwise(clouds(X), clouds(Y), out, standardise=True).cost, exact(X, Y, Y[:2]))


def test_a_standardised_store_puts_what_it_meets_on_one_scale(tmp_path, out):  # noqa: F811
    x, y = tmp_path / "x.zarr", tmp_path / "y.zarr"
    ingest(clouds(X), x, STANDARDISE)
    ingest(clouds(Y[:2]), y, STANDARDISE)
    ingest(clouds(Y), y, STANDARDISE)

    for queries in clouds(X), x:
        ds = pairwise(queries, y)
        assert_allclose(ds.cost, exact(X, Y, Y[:2]))
        assert ds.attrs["measures"]["target"] == str(y)
    assert_allclose(pairwise(y, labels=list("abc")).cost, exact(Y, Y, Y[:2]), atol=1e-12)
    for _ in range(2):
        assert_allclose(pairwise(x, clouds(X), out).cost, exact(X, X, X), atol=1e-12)
    with pytest.raises(InputError, match="--period needs their units"):
        pairwise(y, period=10)


def test_a_job_file_takes_both_options(tmp_path, out):  # noqa: F811
    saved(tmp_path / "in", X)
    keys = 'input = "in"\nlayout = "points"\nstandardize = true\nsubsample = 6'
    (tmp_path / "job.toml").write_text(f'output = "{out.name}"\n[pairwise]\n{keys}\n')
    done = invoke("run", tmp_path / "job.toml")

    assert "subsample: 6 points, and 1 smaller kept whole" in done.output
    expected = pairwise(clouds(X[::-1]), standardise=True, subsample=6).cost[::-1, ::-1]
    assert_allclose(otpipe.open_results(out).cost.values, expected.values)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_weights_count_and_constants_offsets_and_units_do_no_harm(unit):
    values, weights = np.array([0.0, 1, 5, 2, 1e9]), np.array([1, 2, 3, 1, 0])
    almost = [0.3, 0.1 + 0.2, 0.3, 0.3, 7]
    points = np.column_stack([values * unit, values + 1e12, np.full(5, 0.1), almost])
    halves = [Cloud(points[rows], weights[rows]) for rows in (slice(2), slice(2, 5))]
    scale = read(halves, standardise=True)[1].scale

    deviation = np.repeat(values, weights).std()
    assert_allclose(scale.deviation, [deviation * unit, deviation, 1, 1], rtol=1e-4)


def test_skipped_measures_are_no_part_of_the_scale():
    odd = [Cloud(1e6 * np.eye(2)), np.ones(4), (np.full((2, 3), np.nan), np.ones(2))]
    scale = read([*odd, *clouds(X)], standardise=True, skip_invalid=True)[1].scale

    assert_allclose(scale.mean, np.vstack(X).mean(axis=0))


@pytest.mark.parametrize("door", [otpipe.solve, lambda *both, **more: pairwise(both, **more)])
def test_what_cannot_be_standardised_or_subsampled_is_refused(door):
    for option in {"standardise": True}, {"subsample": 2}:
        with pytest.raises(InputError, match=r"is for point clouds.*grid or histogram \(4 bins\)"):
            door(np.ones(4), np.ones(4), **option)
    places = clouds(samples(3, 3, spread=(1, 1)))
    with pytest.raises(InputError, match="great-circle needs degrees"):
        door(*places, cost="great-circle", standardise=True)
    with pytest.raises(InputError, match="--period needs their units"):
        door(*places, period=3, standardise=True)
    with pytest.raises(InputError, match="subsample must be a whole number, 1 or more"):
        door(*places, subsample=0)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([0, 1, 30]), st.booleans())
def test_a_draw_keeps_the_mass_and_depends_on_no_order(seed, size, unevenness, has_copies):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 3 if has_copies else 10**6, (20, 3)).astype(float)
    weights = rng.random(20) ** unevenness * (np.arange(20) > 2)
    rows, shares = draw(points, weights, size)

    assert len(set(rows)) == size and weights[rows].all()
    assert shares.sum() == pytest.approx(weights.sum(), rel=1e-12)
    order, columns = rng.permutation(20), rng.permutation(3)
    again, their_shares = draw(points[order][:, columns], weights[order], size)
    first, second = np.c_[points[rows], shares], np.c_[points[order][again], their_shares]
    assert sorted(first.tolist()) == sorted(second.tolist())
    assert draw(points, weights, 17) is None


@pytest.mark.parametrize("weights", [[1, 1, 1, 1, 1, 1], [1, 2, 3, 4, 5, 40]])
def test_each_point_keeps_its_weight_on_average(weights):
    weights, total = np.array(weights, float), np.zeros(6)
    for shift in range(1500):
        rows, shares = draw(np.array([[0.0], [0], [0], [1], [2], [3 + shift]]), weights, 3)
        total[rows] += shares

    # A drawn point weighs at most half of the light ones' mass, which bounds its variance.
    errors = np.sqrt(weights * weights[:5].sum() / 2 / 1500)
    assert (np.abs(total / 1500 - weights) < 4 * errors).all()


def test_the_draw_never_changes_since_stores_must_resume():
    assert draw(np.arange(60.0).reshape(30, 2), np.ones(30), 4)[0].tolist() == [5, 9, 11, 21]


def test_the_scale_is_that_of_all_the_points_and_changes_no_draw():
    plain, _ = read(clouds(X), subsample=6)
    scaled, _ = read(clouds(X), subsample=6, standardise=True)

    scale = StandardScaler().fit(np.vstack(X))
    assert [len(each.points) for each in plain] == [5, 6, 6, 6]
    for first, second in zip(plain, scaled, strict=True):
        assert_allclose(scale.transform(first.points), second.points)


@pytest.mark.parametrize(
    ("spread", "named"),
    [
        ((1, 100), "One of the 2 coordinates has nearly all the spread"),
        ((900, 1, 1000, 1, 2), "2 of the 5 coordinates have"),
        ((1, 5), None),
        ((1, 0, 0), None),
        ((100, 100, 1), None),
        (1 / np.arange(1, 51), None),  # as principal components fall off
    ],
)
def test_when_the_spread_is_warned_of(spread, named, out):  # noqa: F811
    store = ingest(clouds(samples(50, 50, 50, spread=spread)), out)

    assert [named in each for each in cautions_about(store)] == [True] * bool(named)
    assert not cautions_about(store, cost="great-circle") + cautions_about(store, period=1)


def test_samples_of_unlike_sizes_are_not_told_to_keep_their_masses(caplog):
    def warnings(measures, **options):
        caplog.clear()
        pairwise(measures, **options)
        return " ".join(each.message for each in caplog.records if each.levelno >= logging.WARNING)

    unlike = samples(3, 10, 40)
    told = warnings(clouds(unlike))
    assert "--standardise" in told and "from 3 to 40 points" in told and "penalty" not in told
    assert not warnings(clouds(unlike), standardise=True, subsample=3)
    told = warnings(clouds(unlike), standardise=True, subsample=20)
    assert "kept whole: 2 of 3" in told and "--" not in told
    weighted = [Cloud(points, 1 + np.arange(len(points))) for points in unlike]
    told = warnings(weighted, standardise=True)
    assert "--mass-penalty" in told and "--subsample" not in told


def test_the_kidney_biopsies_get_both_warnings(out):  # noqa: F811
    path = Path(os.environ.get("OTPIPE_TEST_DATA", "absent"), "clouds/kidney.h5ad")
    if not path.exists():
        pytest.skip("OTPIPE_TEST_DATA does not have it")
    told = invoke("ingest", path, "--name-column", "sampleID", "-o", out).output

    assert "glom_sizes (57.0%)" in told and "0.071 to 11,023" in told and "2 to 415" in told
