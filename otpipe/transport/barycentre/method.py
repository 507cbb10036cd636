"""Which way a group on shared bins takes, and what a group of any sort is expected to need."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre import annealing, clouds, line, near_copies, programme
from otpipe.transport.barycentre.bins import SweptBins
from otpipe.transport.barycentre.grids import GridBins
from otpipe.transport.barycentre.matrices import MatrixBins, NoCommonPlan
from otpipe.transport.barycentre.record import Barycentre, Record
from otpipe.transport.barycentre.shared import Group
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.memory import fits
from otpipe.transport.methods.grid.padding import padded_shape
from otpipe.transport.methods.line import is_line
from otpipe.transport.problem import Estimate, Size
from otpipe.transport.routing import route
from otpipe.transport.settings import Settings
from otpipe.transport.weights import differ, unit_mass

# Each annealing has this many times the sweeps of the last, up to the most.
_MORE_SWEEPS, _MOST_SWEEPS = 4, 4000
# The programme cannot stop at a sweep. It counts as this many, so a lower limit rules it out.
_AMPLE_SWEEPS = 1000
_LONGEST_PROGRAMME_SECONDS = 3600.0
_SECONDS_PER_ENTRY, _SECONDS_PER_CALL = 1.5e-10, 2e-6
# For each member and padded bin: the potentials of two stages, their transforms and the scalings.
_BYTES_PER_BIN = 110
_KERNEL_BYTES_PER_AXIS = 60
_DESCENT_STEPS = 8
# Between barriers, the attempts start over when the scale of the costs falls by this factor.
_NEW_SCALE = 100.0
# A member with more weight than this may well be the barycentre itself, to the last digit.
_DOMINANT = 0.9


def solve(members: Floats, weights: Floats, geometry: Geometry, settings: Settings) -> Barycentre:
    """`members` has a row of mass 1 for each, and the `weights` are positive and add up to 1."""
    record = Record(weights, settings, geometry.non_negative)
    group, heaviest = Group(members, geometry, record), members[weights.argmax()]
    if geometry.staying_is_free and not any(differ(heaviest, each) for each in members):
        record.price(heaviest, members, geometry)
    elif is_line(geometry):
        line.solve(group)
    elif (bins := _swept_bins(group)).has_barriers:
        _narrow_between_barriers(group, bins)
    else:
        _narrow(group, bins)
    return record.result()


def _has_no_matrix(geometry: Geometry) -> bool:
    return isinstance(geometry, Grid) and geometry.separable and not is_line(geometry)


def _swept_bins(group: Group) -> SweptBins:
    grid, weights = group.geometry, group.record.weights
    if not _has_no_matrix(grid):
        return MatrixBins(group.members, weights, grid)
    assert isinstance(grid, Grid)
    axes = list(grid.long_axes)
    members = group.members.reshape(-1, *np.array(grid.shape)[axes])
    return GridBins(members, weights, np.array(grid.spacing)[axes], grid.cost.root)


def _narrow_between_barriers(group: Group, bins: SweptBins) -> None:
    """Only a candidate that avoids the barriers shows which costs matter, so it may start over."""
    progress = group.record.progress
    group.price(bins.weights @ group.members)
    bins.find_scales(progress.cost)
    while not _is_over(group, bins):
        scale = bins.cold_eta
        careful = replace(group, cautious=annealing.cautious_candidate(bins, progress))
        for _ in _attempts(careful, bins):
            bins.find_scales(progress.cost)
            if _is_over(group, bins) or _NEW_SCALE * bins.cold_eta < scale:
                break
        else:
            return


def _narrow(group: Group, bins: SweptBins) -> None:
    if group.geometry.staying_is_free and bins.weights.max() > _DOMINANT:
        group.price(group.members[bins.weights.argmax()])
    if isinstance(bins, GridBins) and not _is_small(group, bins):
        near_copies.solve(group, bins)
    for _ in () if _is_over(group, bins) else _attempts(group, bins):
        if _is_over(group, bins):
            return


def _attempts(group: Group, bins: SweptBins) -> Iterator[None]:
    """Anneal with ever more sweeps, and try the programme once it is expected to be the quicker."""
    members = len(group.members)
    may_programme = group.record.progress.most_sweeps >= _AMPLE_SWEEPS
    if may_programme and _is_small(group, bins):
        programme.solve(group, bins, np.zeros((members, bins.width)), group.members[0])
        may_programme = False
        yield
    sweeps, reached = annealing.FIRST_SWEEPS, math.inf
    while sweeps <= _MOST_SWEEPS:
        last = annealing.anneal(group, bins, sweeps, reached)
        yield
        reached = last.eta
        candidate, sweeps = bins.on_all_bins(last.masses), sweeps * _MORE_SWEEPS
        seconds, memory = programme.estimate(group, candidate)
        patience = _annealing_seconds(members, bins.entries, sweeps)
        patience = patience if sweeps <= _MOST_SWEEPS else _LONGEST_PROGRAMME_SECONDS
        if may_programme and seconds < patience and fits(2 * memory):
            programme.solve(group, bins, last.f, candidate)
            may_programme = False
            yield


def _is_small(group: Group, bins: SweptBins) -> bool:
    return bool(bins.bins.size * np.count_nonzero(group.members) <= programme.FEW_MOVES)


def _is_over(group: Group, bins: SweptBins) -> bool:
    """Not before there is a candidate. A bound above every allowed move shows that none can do."""
    progress = group.record.progress
    if progress.plan is None and progress.lower_bound > bins.dearest + abs(bins.dearest):
        raise NoCommonPlan
    return progress.is_over and group.record.best is not None


def _annealing_seconds(members: int, entries: float, sweeps: int) -> float:
    each = _SECONDS_PER_ENTRY * entries + _SECONDS_PER_CALL * (members + 5)
    return annealing.USUAL_STAGES * sweeps * each


def warm_up(geometry: Geometry, are_clouds: bool) -> None:
    """Compile or load the kernels that such a group begins with."""
    settings, weights = Settings(max_iter=2), np.full(2, 0.5)
    members = np.array([unit_mass(np.arange(1.0, 26)), unit_mass(np.ones(25))])
    if are_clouds:
        points = np.arange(25.0)[:, None] ** np.arange(1, 3 - is_line(geometry))
        clouds.solve([clouds.Member.of(each, points) for each in members], weights, 50, settings)
    elif _has_no_matrix(geometry):
        solve(members, weights, Grid((5, 5), geometry.cost), settings)
    else:
        solve(members, weights, Grid((25,) if is_line(geometry) else (5, 5), "euclidean"), settings)


def estimate(pair: Size, members: int, held: int) -> Estimate:
    """For a group on shared bins, whose members have `held` bins with mass between them."""
    geometry, count = pair.geometry, pair.geometry.sizes[0]
    pricing = route(Size.expected(geometry, pair.settings, min(count, 3 * pair.n), pair.m))
    entries, width, matrix = held * count, count, 8 * count * min(count, held)
    if _has_no_matrix(geometry):
        assert isinstance(geometry, Grid)
        width = math.prod(padded_shape(tuple(geometry.shape[k] for k in geometry.long_axes)))
        matrix, entries = 0, members * width * len(geometry.long_axes) * _KERNEL_BYTES_PER_AXIS // 4
    elif is_line(geometry):
        matrix, entries = matrix * (count <= line.MOST_FOR_A_MATRIX), 0
    seconds = _annealing_seconds(members, entries, annealing.FIRST_SWEEPS) * min(pair.tightness, 10)
    memory = matrix + 4 * entries + _BYTES_PER_BIN * members * width
    return Estimate(seconds + 4 * members * pricing.seconds, memory + pricing.memory)


def estimate_clouds(pair: Size, members: int, held: int) -> Estimate:
    """For clouds with `held` points in all. `pair` is the barycentre against the largest."""
    one = route(pair)
    solves = 1 if pair.axes == 1 else _DESCENT_STEPS + min(members, clouds.MOST_PAIRED) / 2
    pieces = held + (pair.n if pair.axes == 1 else members * pair.n)
    memory = pieces * (48 * pair.axes + 64) + one.memory
    return Estimate(members * solves * (one.seconds + 3e-4), memory)
