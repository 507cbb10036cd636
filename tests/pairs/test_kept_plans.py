"""Jobs that keep their plans, and the solutions that are opened from them."""

import shutil
from itertools import product

import numpy as np
import pytest
import zarr
from scipy.spatial.distance import cdist

import otpipe
from otpipe import Cloud, InputError, RunError, open_solution
from tests.support import assert_not_solved_again, blobs, family, invoke, kill, load, start

RANDOM = np.random.default_rng(0)
IMAGES = np.maximum(blobs(9, 6) - 0.2, 0) * RANDOM.uniform(1, 3, (9, 1, 1))
CLOUDS = [Cloud(RANDOM.random((n, 3)), RANDOM.random(n)) for n in (5, 30, 12, 8, 21)]
PIXELS = np.argwhere(np.ones((6, 6)))
SQUARES, LOPSIDED = cdist(PIXELS, PIXELS, "sqeuclidean"), RANDOM.random((36, 36))


def keep(measures, out, Y=None, **options):
    return otpipe.pairwise(
        measures, Y, out, **{"keep_plans": True, "tile": 2, "workers": 1} | options
    )


def assert_proves(s, a, b, costs, penalty=None):
    """Plan and potentials are checked from the inputs alone."""
    a, b = (np.ravel(each if penalty else each / each.sum()) for each in (a, b))
    plan, (f, g), (left_a, left_b) = (
        s.sparse_plan().toarray(),
        map(np.ravel, s.potentials),
        map(np.ravel, s.unmoved),
    )
    np.testing.assert_allclose(plan.sum(1) + left_a, a, atol=1e-12)
    np.testing.assert_allclose(plan.sum(0) + left_b, b, atol=1e-12)
    paid = (plan * costs).sum() + (penalty or 0) * (left_a.sum() + left_b.sum())
    assert s.lower_bound - 1e-9 <= paid <= s.cost + 1e-9
    assert f @ a + g @ b == pytest.approx(s.lower_bound, abs=1e-9)
    assert (f[:, None] + g - costs)[np.ix_(a > 0, b > 0)].max() < 1e-9


def assert_all_prove(out, images, costs=SQUARES, penalty=None):
    results = load(out)
    for i, j in product(range(len(images)), repeat=2):
        s = open_solution(out, i, j)
        assert (s.cost, s.lower_bound) == (results.cost[i, j], results.lower_bound[i, j])
        assert_proves(s, images[i], images[j], costs, penalty)


@pytest.mark.parametrize(
    ("options", "costs"),
    [
        ({}, SQUARES),
        ({"cost": "cityblock"}, cdist(PIXELS, PIXELS, "cityblock")),
        ({"mass_penalty": 2.0}, SQUARES),
        ({"cost": LOPSIDED}, LOPSIDED),
        ({"cost": cdist}, cdist(PIXELS, PIXELS)),
        ({"solver": "sinkhorn", "rtol": 0.1, "trace": True}, SQUARES),
    ],
)
def test_every_pair_of_grids_opens_in_both_directions(options, costs, out):
    with_plans, without = (
        keep(IMAGES[:3], out, **options),
        otpipe.pairwise(IMAGES[:3], workers=1, **options),
    )

    assert list(with_plans) == list(without) and (
        with_plans.format_version,
        without.format_version,
    ) == (3, 1)
    np.testing.assert_array_equal(with_plans.cost, without.cost)
    assert_all_prove(out, IMAGES[:3], costs, options.get("mass_penalty"))
    assert invoke("verify", out).exit_code == 0


def test_an_opened_solution_answers_as_a_solved_one(out):
    keep(IMAGES[:3], out, spacing=(2, 0.5))
    opened, solved = (
        open_solution(out, "0", "2"),
        otpipe.solve(IMAGES[0], IMAGES[2], spacing=(2, 0.5)),
    )

    assert (opened.cost, opened.distance, opened.solver) == (solved.cost, solved.distance, "exact")
    for ask in (
        lambda s: s.displacement(),
        lambda s: s.interpolate(0.4),
        lambda s: s.gradient("weights"),
        lambda s: s.gradient("points"),
        lambda s: s.plan(),
    ):
        np.testing.assert_allclose(ask(opened), ask(solved), atol=1e-12)


def test_large_grids_and_lines_are_kept_too(out):
    for images in blobs(2, 40), RANDOM.random((2, 30)):
        keep(images, out, overwrite=True)
        places = np.argwhere(np.ones(images[0].shape))
        assert_all_prove(out, images, cdist(places, places, "sqeuclidean"))


def test_clouds_against_others_open_by_name_either_way(out):
    keep(dict(zip("ab", CLOUDS[:2], strict=True)), out, dict(zip("xyz", CLOUDS[2:], strict=True)))
    for names, (a, b) in (("bz", CLOUDS[1::3]), ("zb", CLOUDS[:0:-3]), ((0, -2), CLOUDS[::3])):
        s = open_solution(out, *names)
        assert_proves(s, a.weights, b.weights, cdist(a.points, b.points, "sqeuclidean"))
        assert s.displacement().shape == a.points.shape


@pytest.mark.parametrize("cost", ["sqeuclidean", "euclidean"])
def test_a_list_holds_each_plan_from_its_source_through_updates(cost, out):
    for pairs in [(3, 1), (0, 2), (4, 4)], [(0, 2), (1, 3), (4, 4), (3, 1)]:
        keep(IMAGES, out, pairs=pairs, cost=cost, update=True)
        origins = zarr.open_array(out / "plans/origin")[:]
        for (i, j), stored in zip(pairs, origins, strict=True):
            assert set(np.frombuffer(stored, "<u4")) == set(np.flatnonzero(IMAGES[i]))
            for a, b in (i, j), (j, i):
                assert_proves(
                    open_solution(out, a, b), IMAGES[a], IMAGES[b], cdist(PIXELS, PIXELS, cost)
                )
    with pytest.raises(InputError, match="does not have the pair of '0' and '1'"):
        open_solution(out, 0, 1)


