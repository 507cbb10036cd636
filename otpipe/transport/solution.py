"""The one result type of every solver."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Literal, Protocol

from numpy.typing import ArrayLike

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.cloud import Cloud
from otpipe.transport.geometry import Geometry, Grid
from otpipe.transport.jit.interrupts import interruptible
from otpipe.transport.memory import require_memory
from otpipe.transport.plans import gradients, interpolation, mapping
from otpipe.transport.plans.leftovers import left_over, marginals_of, split_cost

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from otpipe.transport.problem import Problem

_REORDERED = (
    "The measures' bins or coordinates were put in another order, by their labels. This result is "
    "in that order, and so must any values be: that of a, with a Series sorted by an index of "
    "numbers, and a table's columns as x, y, z. Latitude comes first in a table, and under "
    "great-circle. Give both measures in that order."
)


class Evidence(Protocol):
    """What a bracket rests on, over flat bins. It is written out only on request."""

    @property
    def problem(self) -> Problem: ...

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

    @property
    def marginals(self) -> tuple[Floats, Floats]: ...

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
    # The grid of two arrays under a cost function, whose geometry is only a matrix.
    _grid: Grid | None = field(default=None, repr=False, compare=False)
    # Whether reading changed the order that the caller gave, and is likely to assume.
    _is_reordered: bool = field(default=False, repr=False, compare=False)
    # Of a kept plan that moves other mass than did the blurred plan whose cost is `cost`.
    _transport_cost: float | None = field(default=None, repr=False, compare=False)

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
        return self._shaped(f.copy(), g.copy())

    @property
    def moved_mass(self) -> float:
        """The mass of the plan, counting what stays in place: 1, unless there is a penalty."""
        return self._evidence.moved_mass

    @property
    def transport_cost(self) -> float:
        """`cost` less the mass penalty: what the moves of `plan()` cost."""
        problem = self._evidence.problem
        if problem.penalty == math.inf:
            return self.cost
        if self._transport_cost is not None:
            return self._transport_cost
        both_masses = problem.a.sum() + problem.b.sum()
        return float(split_cost(self.cost, self.moved_mass, both_masses, problem.penalty)[0])

    @property
    @interruptible
    def unmoved(self) -> tuple[Floats, Floats]:
        """The mass of each measure that pays the penalty, shaped like its weights; else zeros."""
        self._warn_if_reordered()
        problem = self._evidence.problem
        moved = (problem.a, problem.b) if problem.penalty == math.inf else self._evidence.marginals
        return self._shaped(left_over(problem.a, moved[0]), left_over(problem.b, moved[1]))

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
                array shaped like `b`, with any further axes. A cost matrix needs them. Texts, or
                a pandas Categorical, are labels.

        Returns:
            An array shaped like `a`, with one more axis for the coordinates, or those of `values`.
            For labels that axis has the share of a bin's mass that goes to each: in sorted order,
            or in that of the categories.
        """
        self._warn_if_reordered()
        moves, geometry = self._evidence.checked_moves, self._evidence.geometry
        if values is None:
            means = mapping.destinations(moves, geometry)
        else:
            means = mapping.mean_values(moves, geometry.sizes[0], values, self._shapes[1])
        return means.reshape(self._shapes[0] + means.shape[1:])

    @interruptible
    def displacement(self) -> Floats:
        """`barycentric_map()` less each bin's own position, the short way round a periodic axis.

        Returns:
            An array shaped like `a`, with one more axis for the coordinates, which for an image
            are its row and its column, times `spacing`. NaN where a bin sends nothing.
        """
        self._warn_if_reordered()
        steps = mapping.displacements(self._evidence.checked_moves, self._evidence.geometry)
        return steps.reshape(self._shapes[0] + steps.shape[1:])

    @interruptible
    def interpolate(self, t: float) -> Floats | Cloud:
        """The measure when each move of `sparse_plan()` has gone the share `t` of its way.

        It has mass 1. Under a `mass_penalty` the masses are kept, and what `a` leaves unmoved
        fades out as what `b` leaves fades in.

        Args:
            t: From 0, which gives `a`, to 1, which gives `b`.

        Returns:
            For two grids an array of their shape, and otherwise a `Cloud`.
        """
        if not (isinstance(t, Real) and 0 <= float(t) <= 1):
            raise InputError(f"t must be one number from 0 to 1, not {t!r}.")
        moves, problem = self._evidence.checked_moves, self._evidence.problem
        geometry, moved = problem.geometry, (problem.a, problem.b)
        if problem.penalty < math.inf:
            moved = marginals_of(moves, geometry.sizes)
        left = left_over(problem.a, moved[0]), left_over(problem.b, moved[1])
        if grid := (geometry if isinstance(geometry, Grid) else self._grid):
            return interpolation.on_grid(moves, left, grid, float(t))
        return interpolation.as_cloud(moves, left, geometry, float(t))

    @interruptible
    def gradient(self, of: Literal["weights", "points"]) -> tuple[Floats, Floats]:
        """The derivatives of the optimal cost, for `a` and for `b`.

        They are as good as the bracket is narrow. Where the cost has a kink, they are one of its
        slopes there.

        Args:
            of: "weights", as they were read and so through the scaling to mass 1, empty bins
                included. Or "points", which needs a named cost.

        Returns:
            Two arrays, shaped like the measures' weights, or like their points.
        """
        self._warn_if_reordered()
        evidence = self._evidence
        if isinstance(of, str) and of == "weights":
            gap = self.cost - self.lower_bound
            return self._shaped(*gradients.of_weights(evidence.problem, *evidence.potentials, gap))
        if isinstance(of, str) and of == "points":
            return self._shaped(*gradients.of_points(evidence.checked_moves, evidence.geometry))
        raise InputError(f'A gradient is of "weights" or of "points", not {of!r}.')

    def _warn_if_reordered(self) -> None:
        if self._is_reordered:
            warnings.warn(_REORDERED, RuntimeWarning, stacklevel=4)

    def _shaped(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """From a row for each bin to the shapes of the two measures."""
        return (
            first.reshape(self._shapes[0] + first.shape[1:]),
            second.reshape(self._shapes[1] + second.shape[1:]),
        )
