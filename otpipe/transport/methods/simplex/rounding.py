"""From the simplex's tree, which may leave mass at its root, to a feasible plan."""

import math

import numpy as np

from otpipe.transport.arrays import Floats, Indices, Moves, signed
from otpipe.transport.jit.decorators import inlined, kernel
from otpipe.transport.methods.simplex.pricing import Pricing
from otpipe.transport.methods.simplex.tree import Tree
from otpipe.transport.proof.allowances import FORGIVEN_SHARE_OF_A_BIN, ROUND_OFF
from otpipe.transport.proof.certificate import Plan


def plan_of(
    tree: Tree,
    a: Floats,
    b: Floats,
    partners: Indices,
    pricing: Pricing,
    penalty: float,
    noise: float = 0.0,
) -> tuple[Plan, Floats]:
    """The plan, and the mass that the tree had not placed at each node.

    That mass pays the penalty if there is one, and is otherwise sent wherever there is room. A flow
    below the share `noise` of both its bins is left out.
    """
    origins, ends, masses, costs, placed, left = _moves(
        tree, a, b, partners, penalty < math.inf, noise
    )
    if penalty < math.inf:
        costs[placed:] = penalty
    elif placed < masses.size:
        costs[placed:] = pricing.costs(origins[placed:], ends[placed:])
    return Plan.of(Moves(origins, ends, masses), costs, a, b), left


@kernel
def _moves(
    tree: Tree, a: Floats, b: Floats, partners: Indices, is_penalised: bool, noise: float
) -> tuple[Indices, Indices, Floats, Floats, int, Floats]:
    """The tree's own moves with their costs, and then those of the mass at the root."""
    n, root = a.size, a.size + b.size
    origins, ends = np.empty(root, np.int64), np.empty(root, np.int64)
    masses, costs, count = np.empty(root), np.empty(root), 0
    for v in range(root):
        other = signed(tree.parent[v])
        if other != root and tree.flow[v] > noise * min(a[min(v, other)], b[max(v, other) - n]):
            origins[count], ends[count] = min(v, other), max(v, other) - n
            masses[count], costs[count] = tree.flow[v], tree.rise[v] if v < n else -tree.rise[v]
            count += 1
    trace = ROUND_OFF * a.sum()
    placed, unplaced = count, _left_at_root(tree, a, b, noise)
    left = unplaced.copy()
    for v in range(root):
        other = -1 if is_penalised or left[v] > trace else _absorber(v, left[v], a, b, partners)
        if left[v] > 0 and (is_penalised or other >= 0):
            origins[count], ends[count] = (v, other) if v < n else (other, v - n)
            masses[count], left[v], count = left[v], 0.0, count + 1
    # The two sides' totals differ by round-off, which falls to the heaviest bins.
    i, j, heaviest_row, heaviest_column = 0, n, np.argmax(a), n + np.argmax(b)
    while True:
        while i < n and left[i] <= 0:
            i += 1
        while j < root and left[j] <= 0:
            j += 1
        if i == n and j == root:
            return origins[:count], ends[:count], masses[:count], costs[:count], placed, unplaced
        row, column = i if i < n else heaviest_row, j if j < root else heaviest_column
        mass = min(left[i] if i < n else np.inf, left[j] if j < root else np.inf)
        origins[count], ends[count], masses[count] = row, column - n, mass
        left[row], left[column], count = left[row] - mass, left[column] - mass, count + 1


@kernel
def _left_at_root(tree: Tree, a: Floats, b: Floats, noise: float) -> Floats:
    """The flow between each node and the root, unless it is the round-off of its branch."""
    n, root = a.size, a.size + b.size
    left, branch, top = np.zeros(root), np.zeros(root), np.full(root, -1)
    for start in range(root):
        v = start
        while top[v] < 0 and tree.parent[v] != root:
            v = signed(tree.parent[v])
        found, v = v if top[v] < 0 else top[v], start
        while v != root and top[v] < 0:
            top[v], v = found, signed(tree.parent[v])
        branch[found] += a[start] if start < n else b[start - n]
    for v in range(root):
        own = a[v] if v < n else b[v - n]
        forgiven = max(min(ROUND_OFF * branch[v], FORGIVEN_SHARE_OF_A_BIN * own), noise * own)
        if top[v] == v and tree.flow[v] > forgiven:
            left[v] = tree.flow[v]
    return left


@inlined
def _absorber(v: int, mass: float, a: Floats, b: Floats, partners: Indices) -> int:
    """A listed partner so heavy that this mass is lost in its round-off, or -1."""
    n = a.size
    for rank in range(partners.shape[1] if mass > 0 else 0):
        other = signed(partners[v, rank])
        if other < n + b.size and mass <= FORGIVEN_SHARE_OF_A_BIN * (
            a[other] if v >= n else b[other - n]
        ):
            return other if v >= n else other - n
    return -1
