"""The bracket on shared bins, against the whole linear programme."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from otpipe.errors import InputError
from otpipe.transport.barycentre import annealing, line, method, programme
from otpipe.transport.costs import ground_cost
from otpipe.transport.geometry import Grid, Matrix, Points
from otpipe.transport.settings import Settings
from otpipe.transport.weights import unit_mass
from tests.barycentres.oracles import least_mean_cost, mean_cost, pixels
from tests.support import blobs

PLACES = np.random.default_rng(0).normal(size=(24, 3))
STEPS = np.abs(np.subtract.outer(np.arange(12.0), np.arange(12.0)))
UNEVEN = np.random.default_rng(1).random((20, 20)) - 0.7  # not symmetric, and mostly negative


def on_grid(shape, cost, spacing=1.0, power=None):
    x = pixels(shape, spacing)
    return Grid(shape, ground_cost(cost, power), spacing), cdist(x, x, cost) ** (power or 1)


def on_points(x, cost):
    return Points.between(x, x, ground_cost(cost)), cdist(x, x, cost)


GEOMETRIES = {
    "image": on_grid((5, 6), "sqeuclidean"),
    "uneven pixels": on_grid((2, 17), "sqeuclidean", (3.0, 0.5)),
    "image, cityblock": on_grid((5, 6), "cityblock", 1e-3),
    "image, euclidean": on_grid((5, 6), "euclidean"),
    "volume": on_grid((3, 3, 4), "sqeuclidean", 1e3),
    "flat volume, cityblock": on_grid((5, 1, 5), "cityblock"),
    "line": on_grid((25,), "sqeuclidean"),
    "line, cityblock": on_grid((1, 25), "cityblock"),
    "line, cubes": on_grid((25,), "euclidean", power=3),
    "line with twins": on_points(PLACES[:, :1].round(1), "sqeuclidean"),
    "circle": (
        Grid((12,), ground_cost("sqeuclidean", period=12)),
        np.minimum(STEPS, 12 - STEPS) ** 2,
    ),
    "points": on_points(PLACES, "sqeuclidean"),
    "directions": on_points(PLACES, "cosine"),
    "matrix": (Matrix.checked(UNEVEN), UNEVEN),
}


@pytest.fixture
def no_small_groups(monkeypatch):
    """So that sweeps go first, and the programme has to find its moves."""
    monkeypatch.setattr(programme, "FEW_MOVES", 0)


def made_up(seed, count, bins):
    """Members with many empty bins, and unequal weights."""
    rng = np.random.default_rng(seed)
    members = rng.random((count, bins)) ** 3 * (rng.random((count, bins)) < rng.uniform(0.2, 1.2))
    members[np.arange(count), rng.integers(bins, size=count)] += 0.1
    return members, rng.random(count) + 0.01


def solve(members, weights, geometry, **settings):
    members = np.array([unit_mass(each) for each in members])
    return method.solve(members, unit_mass(weights), geometry, Settings(**settings))


def checked(members, weights, geometry, costs, **settings):
    """A result whose bracket holds the optimum, and its own barycentre's mean cost."""
    found = solve(members, weights, geometry, **settings)
    scale = np.abs(costs[costs < 1e9]).max()
    least = scale * least_mean_cost(members, weights, np.where(costs < 1e9, costs / scale, np.inf))
    own = scale * mean_cost(found.masses, members, weights, costs / scale)
    assert found.masses.min() >= 0 and found.masses.sum() == pytest.approx(1, abs=1e-14)
    assert found.lower_bound <= least + 1e-9 * scale
    assert least - 1e-9 * scale <= own <= found.cost + 1e-9 * scale
    return found


def gap(found):
    return (found.cost - found.lower_bound) / min(abs(found.cost), abs(found.lower_bound))


@pytest.mark.parametrize("name", GEOMETRIES)
def test_sweeps_alone_reach_the_accuracy(name):
    geometry, costs = GEOMETRIES[name]
    found = checked(*made_up(3, 4, len(costs)), geometry, costs, max_iter=999)
    assert found.converged and gap(found) <= 0.01


@pytest.mark.parametrize("name", GEOMETRIES)
def test_the_solver_exact_reaches_the_last_digits(name, no_small_groups):
    geometry, costs = GEOMETRIES[name]
    found = checked(*made_up(4, 3, len(costs)), geometry, costs, solver="exact")
    assert found.converged and gap(found) <= 1e-9


