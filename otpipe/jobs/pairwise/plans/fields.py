"""The displacement fields of a list of pairs of grids."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from otpipe.errors import InputError
from otpipe.jobs.pairwise.plans.finding import Place
from otpipe.jobs.pairwise.plans.opening import KeptPlans
from otpipe.results.export.files import write_npy
from otpipe.results.export.request import Request
from otpipe.results.store import ResultStore
from otpipe.transport.solution import Solution


def export_displacement(store: ResultStore, request: Request) -> str:
    """One tile's plans and one field are held at a time."""
    kept = KeptPlans(store)
    if len(store.layout.dims) != 1:
        raise InputError(
            f"{store.location} holds a matrix, and displacement is exported for a list of pairs. "
            "Run the job with --pairs, or use otpipe.open_solution(...).displacement()."
        )
    request.refuse_matrix_forms(store)
    if request.is_csv or request.is_graph:
        raise InputError("displacement has a field for each pair. End the output in .npy.")
    if (shape := field_shape(kept)) is None:
        raise InputError(
            f"displacement is exported for grids under a named cost, which {store.location} does "
            "not hold. For a pair of clouds, use otpipe.open_solution(...).displacement()."
        )
    request.bands(store)  # which refuses missing results
    fields = (
        np.full(shape, np.nan) if solution is None else solution.displacement()
        for solution in solutions(kept, range(store.layout.cell_count))
    )
    write_npy(request.output, (store.layout.cell_count, *shape), "float64", fields)
    components = (
        "a component along each, positive towards higher indices"
        if kept.sources.coordinates is None
        else "the change in each coordinate, with any latitude first"
    )
    return f"displacement (pair, the grid's axes, {components}; NaN where nothing leaves)"


def field_shape(kept: KeptPlans) -> tuple[int, ...] | None:
    """None unless every source has the same bins, in known places."""
    sources = kept.sources
    if sources.shape is None or kept.store.attrs["settings"]["cost"] == "matrix":
        return None
    axes = len(sources.shape) if sources.coordinates is None else sources.coordinates.shape[1]
    return (*sources.shape, axes)


def solutions(kept: KeptPlans, indices: Iterable[int]) -> Iterator[Solution | None]:
    """Those of some pairs of a list, in ascending order. None for a pair without a plan."""
    sources, targets = kept.finder.listed
    for tile, group in groupby(indices, lambda index: index // kept.store.layout.tile[0]):
        chunks = kept.read_tile((tile,))
        for index in group:
            if not np.isfinite(chunks["cost"][index % kept.store.layout.tile[0]]):
                yield None
                continue
            place = Place((index,), int(sources[index]), int(targets[index]))
            yield kept.solution(place, kept.read(place.cell, chunks))
