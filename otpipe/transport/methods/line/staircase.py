"""The plan that keeps the order of two measures on a line, and potentials that prove it optimal.

Its moves form a staircase through the cost matrix. Potentials that are tight along it are feasible
everywhere, because a convex cost makes that matrix a Monge matrix.
"""

import numpy as np

from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.proof.allowances import FORGIVEN_SHARE_OF_A_BIN, LINE_STEP, ROUND_OFF
from otpipe.transport.proof.certificate import add


@kernel
def staircase(
    x: Floats, y: Floats, a: Floats, b: Floats, rows: Indices, columns: Indices, power: float
) -> tuple[Indices, Indices, Floats, Floats, Floats, Floats]:
    """The moves' origins, ends, masses and costs, and f and g. `rows` and `columns` are sorted.

    Mass is matched from both ends towards the heaviest row, which takes up the round-off in the
    totals. Potentials go the other way, so that far, light bins cannot blur those that count.
    """
    room, middle, wanted = a.size + b.size, 0, b.copy()
    origins, ends, masses = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for k in range(a.size):
        middle = k if a[rows[k]] > a[rows[middle]] else middle
    first = _match(a, b, wanted, rows, columns, middle, 1, origins, ends, masses)
    last = _match(a, b, wanted, rows, columns, middle, -1, origins, ends, masses)
    costs, f, g = np.zeros(room), np.zeros(a.size), np.zeros(b.size)
    stop = first
    for j in columns:
        if wanted[j] > 0:
            origins[stop], ends[stop], masses[stop] = rows[middle], j, wanted[j]
            stop += 1
    count = stop + room - 1 - last
    for k in range(stop, count):
        at = last + 1 + k - stop
        origins[k], ends[k], masses[k] = origins[at], ends[at], masses[at]
    for k in range(count):
        costs[k] = move_cost(x[origins[k]], y[ends[k]], power)
    _climb(x, y, origins, ends, costs, first, count, power, f, g)
    _climb(x, y, origins, ends, costs, first, -1, power, f, g)
    return origins[:count], ends[:count], masses[:count], costs[:count], f, g


@inlined
def move_cost(x: float, y: float, power: float) -> float:
    length = abs(x - y)
    return length if power == 1 else length * length if power == 2 else length**power


@inlined
def _match(
    a: Floats,
    b: Floats,
    wanted: Floats,
    rows: Indices,
    columns: Indices,
    middle: int,
    step: int,
    origins: Indices,
    ends: Indices,
    masses: Floats,
) -> int:
    """Serve the rows from one end up to `middle`. Returns the next free place for a move."""
    start, column, k = (0, 0, 0) if step > 0 else (a.size - 1, b.size - 1, masses.size - 1)
    matched = 0.0  # since the two sides were last level
    for row in range(start, middle, step):
        i = rows[row]
        left = a[i]
        while left > 0:
            while wanted[columns[column]] == 0:
                column += step
            j = columns[column]
            mass = min(left, wanted[j])
            origins[k], ends[k], masses[k], k = i, j, mass, k + step
            left, wanted[j], matched = left - mass, wanted[j] - mass, matched + mass
            own = a[i] if left > 0 else b[j]
            if left + wanted[j] <= min(ROUND_OFF * matched, FORGIVEN_SHARE_OF_A_BIN * own):
                left = wanted[j] = matched = 0.0
    return k


@inlined
def _climb(
    x: Floats,
    y: Floats,
    origins: Indices,
    ends: Indices,
    costs: Floats,
    start: int,
    stop: int,
    power: float,
    f: Floats,
    g: Floats,
) -> None:
    """Carry the potentials along the moves, lowering each by the round-off met on the way."""
    step, noise = 1 if stop > start else -1, (power + 1) * LINE_STEP
    height, slip, error = 0.0, 0.0, 0.0  # the row's f, in two parts
    g[ends[start]] = costs[start] * (1 - noise)
    for k in range(start + step, stop, step):
        i, j, old_i, old_j = origins[k], ends[k], origins[k - step], ends[k - step]
        up, down = costs[k], costs[k - step]
        if i != old_i and j != old_j:
            # Either corner of this step would do, and so would anything between: 0 if possible.
            by_row, by_column = move_cost(x[i], y[old_j], power), move_cost(x[old_i], y[j], power)
            highest = height + (by_row - down) - noise * (by_row + down + abs(height))
            lowest = height + (up - by_column) + noise * (up + by_column + abs(height))
            if lowest <= 0 <= highest:
                height = slip = up = down = 0.0
            elif highest < 0:
                up = by_row
            else:
                down = by_column
        if i != old_i:
            height, slip = add(height, slip, up)
            height, slip = add(height, slip, -down)
            error += noise * (up + down)
            f[i] = height + (slip - error)
        if j != old_j:
            g[j] = (costs[k] - height) - (slip + error + noise * costs[k])
