"""The `sqeuclidean` plans that a grid offers, written out only when someone asks.

Round-off leaves a plan's marginals off by some `stray` mass. The dearest move would put that right,
so each cost here includes it, and is an upper bound whatever the potentials are.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.methods.grid import rounding
from otpipe.transport.methods.grid.padding import corner
from otpipe.transport.methods.grid.pyramid import Level
from otpipe.transport.proof.allowances import ROUND_OFF
from otpipe.transport.proof.certificate import Plan


def squared_plan(level: Level, guess: Floats) -> Plan:
    """A `sqeuclidean` plan between the finest measures, from rough flows on any level."""
    flows, stray = rounding.make_feasible(guess, level.a, level.supply)
    if level.finer is not None:
        return plan_between_cells(level, rounding.moves_of(flows, level.a), stray)
    cost = rounding.cost_of(flows, level.a, level.weights)
    return _plan(level, cost, stray, partial(_moves_of_flows, level, flows))


def plan_between_cells(level: Level, moves: Moves, stray: float) -> Plan:
    """The plan in which each move joins its two cells' pixels independently.

    Such a move costs the squared distance between the cells' means, plus both their variances.
    """
    (sources, spread_a), (targets, spread_b) = level.means
    shifts = sources.take(moves.origins, axis=1) - targets.take(moves.ends, axis=1)
    cost = float((shifts * shifts * moves.masses).sum()) + spread_a + spread_b
    sparse, dense = partial(_split_moves, level, moves), partial(_split_densely, level, moves)
    return _plan(level, cost, stray + ROUND_OFF, sparse, dense)


def _plan(
    level: Level,
    cost: float,
    stray: float,
    moves: Callable[[], Moves],
    dense: Callable[[], Floats] | None = None,
) -> Plan:
    return Plan.misplacing(cost, stray, level.finest.greatest, moves=moves, dense=dense)


def _moves_of_flows(level: Level, flows: Floats) -> Moves:
    real = corner(level.shape)
    a, b, flows = level.a[real], level.b[real], flows[(slice(None), *real)]
    return tidied(rounding.moves_of(np.ascontiguousarray(flows), a), a.ravel(), b.ravel())


def tidied(moves: Moves, a: Floats, b: Floats) -> Moves:
    """Without the round-off that ends in empty pixels, and with each pixel sending all its mass.

    A pixel so light that the flows' round-off swallowed it follows the pixel before it.
    """
    is_real = (b[moves.ends] > 0) & (moves.masses > 0)
    origins, ends, masses = moves.origins[is_real], moves.ends[is_real], moves.masses[is_real]
    sent, end_of = np.bincount(origins, masses, a.size), np.zeros(a.size, np.int64)
    end_of[origins] = ends
    senders, lost = np.flatnonzero(sent), np.flatnonzero((a > 0) & (sent == 0))
    followed = senders[np.maximum(np.searchsorted(senders, lost) - 1, 0)]
    return Moves(
        np.r_[origins, lost],
        np.r_[ends, np.where(b[lost] >= a[lost], lost, end_of[followed])],
        np.r_[masses / sent[origins] * a[origins], a[lost]],
    )


def _split_moves(level: Level, moves: Moves) -> Moves:
    """The monotone plan through the places where the independent one turns from axis to axis."""
    finest, axes = level.finest, len(level.shape)
    origins, ends = (np.unravel_index(cells, level.a.shape) for cells in moves[:2])
    is_real = (level.shape > np.array([origins, ends]).max(axis=0).T).all(axis=1)
    origins, ends = (tuple(index[is_real] for index in side) for side in (origins, ends))
    sources, targets = _shares_of_cells(level, finest.a), _shares_of_cells(level, finest.b)
    masses, marginals = moves.masses[is_real].reshape(-1, *(1,) * axes), []
    for done in range(1, axes):
        arrived = targets.sum(axis=tuple(range(axes + done, 2 * axes)), keepdims=True)
        waiting = sources.sum(axis=tuple(range(axes, axes + done)), keepdims=True)
        cells: Floats = np.zeros(sources.shape)
        np.add.at(cells, ends[:done] + origins[done:], masses * arrived[ends] * waiting[origins])
        nested = cells.transpose([k + half for k in range(axes) for half in (0, axes)])
        pixels = nested.reshape(np.left_shift(level.shape, level.halvings))
        marginals.append(_resized(pixels, finest.a.shape))
    guess, _ = rounding.flows_through(finest.a, [*marginals, finest.b])
    return _moves_of_flows(finest, rounding.make_feasible(guess, finest.a, finest.supply)[0])


def _shares_of_cells(level: Level, mass: Floats) -> Floats:
    """Each pixel's share of its cell, indexed by the cell and then by its place in the cell."""
    axes, sizes = mass.ndim, [1 << count for count in level.halvings]
    pixels = _resized(mass, tuple(np.multiply(level.shape, sizes)))
    cells = pixels.reshape(np.column_stack([level.shape, sizes]).ravel())
    cells = cells.transpose([*range(0, 2 * axes, 2), *range(1, 2 * axes, 2)])
    whole = cells.sum(axis=tuple(range(axes, 2 * axes)), keepdims=True)
    return cells / np.where(whole > 0, whole, 1)


def _resized(values: Floats, shape: tuple[int, ...]) -> Floats:
    """With more or fewer empty pixels at the far ends."""
    resized, common = np.zeros(shape), corner(tuple(np.minimum(shape, values.shape)))
    resized[common] = values[common]
    return resized


def _split_densely(level: Level, moves: Moves) -> Floats:
    finest = level.finest
    pixels = np.indices(finest.shape).reshape(len(finest.shape), -1)
    cells = np.ravel_multi_index(tuple(pixels >> np.array(level.halvings)[:, None]), level.a.shape)
    rows, columns = (
        fine[corner(finest.shape)].ravel() / np.where(coarse > 0, coarse, 1).ravel()[cells]
        for fine, coarse in ((finest.a, level.a), (finest.b, level.b))
    )
    plan = as_dense(moves, level.a.size, cells)
    plan *= rows[:, None]
    plan *= columns
    return plan


def as_dense(moves: Moves, size: int, bins: Indices | slice) -> Floats:
    from scipy.sparse import csr_array

    plan: Floats = csr_array((moves.masses, moves[:2]), (size, size))[bins][:, bins].toarray()
    return plan