def test_plans_follow_growth_and_a_shuffle(out):
    keep(IMAGES[:3], out)
    before = load(out)
    keep(IMAGES[:5], out)
    assert_not_solved_again(before, out)

    order, before = [4, 0, 3, 1], load(out)
    keep(IMAGES[order], out, update=True)
    np.testing.assert_array_equal(load(out).seconds, before.seconds.values[np.ix_(order, order)])
    assert_all_prove(out, IMAGES[order])
    assert invoke("verify", out).exit_code == 0 and not (out / "plans/mass/c").exists()


@pytest.mark.parametrize("harm", ["delete", "truncate", "swap"])
def test_a_damaged_plan_is_found_and_solved_again(harm, out):
    keep(IMAGES[:5], out)
    chunk, other = out / "plans/mass/c/0/1", out / "plans/mass/c/0/2"
    if harm == "delete":
        chunk.unlink()
    else:
        chunk.write_bytes(other.read_bytes() if harm == "swap" else chunk.read_bytes()[:-5])

    with pytest.raises(RunError, match="plans/mass/c/0/1 was"):
        open_solution(out, 3, 0)
    assert open_solution(out, 0, 4).converged
    assert "plans/mass/c/0/1" in invoke("verify", out).output
    assert invoke("verify", out, "--repair").exit_code == 0
    with pytest.raises(InputError, match="is pending"):
        open_solution(out, 3, 0)
    keep(IMAGES[:5], out)
    assert_proves(open_solution(out, 3, 0), IMAGES[3], IMAGES[0], SQUARES)


def test_a_run_killed_between_the_arrays_of_a_plan_resumes(trap, out, tmp_path):
    np.save(tmp_path / "images.npy", IMAGES[:6])
    arguments = "pairwise", tmp_path / "images.npy", "-o", out, "--keep-plans", "--tile", 2
    trap.set("hold", "plans/mass/c/1/1")
    with start(*arguments) as run:
        trap.caught(run)
        kill(family(run))
    trap.lift()
    before = load(out)
    with pytest.raises(InputError, match="is pending"):
        open_solution(out, 2, 3)

    assert invoke(*arguments).exit_code == invoke("verify", out).exit_code == 0
    assert_not_solved_again(before, out)
    assert_all_prove(out, IMAGES[:6])


def test_a_dry_run_knows_the_size_and_a_small_disk_stops_the_run(out, tmp_path, monkeypatch):
    np.save(tmp_path / "images.npy", blobs(12, 12))
    arguments = "pairwise", tmp_path / "images.npy", "-o", out, "--keep-plans"
    usage = shutil.disk_usage(tmp_path)
    with monkeypatch.context() as small:
        small.setattr(shutil, "disk_usage", lambda _: usage._replace(free=100_000))
        estimate, refused = invoke(*arguments, "--dry-run").output, invoke(*arguments)
    assert refused.exit_code == 1 and not load(out).status.any()
    assert "100.0 kB free" in refused.stderr and "100.0 kB free" in estimate

    assert invoke(*arguments).exit_code == 0
    size = sum(file.stat().st_size for file in (out / "plans").rglob("*") if file.is_file())
    expected = 1000 * float(estimate.partition("the plans take ")[2].split()[0])
    assert 0.7 * size < expected < 1.5 * size


def test_what_cannot_be_opened_says_why(out, tmp_path, caplog):
    otpipe.pairwise(IMAGES[:2], out=out)
    keep(IMAGES[:2], None)
    assert "Give one as `out`" in caplog.text
    with pytest.raises(InputError, match="path of a result store, not a Dataset"):
        open_solution(otpipe.open_results(out), 0, 1)
    with pytest.raises(InputError, match="holds no plans"):
        open_solution(out, 0, 1)
    with pytest.raises(InputError, match="keep_plans is not given in the store"):
        keep(IMAGES[:2], out)

    def ingest(images):
        np.save(tmp_path / "images.npy", images)
        invoke("ingest", tmp_path / "images.npy", "-o", tmp_path / "measures.zarr", "--overwrite")

    ingest(IMAGES[:2])
    keep(tmp_path / "measures.zarr", out, overwrite=True)
    for unknown in 2, "two", 0.5, True:
        with pytest.raises(InputError, match="not the name or the position"):
            open_solution(out, 0, unknown)
    ingest(IMAGES[2:4])
    with pytest.raises(RunError, match="or have changed"):
        open_solution(out, 0, 1)


@pytest.mark.parametrize("options", [{"solver": "sinkhorn", "eta": 1.0}, {}])
def test_the_parts_of_a_penalised_cost_are_those_of_the_kept_plan(options, out):
    lines = np.array([[3.0, 0, 1, 0, 0, 2], [0, 4, 0, 1, 5, 0]])
    costs = np.subtract.outer(np.arange(6.0), np.arange(6)) ** 2
    keep(lines, out, mass_penalty=1.2, **options)
    for pair in (0, 1), (1, 0):
        kept = open_solution(out, *pair)
        assert kept.moved_mass == pytest.approx(kept.plan().sum())
        assert kept.transport_cost == pytest.approx((kept.plan() * costs).sum())