@given(
    st.sampled_from(list(GEOMETRIES)),
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from([{}, {"max_iter": 1}, {"max_iter": 40}, {"max_seconds": 1e-9}, {"rtol": 1e-4}]),
)
def test_the_bracket_holds_wherever_a_solve_stops(name, seed, count, settings):
    geometry, costs = GEOMETRIES[name]
    found = checked(*made_up(seed, count, len(costs)), geometry, costs, **settings)
    assert np.isfinite(found.cost)
    assert found.converged or {"max_iter", "max_seconds"} & set(settings)


def test_a_limit_stops_it_and_eps_is_in_the_units_of_the_cost():
    members, weights, grid = blobs(4, 20), np.ones(4), Grid((20, 20), spacing=10)
    stopped = solve(members, weights, grid, max_iter=20)
    found = solve(members, weights, grid, eps=5.0)
    assert not stopped.converged and 20 <= stopped.iterations <= 21
    assert found.converged and found.cost - found.lower_bound <= 5.0
    assert stopped.lower_bound < found.lower_bound < found.cost < stopped.cost


@pytest.mark.parametrize("name", ["image", "line", "points"])
@pytest.mark.parametrize("copies", [1, 3])
def test_one_measure_or_its_copies_are_their_own_barycentre(name, copies):
    geometry, costs = GEOMETRIES[name]
    (member,), _ = made_up(5, 1, len(costs))
    found = solve(member * np.array([[1], [3], [0.7]])[:copies], np.ones(copies), geometry)
    assert (found.lower_bound, found.cost, found.converged) == (0, 0, True)
    np.testing.assert_allclose(found.masses, member / member.sum(), rtol=1e-15)


def test_shifted_copies_meet_at_their_weighted_mean():
    spot = np.zeros((40, 36))
    spot[2:8, 3:9] = np.random.default_rng(0).random((6, 6))
    members = [spot, np.roll(spot, (28, 20), (0, 1))]
    found = solve(members, [3, 1], Grid(spot.shape), rtol=1e-4)
    assert found.lower_bound <= 3 / 16 * (28**2 + 20**2) <= found.cost * (1 + 1e-12)
    assert np.abs(found.masses - np.roll(spot, (7, 5), (0, 1)).ravel() / spot.sum()).sum() < 0.05


@pytest.mark.parametrize("cost", ["sqeuclidean", "cityblock"])
def test_near_copies_need_no_sweeps(cost, monkeypatch, no_small_groups):
    monkeypatch.delattr(annealing, "anneal")
    rng = np.random.default_rng(0)
    members = (1 + rng.random(42)) * (1 + 1e-3 * rng.random((3, 42)))
    found = checked(members, [1, 2, 2], *on_grid((6, 7), cost, (1.0, 1.5)))
    assert found.converged and gap(found) <= 0.01


def test_a_long_line_needs_no_matrix(monkeypatch):
    members, weights = made_up(6, 3, 25)
    monkeypatch.setattr(line, "MOST_FOR_A_MATRIX", 0)
    monkeypatch.delattr(line, "MatrixBins")
    assert gap(checked(members, weights, *GEOMETRIES["line"])) < 1e-9


@pytest.mark.parametrize("barrier", [np.inf, 1e15])
@pytest.mark.parametrize("limit", [None, 999])
def test_forbidden_moves_are_kept_out_of_the_plans(barrier, limit):
    costs = np.where(STEPS > 3, barrier, STEPS**2)
    members = np.random.default_rng(2).random((3, 12)) + np.linspace(0, 1, 12) * [[2], [0], [1]]
    assert checked(members, [1, 2, 3], Matrix.checked(costs), costs, max_iter=limit).converged


@pytest.mark.parametrize(
    "members", [np.eye(12)[[0, 11]], [np.eye(12)[0] + 0.01, np.eye(12)[11] + 0.01]]
)
def test_members_that_nothing_can_reach_together_are_refused(members):
    with pytest.raises(InputError, match="can reach all the group's members"):
        solve(members, [1, 1], Matrix.checked(np.where(STEPS > 3, np.inf, STEPS)))


def test_real_digits_are_far_nearer_their_barycentre_than_their_mean(shared_data):
    from benchmarks.neighbours import read_digits, read_idx

    labels = read_idx(shared_data / "mnist/t10k-labels-idx1-ubyte.gz")
    threes = read_digits(shared_data)[labels == 3][:5].reshape(5, -1)
    grid, costs = on_grid((28, 28), "sqeuclidean")
    found = solve(threes, np.ones(5), grid)
    assert found.converged and found.iterations < 250
    assert (
        found.lower_bound <= mean_cost(found.masses, threes, None, costs) <= found.cost * (1 + 1e-9)
    )
    plain = unit_mass(np.mean([unit_mass(each) for each in threes], axis=0))
    assert mean_cost(plain, threes, None, costs) > 1.15 * found.cost
