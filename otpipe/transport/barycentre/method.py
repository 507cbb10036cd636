"""Which way a group on shared bins takes, and what a group of any sort is expected to need."""

import math

import numpy as np

from otpipe.errors import RunError
from otpipe.transport.arrays import Floats
from otpipe.transport.barycentre import annealing, clouds, line, programme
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


def solve(members: Floats, weights: Floats, geometry: Geometry, settings: Settings) -> Barycentre:
    """`members` has a row of mass 1 for each, and the `weights` are positive and add up to 1."""
    record = Record(weights, settings, geometry.non_negative)
    group, heaviest = Group(members, geometry, record), members[weights.argmax()]
    if geometry.staying_is_free and not any(differ(heaviest, each) for each in members):
        record.price(heaviest, members, geometry)
    elif is_line(geometry):
        line.solve(group)
    else:
        _narrow(group, _swept_bins(group))
    if record.progress.plan is None:
        group.price(weights @ members)
    if record.progress.plan is None and record.progress.exhausted:
        raise RunError("The limit came before any barycentre with allowed plans. Raise it.")
    if record.progress.plan is None:
        raise NoCommonPlan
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


def _narrow(group: Group, bins: SweptBins) -> None:
    """Anneal with ever more sweeps, until the programme is expected to be the quicker."""
    progress, members = group.record.progress, len(group.members)
    is_small = bins.bins.size * np.count_nonzero(group.members) <= programme.FEW_MOVES
    may_programme = progress.most_sweeps >= _AMPLE_SWEEPS
    if is_small and may_programme:
        programme.solve(group, bins, np.zeros((members, bins.width)), group.members[0])
        may_programme = False
    sweeps = annealing.FIRST_SWEEPS
    while sweeps <= _MOST_SWEEPS and (progress.sweeps == 0 or not progress.is_over):
        last = annealing.anneal(group, bins, sweeps)
        sweeps *= _MORE_SWEEPS
        candidate = bins.on_all_bins(last.masses)
        seconds, memory = programme.estimate(group, candidate)
        patience = _annealing_seconds(members, bins.entries, sweeps)
        patience = patience if sweeps <= _MOST_SWEEPS else _LONGEST_PROGRAMME_SECONDS
        if may_programme and seconds < patience and fits(2 * memory) and not progress.is_over:
            programme.solve(group, bins, last.f, candidate)
            may_programme = False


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
