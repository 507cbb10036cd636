"""`otpipe.open_solution`: a kept plan and its two measures as a `Solution`."""

import json
import math
import os
from functools import lru_cache, partial
from typing import Any, NoReturn

import numpy as np

from otpipe.batch.records import SAME_MEASURE, fields_of
from otpipe.batch.solved_measures import solved_measures
from otpipe.errors import InputError, OtpipeError, RunError
from otpipe.jobs.collection.on_workers import stored_matrix
from otpipe.jobs.pairwise.plans.finding import Finder, Place
from otpipe.jobs.pairwise.plans.stored import StoredPlan
from otpipe.measures.geometry import PairGeometry
from otpipe.measures.measure import Measure
from otpipe.measures.store import MeasureStore
from otpipe.results.compatibility import has_constant
from otpipe.results.contents import GEOMETRY
from otpipe.results.layout import FAILED, PENDING, Arrays, Tile
from otpipe.results.reading import read_chunks
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location
from otpipe.transport.api import scale_between
from otpipe.transport.arrays import Floats, Moves
from otpipe.transport.costs import Function, ground_cost
from otpipe.transport.geometry import Geometry, Grid, Matrix
from otpipe.transport.jit.interrupts import interruptible
from otpipe.transport.problem import Problem
from otpipe.transport.proof.certificate import Dual, Plan
from otpipe.transport.proof.evidence import Found
from otpipe.transport.settings import Settings
from otpipe.transport.solution import Solution
from otpipe.transport.support import Support
from otpipe.transport.weights import weights_for


@interruptible
def open_solution(path: str | os.PathLike[str], source: str | int, target: str | int) -> Solution:
    """One pair of a job that ran with `keep_plans`, as `solve` would give it, with no solve.

    Its `plan()` is the sparse plan, which costs no more than `cost`.

    Args:
        path: The result store, finished or not.
        source: A measure's name, or its position in the result, which counts no skipped ones.
        target: Likewise. Where the cost is the same both ways, either of the two may come first.

    Raises:
        InputError: The store keeps no plans, or has no result for this pair.
        RunError: The pair's tile is damaged, or its measures are gone.
    """
    if not isinstance(path, str | os.PathLike | Location):
        raise InputError(
            f"open_solution needs the path of a result store, not a {type(path).__name__}. Give "
            "the `out` of the job."
        )
    store = ResultStore.open(path)
    # Names and geometry take time to read, and stay right while both stores say the same.
    kept = _kept_plans(store.location, json.dumps(store.attrs), _editions(store))
    place = kept.finder.find(source, target)
    return kept.solution(place, kept.read(place.cell))


@lru_cache(maxsize=2)
def _kept_plans(location: Location, attrs: str, _editions: object) -> "KeptPlans":
    return KeptPlans(ResultStore(location, json.loads(attrs)))


def _editions(store: ResultStore) -> object:
    try:
        places = sorted(set(map(store.inputs, store.attrs.get("measures", ()))), key=str)
        return tuple(MeasureStore.open(place).creation for place in places)
    except OtpipeError:
        return None


