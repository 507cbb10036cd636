"""Answering one query. A job's workers, `otpipe.Index` and the transformer all come here."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from otpipe.measures.measure import Measure
from otpipe.search.bounds import QueryBounds
from otpipe.search.candidates import prepared
from otpipe.search.collection import Searchable
from otpipe.search.limits import reach_of
from otpipe.search.query import NO_PLAN, Query
from otpipe.search.solving import PairSolver
from otpipe.transport.jit.warm_up import compile_once
from otpipe.transport.problem import fixed_cost
from otpipe.transport.proof.certificate import is_narrow


class Answer(NamedTuple):
    """The neighbours, nearest first. docs/neighbours.md says what each field means."""

    rows: list[int]
    costs: list[float]
    lower_bounds: list[float]
    others_bound: float
    converged: bool
    solves: int


def answer(
    collection: Searchable,
    measure: Measure,
    k: int,
    radius: float | None = None,
    own: int | None = None,
    plant: Callable[[Query], None] | None = None,
) -> Answer:
    """The `k` nearest to a measure as it was read, or as many of them as lie within the `radius`.

    Args:
        own: The query's own place in the collection, if it is not to be listed.
        plant: Enters what is known of the query already.
    """
    measure, reach = prepared(measure, collection.settings), reach_of(radius, collection.root)
    # Looking for one more makes `others_bound` pass the radius whenever the list is complete.
    sought = min(k, len(collection.candidates)) + (radius is not None)
    bounds = QueryBounds(collection, measure, sought, reach)
    query = Query(sought, bounds.values, collection.candidates.copies, own, reach)
    if plant is not None:
        plant(query)
    solver = PairSolver(collection, measure, bounds, reach)
    query.run(partial(bounds.in_turn, solve_ahead=solver.solve_ahead), solver)
    rows = [row for _, row in query.nearest[:k]]
    listed = [query.bracket_of(row) for row in rows]
    converged = all(each.converged for each in listed)
    if len(rows) == k:
        converged = converged and _has_no_rival(collection, measure, query, rows[-1])
    return Answer(
        rows,
        [each.cost for each in listed],
        [each.lower_bound for each in listed],
        query.others_bound(rows),
        converged,
        len(solver.begun.union(bounds.probed.tolist(), query.served)),
    )


def _has_no_rival(collection: Searchable, measure: Measure, query: Query, last: int) -> bool:
    """Whether no solve that stopped short could beat the `last` neighbour by the accuracy."""
    settings, cost, rival = collection.settings, query.bracket_of(last).cost, query.least_in_doubt()
    if rival >= min(cost, math.nextafter(query.reach, math.inf)):
        return True
    fixed = fixed_cost(settings, measure.weights.sum() - collection.candidates.masses[last])
    return all(is_narrow(settings.tolerance, cost - each, rival - each, 0.0) for each in (0, fixed))


def warm_up(
    collection: Callable[[], Searchable], measure: Measure, announce: Callable[[str], None] | None
) -> None:
    """Compile or load the bounds, by a search of the first candidate that solves nothing."""

    def search() -> None:
        searchable = collection()
        bounds = QueryBounds(searchable, prepared(measure, searchable.settings), k=1)
        query = Query(1, bounds.values, searchable.candidates.copies)
        query.is_open[1:] = False
        query.run(bounds.in_turn, lambda *_: NO_PLAN)

    compile_once(search, announce)
