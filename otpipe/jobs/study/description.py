"""What a study asks for: the `[study]` table of a job file, and the options of `otpipe.study`."""

from collections.abc import Callable, Iterable
from dataclasses import MISSING, dataclass
from functools import cached_property, partial
from typing import Any

from otpipe.errors import InputError
from otpipe.measures.options import ReadOptions
from otpipe.options import INPUTS, NOTHING, RESULTS, PathKind, group, option
from otpipe.transport.names import GRID_COSTS, PAPER_SOLVERS, SOLVERS
from otpipe.transport.settings import Settings, positive_number, whole_number

SQUARES, COLLECTION, RANDOM_COSTS = INSTANCES = ("squares", "collection", "random-costs")
ACCELERATED = "accelerated-sinkhorn"
# A study puts each image on a plain grid of its own size, and has no use for labels.
_NOT_FOR_STUDIES = (
    "resize",
    "spacing",
    "labels",
    "coordinates",
    "weight_column",
    "use_positions",
    "as_clouds",
)
MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """Where a list is taken, one value stands for a list of one."""

    n: int | tuple[int, ...] = option(
        "The numbers of bins. For images, each is a square number.", default=MISSING, decides=INPUTS
    )
    eps: float | tuple[float, ...] | None = option(
        "The errors allowed, in the cost's units. Give eps or eta.", decides=INPUTS
    )
    eta: float | tuple[float, ...] | None = option(
        "Fixed regularisations to run at, in place of eps.", decides=INPUTS
    )
    tol: float | None = option(
        "With eta, the l1 marginal error to reach before rounding.", decides=RESULTS
    )
    solvers: str | tuple[str, ...] = option(
        "By default the paper's seven. With eps, auto and exact may be among them.",
        default=PAPER_SOLVERS,
        decides=INPUTS,
    )
    step_scale: float | tuple[float, ...] = option(
        "Multiplies the step of accelerated-sinkhorn. Each value counts as a solver of its own.",
        default=1.0,
        decides=INPUTS,
    )
    repeats: int = option(
        "How many random pairs to solve at each size.", default=10, decides=INPUTS
    )
    seed: int = option(
        "Seeds the pairs. Each depends only on this, its n and its repeat.",
        default=0,
        decides=RESULTS,
    )
    instances: str | None = option(
        "The kind of pair: squares (the paper's images, and the default) or random-costs. With an "
        "input it is collection.",
        decides=RESULTS,
    )
    input: Any = option(
        "A collection of grids to draw the pairs from.", path=PathKind.INPUT, decides=INPUTS
    )
    fill: float = option(
        "The mass given to a collection's empty pixels.", default=0.0, decides=RESULTS
    )
    cost: str | None = option(
        "The ground cost: cityblock (the default), sqeuclidean or euclidean.", decides=RESULTS
    )
    normalize: bool = option(
        "Scale the largest cost to 1, so that eps is a share of it at every n.",
        default=True,
        decides=RESULTS,
    )
    max_iter: int | None = option(
        "Give up on a cell after this many iterations.", decides=NOTHING, many_forms=True
    )
    max_seconds: float = option("Give up on a cell after this long.", default=60.0, decides=NOTHING)
    exact_up_to: int = option(
        "The largest n whose exact cost is found. Past it, a narrow bracket stands in.",
        default=2048,
        decides=RESULTS,
    )
    trace: bool = option(
        "Record each cell's convergence, for the report's curves.", default=True, decides=RESULTS
    )
    tile: int | None = option(
        "How many repeats a worker solves and saves together. By default, about 10 s of work.",
        decides=NOTHING,
    )
    reading: ReadOptions = group(ReadOptions, without=_NOT_FOR_STUDIES)

    def __post_init__(self) -> None:
        for name, least in ("repeats", 1), ("seed", 0), ("exact_up_to", 0):
            self._set(name, whole_number(name, getattr(self, name), least))
        if self.tile is not None:
            self._set("tile", whole_number("tile", self.tile, 1))
        self._set("max_seconds", positive_number("max_seconds", self.max_seconds))
        for name in "normalize", "trace":
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        self._settle_instances()
        self._check_solvers()
        cells = len(self.variants) * len(self.sizes) * len(self.accuracies) * self.repeats
        if cells > MOST_CELLS:
            raise InputError(
                f"The study has {cells:,} cells, and the most is {MOST_CELLS:,}. "
                "Lower repeats, or split it into several studies."
            )

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return _axis("n", self.n, partial(whole_number, least=2))

    @property
    def accuracy(self) -> str:
        """The name of the third dimension."""
        return "eps" if self.eta is None else "eta"

    @cached_property
    def accuracies(self) -> tuple[float, ...]:
        return _axis(self.accuracy, getattr(self, self.accuracy), positive_number)

    @cached_property
    def variants(self) -> dict[str, tuple[str, float]]:
        """Each entry of the solver dimension, as a solver and its step scale."""
        scales = _axis("step_scale", self.step_scale, positive_number)
        return {
            variant_name(solver, scale): (solver, scale)
            for solver in _axis("solvers", self.solvers, partial(_choice, choices=SOLVERS))
            for scale in (scales if solver == ACCELERATED else (1.0,))
        }

    def settings(self, variant: str, accuracy: float) -> Settings:
        solver, step_scale = self.variants[variant]
        eps, eta = (accuracy, None) if self.eta is None else (None, accuracy)
        return Settings(
            solver,
            eps=eps,
            eta=eta,
            tol=self.tol,
            max_iter=self.max_iter,
            max_seconds=self.max_seconds,
            trace=self.trace and solver in PAPER_SOLVERS,
            seed=self.seed,
            step_scale=step_scale,
        )

    def _settle_instances(self) -> None:
        default = SQUARES if self.input is None else COLLECTION
        self._set("instances", _choice("instances", self.instances or default, INSTANCES))
        if (self.instances == COLLECTION) != (self.input is not None):
            raise InputError(f'instances = "{COLLECTION}" goes with input. Give both or neither.')
        if self.fill:
            self._set("fill", positive_number("fill", self.fill))
        given = self.reading.given() + ["fill"] * bool(self.fill)
        if self.input is None and given:
            raise InputError(f"{given[0]} applies to a collection. Give input, or leave it out.")
        if self.instances != RANDOM_COSTS:
            self._set("cost", _choice("cost", self.cost or "cityblock", GRID_COSTS))
        elif self.cost is not None:
            raise InputError(f'instances = "{RANDOM_COSTS}" draws its own costs. Leave cost out.')
        if self.instances == SQUARES:
            for n in self.sizes:
                grid_shape(n, 2)

    def _check_solvers(self) -> None:
        if (self.eps is None) == (self.eta is None):
            raise InputError("Give either eps or eta, as a list such as [0.1, 0.05, 0.025].")
        if self.tol is not None and self.eta is None:
            raise InputError("tol is the marginal error at a fixed eta. With eps, leave it out.")
        solvers = {solver for solver, _ in self.variants.values()}
        if self.eta is not None and (tuned := sorted(solvers - set(PAPER_SOLVERS))):
            raise InputError(f"The solver {tuned[0]} has no fixed eta. Give eps, or leave it out.")
        if ACCELERATED not in solvers and _axis("step_scale", self.step_scale, positive_number) != (
            1,
        ):
            raise InputError(f"step_scale belongs to {ACCELERATED}. Add it to solvers.")
        self.settings(next(iter(self.variants)), self.accuracies[0])  # Checks tol and the limits.

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def variant_name(solver: str, step_scale: float) -> str:
    return solver if step_scale == 1 else f"{solver} x{step_scale:.15g}"


def solver_of(variant: str) -> str:
    return variant.partition(" ")[0]


def grid_shape(n: int, axes: int) -> tuple[int, ...]:
    """The grid of n bins with equal sides."""
    side = round(n ** (1 / axes))
    if side**axes != n:
        below = max(side - (side**axes > n), 2)
        raise InputError(
            f"n counts the pixels of a {'square' if axes == 2 else 'cube'}, so it cannot be {n}. "
            f"Take {below**axes} or {(below + 1) ** axes}."
        )
    return (side,) * axes


def _axis(name: str, given: Any, checked: Callable[[str, Any], Any]) -> tuple:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = tuple(checked(name, value) for value in (given if is_list else [given]))
    if not values or len(set(values)) < len(values):
        raise InputError(f"{name} needs one value or more, each once, not {list(values)}.")
    return values


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. Choose from {', '.join(choices)}.")
    return str(value)
