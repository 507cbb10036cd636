"""Bounds on a barycentre's weighted mean cost, in the forms that `certificate.certify` takes.

The weights are positive and add up to 1. docs/proof.md derives each bound.
"""

import math

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.proof.allowances import (
    ROUND_OFF,
    RUNNING_MASS,
    UNDERFLOW,
    WEIGHTED_MEAN,
    mean_potential,
    mean_quantile,
)
from otpipe.transport.proof.certificate import Dual, Plan

_NONE = np.empty(0)


def plan_of_costs(weights: Floats, costs: Floats) -> Plan:
    """From upper bounds on the cost between one candidate and each member."""
    if not np.isfinite(costs).all():
        return Plan(math.inf, math.inf)
    terms = weights * costs
    magnitude = math.fsum(np.abs(terms))
    return Plan(math.fsum(terms) + WEIGHTED_MEAN * magnitude, magnitude)


def dual_of_bounds(weights: Floats, lower_bounds: Floats, less: float = 0.0) -> Dual:
    """A weighted sum of pairs' lower bounds. Each weight may be a product of three."""
    terms = weights * lower_bounds
    size = math.fsum(np.abs(terms))
    value = math.fsum(terms) - (3 * WEIGHTED_MEAN * size + UNDERFLOW * terms.size + less)
    return Dual(value, size, _NONE, _NONE)


def dual_of_potentials(weights: Floats, masses: Floats, f: Floats, g: Floats) -> Dual:
    """For every measure on the bins of f. Each row of f is the c-transform of that row of g.

    A measure a costs at least <f_k, a> + <g_k, b_k> against member k. In the weighted mean of
    those, the first terms come to no less than the least entry of the mean of the f_k.
    """
    members = len(weights)
    sizes = weights @ np.abs(f)
    lowered = weights @ f - mean_potential(members) * sizes
    least = int(lowered.argmin())
    parts = [Dual.of(_NONE, row, _NONE, mass) for row, mass in zip(g, masses, strict=True)]
    size = float(weights @ [each.size for each in parts])
    if not math.isfinite(size + lowered[least]):
        return Dual(-math.inf, math.inf, _NONE, _NONE)
    of_members = dual_of_bounds(weights, np.array([each.value for each in parts]))
    value = of_members.value + float(lowered[least])
    # As for a pair, a gap that the allowances explain is round-off, and `size` stands for those.
    size += float(sizes[least]) * mean_potential(members) / ROUND_OFF
    return Dual(value - WEIGHTED_MEAN * abs(value), size, _NONE, _NONE)


def excess_on_a_line(members: list[Floats], shift: float) -> float:
    """The most by which the computed mean of quantiles can cost more than the true one.

    That is their squared distance. `members` are the sorted positions, and `shift` is the furthest
    that any running sum of masses was moved on purpose.
    """
    span = max(float(each[-1] - each[0]) for each in members)
    furthest = max(float(np.abs(each).max()) for each in members)
    by_masses = math.sqrt(shift + 2 * RUNNING_MASS) * span
    by_positions = mean_quantile(len(members)) * furthest
    by_positions += mean_quantile(sum(map(len, members))) * span
    return (by_masses + by_positions) ** 2
