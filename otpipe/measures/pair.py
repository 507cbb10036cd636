"""Two measures from files or containers, read by the rules of collections but without a store."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.checking import check_one, cure_for_unlike, refuse_grids, survey
from otpipe.measures.labelling import bin_labels
from otpipe.measures.matrices import read_cost_matrix
from otpipe.measures.measure import Measure
from otpipe.measures.names import ORDINALS
from otpipe.measures.options import ReadOptions
from otpipe.measures.placing import MATRIX, Placement
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.sources import Source, is_path, of_items
from otpipe.transport.cloud import Cloud

log = logging.getLogger(__name__)

_FOR_COLLECTIONS = ("limit", "labels", "skip_invalid")


@dataclass(frozen=True)
class Pair:
    """The arguments of the solver, and one line on how they were read."""

    a: np.ndarray | Cloud
    b: np.ndarray | Cloud
    cost: Any
    spacing: float | list[float] | None
    summary: str
    is_reordered: bool


def read_pair(
    a: Any, b: Any, cost: Any, options: ReadOptions, *, allow_empty: bool = False
) -> Pair:
    """`cost` is a name or a function, or else a matrix or the `PathLike` of one."""
    for name in set(_FOR_COLLECTIONS) & set(options.given()):
        raise InputError(f"{name} is for collections. Leave it out.")
    options.check_cost(cost)
    items = [tuple(item) if isinstance(item, Iterator) else item for item in (a, b)]
    names = [str(item) if is_path(item) else role for role, item in zip("ab", items, strict=True)]
    options = replace(options, assume_volumes=not any(map(is_path, items)))
    if isinstance(cost, str) or callable(cost):
        reconciler = Reconciler(options, cost if isinstance(cost, str) else "", allow_empty)
        measures = _together(items, names, reconciler)
    else:
        measures, cost, reconciler = _by_matrix(items, cost, options, allow_empty)
    first, second = (measure.form for measure in measures)
    placement = reconciler.placement(first if first.shape else second)
    spacing, forms = (
        placement.spacing,
        f"each {first}" if first == second else f"{first} and {second}",
    )
    return Pair(
        _for_solver(measures[0], placement),
        _for_solver(measures[1], placement),
        cost,
        spacing[0] if spacing and len(spacing) == 1 else spacing,
        "; ".join(filter(None, [f"2 measures, {forms}", reconciler.reading])),
        reconciler.has_reordered,
    )


def _together(items: list[Any], names: list[str], reconciler: Reconciler) -> list[Measure]:
    """As a collection of two, except that a grid may meet a cloud."""
    source = of_items(items, names, reconciler.options, ordinals=True)
    if source.options.standardise:
        reconciler.pools = {}
        dimension = max(_read(source, reconciler), key=lambda each: each.mass).form.dimension
        reconciler.scale = reconciler.pools[dimension or 0].scale(reconciler.labelling)
        reconciler.pools = None
    measures = _read(source, reconciler)
    first, second = (measure.form for measure in measures)
    if first != second and first.shape and second.shape:
        raise InputError(
            f"{names[0]} is {first} and {names[1]} is {second}: {cure_for_unlike(second, first)}."
        )
    for warning in source.warnings(reconciler.doubts):
        log.warning("%s", warning)
    return measures


def _read(source: Source, reconciler: Reconciler) -> list[Measure]:
    measures = []
    for record in survey(source, reconciler, keep=True):
        if record.measure is None:
            raise InputError(f"{record.name} {record.fault}.")
        refuse_grids(record.measure.form, source.options, f"{record.name} is")
        measures.append(record.measure)
    return measures


def _by_matrix(
    items: list[Any], cost: Any, options: ReadOptions, allow_empty: bool
) -> tuple[list[Measure], np.ndarray, Reconciler]:
    """Its rows are the bins of `a` and its columns those of `b`, so each is read by itself."""
    if options.coordinates is not None:
        raise InputError("A cost matrix takes the place of coordinates. Give only one.")
    matrix = read_cost_matrix(cost)
    sides = [
        Reconciler(replace(options, placed_bins=matrix.all_labels), MATRIX, allow_empty)
        for _ in items
    ]
    sides[1].doubts = sides[0].doubts  # Each is told once.
    measures = [
        check_one(item, side, None, str(item) if is_path(item) else ordinal)
        for item, side, ordinal in zip(items, sides, ORDINALS, strict=True)
    ]
    sides[0].has_reordered |= sides[1].has_reordered
    sizes = [measure.weights.size for measure in measures]
    first, second = (side.labelling for side in sides)
    labels = [
        bin_labels(each.axes, size) for each, size in zip((first, second), sizes, strict=True)
    ]
    if first.is_permuted(second) and not (
        matrix.names(0, labels[0]) and matrix.names(1, labels[1])
    ):
        matrix.costs(sizes, labels)  # which names any label that it lacks
        raise InputError(
            "The two measures list their bins in different orders, and the cost matrix does not "
            "say which bins its rows and columns are. Label them, as a DataFrame does, or give "
            "plain arrays in the matrix's order."
        )
    return measures, matrix.costs(sizes, labels), sides[0]


def _for_solver(measure: Measure, placement: Placement) -> np.ndarray | Cloud:
    points = placement.coordinates if measure.points is None else measure.points
    return measure.weights if points is None else Cloud(points, measure.weights.ravel())