class KeptPlans:
    """A result store with plans, and the measures that they are between."""

    def __init__(self, store: ResultStore) -> None:
        if not store.layout.ragged_bytes:
            raise InputError(
                f"{store.location} holds no plans. Run otpipe pairwise with --keep-plans "
                "(keep_plans=True), and another output or --overwrite."
            )
        found = solved_measures(store)
        if not (
            found and has_constant(store, GEOMETRY, np.array([s.fingerprint(0) for s in found]))
        ):
            raise RunError(
                f"The measures of {store.location} are gone from {store.inputs('source')}, or have "
                "changed. A plan needs them: put them back, or run the job again with --update."
            )
        self.store, (self.sources, self.targets) = store, found
        self._recorded = store.attrs["settings"]
        self._settings = Settings(mass_penalty=self._recorded.get("mass_penalty"))
        self._geometry = self._pair_geometry()
        self.finder = Finder(store, self.sources, self.targets, self._is_reversible())

    def read(self, cell: tuple[int, ...], chunks: Arrays | None = None) -> dict[str, Any]:
        """The values of a cell, from the `chunks` of its tile if those are at hand."""
        within = tuple(np.mod(cell, self.store.layout.tile).tolist())
        chunks = chunks or self.read_tile(
            tuple(np.floor_divide(cell, self.store.layout.tile).tolist())
        )
        values = {name: array[within] for name, array in chunks.items()}
        if self.store.layout.symmetric and cell[0] == cell[1]:
            return values | SAME_MEASURE
        if values["status"] in (PENDING, FAILED):
            state = "is pending. Run" if values["status"] == PENDING else "failed. Add --retry to"
            raise InputError(
                f"In {self.store.location}, the pair of {self.store.name_cell(cell)} {state} the "
                "job; `otpipe status` says more."
            )
        return values

    def read_tile(self, tile: Tile) -> Arrays:
        chunks = read_chunks(self.store, tile, list(self.store.layout.by_name))
        self.store.check_current()
        return chunks

    def solution(self, place: Place, values: dict[str, Any]) -> Solution:
        if self.sources is self.targets:
            first, second = self.sources.read([place.source, place.target])
        else:
            (first,), (second,) = (
                self.sources.read([place.source]),
                self.targets.read([place.target]),
            )
        geometry = self._between(first, second)
        if self.store.layout.symmetric and place.source == place.target:
            plan = StoredPlan.of_staying(weights_for(first.weights, self._settings))
        else:
            plan = StoredPlan.decode(values)
        if place.is_reversed:
            first, second, geometry, plan = second, first, geometry.transposed(), plan.reversed()
        fields = fields_of(values)
        evidence = self._evidence(
            first, second, geometry, plan, fields["lower_bound"], fields["cost"]
        )
        return Solution(
            cost_name=self._recorded["cost"],
            _evidence=evidence,
            _shapes=(first.weights.shape, second.weights.shape),
            _grid=self._grid() if self._recorded["cost"] == "function" else None,
            _transport_cost=_own_transport_cost(plan.moves, geometry, values),
            **fields,
        )

    def _evidence(
        self,
        first: Measure,
        second: Measure,
        geometry: Geometry,
        stored: StoredPlan,
        lower_bound: float,
        cost: float,
    ) -> Found:
        a, b = (weights_for(each.weights, self._settings) for each in (first, second))
        scales = scale_between(first.weights, a), scale_between(second.weights, b)
        problem = Problem(a, b, geometry, self._settings, _never_called, scales=scales)
        dual = Dual(lower_bound, math.nan, _in_every_bin(stored.f, a), _in_every_bin(stored.g, b))
        plan = (
            Plan(cost, abs(cost), moves=partial(Moves, *stored.moves)) if cost < math.inf else None
        )
        return Found(problem, Support.entire(a, b, geometry), plan, dual, lower_bound, cost)

    def _pair_geometry(self) -> PairGeometry:
        name = self._recorded["cost"]
        if name == "matrix":
            sizes = tuple(math.prod(each.shape or ()) for each in (self.sources, self.targets))
            return PairGeometry(self.sources, self.targets, stored_matrix(self.store, sizes))
        # A function is not kept. Any named cost stands in, to say where the bins lie.
        named = "sqeuclidean" if name == "function" else name
        cost = ground_cost(named, self._recorded.get("power"), self._recorded.get("period"))
        return PairGeometry(self.sources, self.targets, cost)

    def _between(self, first: Measure, second: Measure) -> Geometry:
        geometry = self._geometry.between(first, second)
        if self._recorded["cost"] != "function":
            return geometry
        unknown = np.broadcast_to(np.nan, geometry.sizes)
        return Matrix(unknown, Function(function=_never_called), geometry.places, is_borrowed=True)

    def _grid(self) -> Grid | None:
        example = self._geometry.example()
        return example if isinstance(example, Grid) else None

    def _is_reversible(self) -> bool:
        example = self._geometry.example()
        if isinstance(example, Matrix):
            return np.array_equal(example.values, example.values.T)
        return self._recorded["cost"] != "function"


def _own_transport_cost(moves: Moves, geometry: Geometry, values: dict[str, Any]) -> float | None:
    """None where `cost` less the penalty gives it, since these moves leave as much as was paid."""
    moved_mass = values.get("moved_mass", math.nan)
    if math.isnan(moved_mass) or math.isclose(moved_mass, moves.masses.sum()):
        return None
    return float(moves.masses @ geometry.move_costs(moves.origins, moves.ends))


def _in_every_bin(potential: Floats, weights: Floats) -> Floats:
    whole = np.zeros(weights.size)
    whole[weights > 0] = potential
    return whole


def _never_called(*_: object) -> NoReturn:
    raise AssertionError("A kept plan is sparse already, and needs no costs.")
