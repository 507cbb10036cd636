"""The one result type of every solver."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Moves, as_floats
from otpipe.transport.jit.interrupts import interruptible
from otpipe.transport.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from otpipe.transport.geometry import Geometry


class Evidence(Protocol):
    """What a bracket rests on, over flat bins. It is written out only on request."""

    @property
    def geometry(self) -> Geometry: ...

    @property
    def potentials(self) -> tuple[Floats, Floats]: ...

    @property
    def moves(self) -> Moves: ...

    @property
    def checked_moves(self) -> Moves: ...

    @property
    def moved_mass(self) -> float: ...

    def dense(self) -> Floats: ...


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A bracket on the optimal cost: `lower_bound <= exact <= cost`, converged or not.

    Attributes:
        cost: The cost of `plan()`, whose marginals are exactly the two measures.
        lower_bound: The value of `potentials`.
        converged: Whether the accuracy asked for was reached within the limits.
        iterations: In the solver's own unit.
        marginal_error: The l1 distance to the marginals before rounding.
        solver: The solver that finished the pair; `auto` may hand a pair to `exact`.
        cost_name: The ground cost, "matrix" or "function".
        updates: Row and column updates, counted by the paper's solvers.
        gradient_calls: Evaluations of the dual gradient, counted by the paper's solvers.
        eta: The last regularisation used.
        iteration_bound: What the solver's theorem allows for this problem; NaN without one.
        trace: On request, convergence statistics by name, at log-spaced iterations.
    """

    cost: float
    lower_bound: float
    converged: bool
    iterations: int
    marginal_error: float
    solver: str
    cost_name: str
    updates: int = 0
    gradient_calls: int = 0
    eta: float = math.nan
    iteration_bound: float = math.nan
    trace: Mapping[str, Floats] | None = field(default=None, repr=False, compare=False)
    _evidence: Evidence = field(repr=False, compare=False)
    _shapes: tuple[tuple[int, ...], tuple[int, ...]] = field(repr=False)

    @property
    def distance(self) -> float:
        """The square root of `cost` for `sqeuclidean`, its p-th root for `power=p`, or `cost`."""
        return float(self._evidence.geometry.cost.distance(self.cost))

    @property
    @interruptible
    def potentials(self) -> tuple[Floats, Floats]:
        """f and g, shaped like the two measures, from which anyone can check `lower_bound`.

        f_i + g_j <= C_ij wherever both bins have mass, and <f, a> + <g, b> = `lower_bound` for the
        measures scaled to mass 1, both up to round-off. With a `mass_penalty` the measures are
        not scaled, and no potential exceeds the penalty.
        """
        f, g = self._evidence.potentials
        return f.reshape(self._shapes[0]).copy(), g.reshape(self._shapes[1]).copy()

    @property
    def moved_mass(self) -> float:
        """The mass of the plan, counting what stays in place: 1, unless there is a penalty."""
        return self._evidence.moved_mass

    @interruptible
    def plan(self) -> Floats:
        """Build the dense `(a.size, b.size)` transport plan whose cost is `cost`."""
        n, m = self._evidence.geometry.sizes
        require_memory(24 * n * m, f"A dense {n:,} x {m:,} plan", "Use sparse_plan() instead.")
        return self._evidence.dense()

    @interruptible
    def sparse_plan(self) -> csr_array:
        """A plan that costs no more than `cost`, with a few entries for each bin."""
        from scipy.sparse import csr_array

        origins, ends, masses = self._evidence.checked_moves
        return csr_array((masses, (origins, ends)), self._evidence.geometry.sizes)

    @interruptible
    def barycentric_map(self, values: ArrayLike | None = None) -> Floats:
        """The mean destination of each bin of `a` under `sparse_plan()`; NaN if it sends nothing.

        Args:
            values: What to average in place of the positions of `b`, such as its colours: an
                array shaped like `b`, with any further axes. A cost matrix needs them.

        Returns:
            An array shaped like `a`, with one more axis for the coordinates, or those of `values`.
        """
        (origins, ends, masses), geometry = self._evidence.checked_moves, self._evidence.geometry
        n, m = geometry.sizes
        sent = np.bincount(origins, masses, n)
        shares = masses / sent[origins]

        def mean(rows: Floats) -> Floats:
            sums = [np.bincount(origins, shares * column, n) for column in rows.T]
            return np.where(sent[:, None] > 0, np.column_stack(sums), np.nan)

        if values is None:
            if geometry.places is None:
                raise InputError("A cost matrix has no positions. Give those of b as values.")
            x, y = geometry.places
            means = geometry.cost.mean_destination(x[origins], y[ends], mean)
            return means.reshape(*self._shapes[0], -1)
        given, shape = as_floats(values, "values"), self._shapes[1]
        shape = shape if given.shape[: len(shape)] == shape else (m,)
        if given.shape[: len(shape)] != shape:
            raise InputError(
                f"values has the shape {given.shape}. It must begin with that of b, "
                f"{self._shapes[1]}, so that each bin has a value or a row of them."
            )
        return mean(given.reshape(m, -1)[ends]).reshape(self._shapes[0] + given.shape[len(shape) :])
