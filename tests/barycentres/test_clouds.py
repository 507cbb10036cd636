"""Barycentres with free positions, against the multi-marginal programme and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otpipe.transport.barycentre import clouds
from otpipe.transport.settings import Settings
from otpipe.transport.weights import unit_mass
from tests.barycentres.oracles import least_mean_cost_of_clouds, mean_cost_of_cloud


def made_up(seed, count, axes):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, count)
    group = [(rng.normal(size=(n, axes)).round(1), rng.random(n) + 0.01) for n in sizes]
    return group, rng.random(count) + 0.01


def solve(group, weights, most=None, **settings):
    members = [clouds.Member.of(masses, points) for points, masses in group]
    most = most or clouds.usual_points(members)
    found = clouds.solve(members, unit_mass(weights), most, Settings(**settings))
    assert len(found.masses) <= most and found.masses.sum() == pytest.approx(1, abs=1e-14)
    return found


@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from([1, 2, 12]),
    st.sampled_from([None, 2, 40]),
    st.sampled_from([{}, {}, {"max_iter": 1}, {"max_seconds": 1e-9}]),
)
def test_both_bounds_are_true(seed, count, axes, most, settings):
    group, weights = made_up(seed, count, axes)
    found, least = (
        solve(group, weights, most, **settings),
        least_mean_cost_of_clouds(group, weights),
    )
    own = mean_cost_of_cloud(found.masses, found.points, group, weights)
    assert found.lower_bound - 1e-9 <= least <= own + 1e-9 <= found.cost + 2e-9
    assert found.converged or settings
    if axes == 1 and most != 2:
        assert found.cost - found.lower_bound <= 1e-9 * found.cost + 1e-13


def test_on_a_line_it_is_the_mean_of_the_quantiles_however_far_out():
    samples, weights = np.random.default_rng(0).normal(size=(3, 200)) + 1e6, np.array([1, 2, 5]) / 8
    found = solve([(x[:, None], np.ones(200)) for x in samples], weights)
    mean = weights @ np.sort(samples)
    np.testing.assert_allclose(found.points[:, 0], mean, rtol=0, atol=1e-8)
    exact = weights @ np.square(np.sort(samples) - mean).mean(axis=1)
    assert (found.lower_bound, found.cost) == pytest.approx((exact, exact), rel=1e-8)


def test_shifted_copies_meet_at_their_mean_and_close_the_bracket():
    rng = np.random.default_rng(0)
    x, masses, shifts = rng.normal(size=(60, 3)), rng.random(60), rng.normal(size=(4, 3))
    found = solve([(x + shift, masses) for shift in shifts], np.ones(4))
    assert (found.lower_bound, found.cost) == pytest.approx((shifts.var(axis=0).sum(),) * 2)
    np.testing.assert_allclose(np.sort(found.points, 0), np.sort(x + shifts.mean(axis=0), 0))


def test_more_points_cost_less_and_enough_make_two_clouds_exact():
    rng = np.random.default_rng(0)
    group = [(rng.normal(size=(n, 2)), rng.random(n)) for n in (20, 31)]
    results = [solve(group, [1, 2], most) for most in (1, 5, 20, 50)]
    assert (np.diff([each.cost for each in results]) < 0).all()
    assert results[-1].cost == pytest.approx(results[-1].lower_bound)
    centres = [masses @ x / masses.sum() for x, masses in group]
    np.testing.assert_allclose(results[0].points, [np.average(centres, 0, [1, 2])])


@pytest.mark.parametrize("heaviest", [1, 40])
def test_a_large_group_solves_only_some_pairs_and_loses_little(monkeypatch, heaviest):
    monkeypatch.setattr(clouds, "MOST_PAIRED", 10)
    points, weights = np.random.default_rng(0).normal(size=(40, 2)), np.r_[heaviest, np.ones(39)]
    found = solve([(x[None], np.ones(1)) for x in points], weights)
    variance = np.cov(points.T, aweights=weights, bias=True).trace()
    assert 0.85 * variance < found.lower_bound < variance == pytest.approx(found.cost)
    assert len(clouds._shares_of_pairs(unit_mass(weights))) < 40 * 6
