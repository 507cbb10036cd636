"""A collection that grows or changes."""

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import otpipe
from otpipe import InputError
from tests.search.exact import assert_proven, exact_matrix
from tests.support import blobs

pytestmark = pytest.mark.slow
IMAGES = blobs(30, side=6)
EXACT = exact_matrix(IMAGES, IMAGES)


def search(rows, out=None, against=None, names=None, **options):
    named = dict(zip(names or (f"m{row:02}" for row in rows), IMAGES[list(rows)], strict=True))
    others = against and {f"m{row:02}": IMAGES[row] for row in against}
    options = {"k": 3, "workers": 1, "tile": 8, **options}
    found = otpipe.neighbours(named, others, out=out, **options).compute()
    exact = EXACT[np.ix_(rows, against or rows)]
    if not against:
        np.fill_diagonal(exact, np.nan)
    assert_proven(found, exact, options.get("rtol", 0.01))
    return found


def assert_same_lists(found, fresh):
    lists = ["index", "name", "cost", "lower_bound", "status"]
    xarray.testing.assert_equal(found[lists], fresh[lists])


@pytest.mark.parametrize("queries", [None, range(24, 30)])
def test_growth_solves_only_pairs_with_a_new_measure(out, queries):
    def grown_to(count, out=None):
        return search(queries, out, range(count)) if queries else search(range(count), out)

    before, after = grown_to(20, out), grown_to(22, out)
    assert_same_lists(after, grown_to(22))
    added = after.solves.values[: len(before.solves)] - before.solves.values
    assert added.min() == 0
    assert 0 < added.max() <= 2


def test_new_queries_leave_the_old_ones_alone(out):
    before, after = (search(range(count), out, range(10, 30)) for count in (5, 10))
    xarray.testing.assert_equal(after.isel(source=slice(5)), before)


def test_a_removal_needs_update_and_touches_only_the_lists_that_had_it(out):
    before, rest = search(range(20), out), range(1, 20)
    with pytest.raises(InputError, match="--update"):
        search(rest, out)
    after = search(rest, out, update=True)
    assert_same_lists(after, search(rest))
    lost = (before["index"] == 0).any("rank").values[1:]
    assert_array_equal(after.seconds.values != before.seconds.values[1:], lost)


def test_renaming_and_reordering_solve_nothing(out):
    before = search(range(20), out)
    after = search(range(19, -1, -1), out, names=[f"n{i:02}" for i in range(20)], update=True)
    assert_array_equal(after["index"], 19 - before["index"].values[::-1])
    for name in "cost", "others_bound", "solves", "seconds":
        assert_array_equal(after[name], before[name].values[::-1])


def test_another_accuracy_keeps_the_brackets_that_are_narrow_enough(out):
    rough = search(range(12), out, solver="sinkhorn", rtol=0.5)
    widths = (rough.cost / rough.lower_bound - 1).values
    rtol = float(np.median(widths))
    fine = search(range(12), out, solver="sinkhorn", rtol=rtol, update=True)
    assert np.isin(rough.cost.values[:, 0][widths[:, 0] < rtol], fine.cost).all()
    assert not np.isin(rough.cost.values[widths > 1.001 * rtol], fine.cost).any()
    again = search(range(12), out, solver="sinkhorn", rtol=0.5, update=True)
    xarray.testing.assert_equal(again, fine)


def test_damaged_seeds_cost_time_and_nothing_else(out, monkeypatch):
    search(range(20), out)
    with monkeypatch.context() as patch:
        patch.setattr("otpipe.jobs.neighbours.work.SearchWork.open", lambda *_: 1 / 0)
        with pytest.raises(otpipe.RunError):
            search(range(22), out)
    stopped = otpipe.open_results(out).compute()
    assert (stopped.status == 0).all()
    assert (stopped["index"] == -1).all()
    assert (stopped.name == "").all()
    first, second = (next(out.rglob(f"{tile}.npz")) for tile in (0, 1))
    first.write_bytes(second.read_bytes())
    second.write_bytes(second.read_bytes()[:-40])
    assert_same_lists(search(range(22), out), search(range(22)))


@settings(max_examples=4)
@given(st.lists(st.lists(st.integers(0, 9), min_size=4, max_size=10), min_size=2, max_size=2))
def test_any_change_with_copies_gives_the_costs_of_a_fresh_run(tmp_path_factory, versions):
    out = tmp_path_factory.mktemp("changing") / "out.zarr"
    for rows in versions:
        names = [f"m{place}" for place in range(len(rows))]
        found = search(rows, out, names=names, update=True)
    assert_array_equal(found.cost, search(rows, names=names).cost)


def test_a_tighter_rtol_under_a_penalty_is_judged_without_the_fixed_cost(out):
    images = blobs(4, side=26) + 1e-3
    images /= images.sum(axis=(1, 2), keepdims=True)
    given, fixed = (1.5 * images[:1], images[1:], 2, out), 0.5 * 1e4

    def widest(**options):
        found = otpipe.neighbours(*given, mass_penalty=1e4, workers=1, **options)
        return ((found.cost - found.lower_bound) / (found.lower_bound - fixed)).values.max()

    assert 0.01 < widest(rtol=0.5) <= 0.5
    assert widest(rtol=0.01, update=True) <= 0.01
