"""Which method takes a pair. Nothing else chooses one, and jobs plan with the same estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

from otpipe.errors import InputError
from otpipe.transport.geometry import Grid, Matrix
from otpipe.transport.memory import fits, require_memory
from otpipe.transport.methods import (
    cells,
    dense,
    grid,
    line,
    paper,
    products,
    simplex,
    small,
    trivial,
)
from otpipe.transport.problem import Estimate, Size


@dataclass(frozen=True)
class Method:
    """One of the folders in `methods`.

    Attributes:
        may_stall: It may end with the bracket open and budget left, for another to go on from.
            Its module's `start_from` says what that one gets to know.
    """

    name: str
    estimate: Callable[[Size], Estimate | None]
    may_stall: bool = False

    @cached_property
    def code(self) -> Any:
        """The module with its `solve` and `warm_up`."""
        return import_module(f"otpipe.transport.methods.{self.name}.method")


LINE, SMALL = Method("line", line.estimate), Method("small", small.estimate)

# The first row with a method that takes the pair decides. Within a row, the quickest that fits.
METHODS = (
    (Method("paper", paper.estimate),),
    (Method("trivial", trivial.estimate),),
    (LINE,),
    (SMALL,),
    (Method("grid", grid.estimate, may_stall=True),),
    (
        Method("dense", dense.estimate),
        Method("cells", cells.estimate),
        Method("products", products.estimate),
        Method("simplex", simplex.estimate),
    ),
)


class Route(NamedTuple):
    method: Method
    seconds: float
    memory: int


def route(size: Size) -> Route:
    if size.settings.method is not None and size.n and size.m and not size.is_started:
        return _forced(size)
    for row in METHODS:
        if len(row) == 1:  # as the loop below, but a small pair feels every microsecond
            if estimate := row[0].estimate(size):
                return Route(row[0], *estimate)
        elif routes := [Route(each, *found) for each in row if (found := each.estimate(size))]:
            # Half the memory leaves room for the caller's own arrays.
            if fitting := [each for each in routes if fits(2 * each.memory)]:
                return min(fitting, key=lambda each: each.seconds)
            return min(routes, key=lambda each: each.memory)
    raise AssertionError(f"No method takes {size}.")


def _forced(size: Size) -> Route:
    for method in (each for row in METHODS for each in row if each.name == size.settings.method):
        return Route(method, *(method.estimate(size) or (0.0, 0)))
    raise InputError(f"There is no method {size.settings.method!r}.")


def check_fits(size: Size) -> None:
    """Refuse a pair that cannot fit in memory."""
    geometry, settings, n, m, _ = size
    memory = route(size).memory
    if fits(memory):
        return
    options = "Use fewer points, or a machine with more memory."
    if isinstance(geometry, Grid):
        options = "Shrink the images (--resize), or use a machine with more memory."
    if settings.solver != "auto" and not isinstance(geometry, Matrix):
        options += " The solver auto needs no n x n matrix."
    what = f"Solving {n:,} x {m:,} points with the {geometry.cost.name} cost and {settings.solver}"
    require_memory(memory, what, options)
