"""The named solvers, and what is proven of each. Light to import."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from otpipe.transport.methods.paper.algorithm import Algorithm

TRACE_FIELDS = ("iterations", "updates", "marginal_error", "dual_value", "cost", "seconds")
TRACE_LENGTH = 96


class SolverFacts(NamedTuple):
    """Where a solver lives, and its complexity.

    Attributes:
        home: `module.Class`, inside this package.
        exponents: (p, q, k) of the proven bound n^p log(n)^k / eps^q on arithmetic operations.
        linewise: Whether an iteration treats one row or column, not the whole matrix.
        holds_matrix: Whether it needs n x n memory even on a grid.
    """

    home: str
    exponents: tuple[float, float, float] | None
    linewise: bool = False
    holds_matrix: bool = False

    def load(self) -> "type[Algorithm]":
        module, name = self.home.split(".")
        return getattr(import_module(f"{__package__}.{module}"), name)

    def iterations_per_pass(self, n: int) -> int:
        """How many iterations touch about the whole of an n x n matrix."""
        return n if self.linewise else 1


ALGORITHMS = {
    "sinkhorn": SolverFacts("sinkhorn.Sinkhorn", (2, 2, 1)),
    "greenkhorn": SolverFacts("greenkhorn.Greenkhorn", (2, 2, 1), linewise=True),
    "apdagd": SolverFacts("apdagd.Apdagd", (5 / 2, 1, 1 / 2)),
    "apdamd": SolverFacts("apdamd.Apdamd", (5 / 2, 1, 1)),
    "accelerated-sinkhorn": SolverFacts(
        "accelerated_sinkhorn.AcceleratedSinkhorn", (7 / 3, 4 / 3, 1 / 3)
    ),
    "aam": SolverFacts("aam.Aam", (5 / 2, 1, 1 / 2)),
    "sag": SolverFacts("sag.Sag", None, linewise=True, holds_matrix=True),
}
