"""Islands of mass and heavy tails: compact cells, and plans that are mended in windows."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from scipy.spatial.distance import cdist

import otpipe
from otpipe import Cloud
from otpipe.transport.arrays import Moves
from otpipe.transport.costs import ground_cost
from otpipe.transport.formulas import as_columns
from otpipe.transport.methods.cells import levels, windows
from otpipe.transport.methods.cells.clouds import CloudPricing, Side
from otpipe.transport.methods.cells.coarsening import Division
from otpipe.transport.methods.cells.ordering import split_evenly
from otpipe.transport.methods.cells.splitting import split
from otpipe.transport.proof.evidence import narrowest_of
from otpipe.transport.proof.progress import Progress
from tests.transport import test_penalty
from tests.transport.forcing import few_cells, solve_by  # noqa: F401
from tests.transport.oracles import COSTS, assert_certified, exact_cost, ground_costs


def islands(side, seed):
    """The peaks of a smooth field, and of the same a little later."""
    field, change = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(2, side, side)), (0, 2, 2)
    )
    level = np.quantile(field, 0.7)
    return np.maximum(field - level, 0), np.maximum(np.roll(field, 1, 0) + 0.2 * change - level, 0)


@pytest.fixture(scope="module", autouse=True)
def small_windows():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(levels, "_FEWEST_BINS_FOR_WINDOWS", 0)
        patch.setattr(windows, "_MOVES_IN_A_WINDOW", 48)
        patch.setattr(windows, "_MOST_NARROWING", math.inf)
        yield


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(COSTS), st.sampled_from([None, 0.7, 30]))
def test_the_promise_holds_with_windows(seed, cost, penalty):
    (a, b), costs = islands(28, seed), ground_costs((28, 28), cost)
    solution = solve_by("cells", a, b, cost, mass_penalty=penalty, rtol=0.03)
    assert solution.converged
    if penalty is None:
        assert_certified(solution, a, b, costs)
    else:
        test_penalty.assert_certified(solution, a, b, costs, penalty)


@pytest.mark.parametrize("seed", range(3))
def test_windows_alone_lower_the_cost_of_any_plan_towards_the_optimum(seed):
    rng = np.random.default_rng(seed)
    (x, y), (a, b) = rng.random((2, 120, 2)), rng.dirichlet(np.ones(120), 2)
    formula, everyone = ground_cost("sqeuclidean").formula(2), np.zeros(120, int)
    level = CloudPricing(Side(as_columns(x), a), Side(as_columns(y), b), formula, 2.0)
    arbitrary = split(Moves(everyone[:1], everyone[:1], np.ones(1)), a, everyone, b, everyone)
    progress = Progress((0.0, 0.0), 1, True)
    mender, costs = windows.Mender(arbitrary, level, math.inf, progress), []
    for _ in range(30):
        mender._make_pass()
        costs.append(mender._cost)
    exact = exact_cost(a, b, cdist(x, y, "sqeuclidean"))
    assert (np.diff(costs) <= 1e-15).all() and exact * (1 - 1e-12) <= costs[-1] < 1.05 * exact


@given(st.integers(1, 300), st.integers(1, 20), st.integers(1, 3))
def test_windows_are_equal_parts_of_the_whole(count, parts, axes):
    rng, parts = np.random.default_rng(count), min(parts, count)
    order, starts = split_evenly(
        rng.integers(5, size=(axes, count)) * 1.0, rng.uniform(0.3, 0.7, parts)
    )
    assert sorted(order) == list(range(count))
    assert starts.tolist() == [k * count // parts for k in range(parts + 1)]


def test_no_cell_spans_a_gap_and_an_outlier_has_its_own():
    rng = np.random.default_rng(0)
    homes = np.r_[rng.integers(7, size=999), 7]
    x = 1000 * rng.normal(size=(8, 2))[homes] + rng.normal(size=(1000, 2))
    division = Division.whole(1000, 2).refined(as_columns(x), np.ones(1000), 20)
    cells = division.cells_of_points(np.arange(20))
    assert all(np.unique(homes[cells == cell]).size == 1 for cell in range(20))
    np.testing.assert_allclose(
        division.means, [x[cells == cell].mean(axis=0) for cell in range(20)]
    )
    assert division.spreads.sum() == pytest.approx(np.square(x - division.means[cells]).sum())


def test_two_stopped_solves_leave_the_best_of_each():
    a, b = np.random.default_rng(0).random((2, 20, 20))
    first, second = (
        solve_by("grid", a, b, max_iter=40, rtol=1e-6),
        solve_by("simplex", a, b, max_iter=1),
    )
    for pair in (first, second), (second, first):
        joined = narrowest_of(*pair, first._evidence.problem)
        assert joined.cost == min(first.cost, second.cost) and not joined.converged
        assert joined.lower_bound == max(first.lower_bound, second.lower_bound)
        assert_certified(
            pickle.loads(pickle.dumps(joined)), a, b, ground_costs(a.shape, "sqeuclidean")
        )


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [None, 200])
def test_radar_frames_converge(shared_data, penalty, monkeypatch):
    monkeypatch.setattr(windows, "_MOVES_IN_A_WINDOW", 256)
    frames = [
        np.array(Image.open(each)) for each in sorted((shared_data / "radar").glob("*.gif"))[19:21]
    ]
    a, b = (np.where(frame == 255, 0.0, frame) for frame in frames)
    solution = otpipe.solve(a, b, mass_penalty=penalty)
    assert solution.converged
    plan = solution.sparse_plan()
    if penalty is None:
        np.testing.assert_allclose(plan.sum(axis=0), b.ravel() / b.sum(), rtol=1e-8)
        assert solution.lower_bound < otpipe.solve(Cloud.from_grid(b), Cloud.from_grid(a)).cost
