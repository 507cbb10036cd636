"""Laying out a pairwise job's result store."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from otpipe.batch.job import JobPlan
from otpipe.batch.preparation import refuse_inside
from otpipe.batch.records import solution_variables
from otpipe.batch.watcher import Watcher
from otpipe.jobs.collection.comparison import Comparison
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.matching import Hashes
from otpipe.jobs.collection.tiling import Workload
from otpipe.jobs.pairwise.pair_lists import consecutive_pairs, read_pairs
from otpipe.jobs.pairwise.plans.stored import plan_variables
from otpipe.jobs.pairwise.updating import carry_pairs
from otpipe.jobs.pairwise.work import PairWork
from otpipe.results.contents import Contents, Coordinate
from otpipe.results.layout import Layout, Variable
from otpipe.results.store import ROLES
from otpipe.storage.location import Location
from otpipe.transport.routing import route
from otpipe.transport.solve import warm_up


def plan(
    job: Comparison,
    pairs: Any,
    is_series: bool,
    keep_plans: bool,
    group: Location,
    watcher: Watcher,
) -> JobPlan:
    refuse_inside(group.parent, None if is_series else pairs)
    # Otherwise a frame that comes late would go last, and be paired with the wrong neighbour.
    inputs = Inputs.read(job.for_update() if is_series else job, group, watcher)
    sources, targets, example = inputs.sources, inputs.targets, inputs.geometry.example()
    listed = None
    if pairs is not None:
        listed = consecutive_pairs(sources) if is_series else read_pairs(pairs, sources, targets)
    plans = plan_variables(*inputs.usual_supports) if keep_plans else ()
    largest = Workload.of(example, job.settings, inputs.supports)
    usual = Workload.of(example, job.settings, inputs.usual_supports)
    plan_bytes = sum(each.cell_bytes for each in plans)
    workload = replace(largest, seconds_each=usual.seconds_each, plan_bytes=plan_bytes)
    cost, symmetric = inputs.cost_for_workers, inputs.symmetric
    return JobPlan(
        contents=_contents(inputs, _layout(inputs, listed, workload, plans), listed),
        work=PairWork(
            inputs.out,
            sources,
            targets,
            cost,
            job.settings,
            symmetric,
            workload.page,
            keep_plans,
        ),
        warm_up=functools.partial(warm_up, inputs.largest, in_batches=True),
        reads=inputs.reads,
        cell_seconds=largest.seconds_each,
        pair_bytes=route(inputs.largest).memory,
    )


def _layout(
    inputs: Inputs, listed: np.ndarray | None, workload: Workload, plans: tuple[Variable, ...]
) -> Layout:
    job, symmetric = inputs.job, inputs.symmetric
    keeps_masses = job.settings.mass_penalty is not None
    variables = solution_variables([job.settings.first_solver], job.settings.trace, keeps_masses)
    variables += plans
    if listed is not None:
        tile = workload.list_tile(len(listed), job.tile)
        return Layout(("pair",), (len(listed),), tile, variables)
    counts = len(inputs.sources), len(inputs.targets)
    return Layout(
        ROLES, counts, workload.matrix_tile(counts, symmetric, job.tile), variables, symmetric
    )


def _contents(inputs: Inputs, layout: Layout, listed: np.ndarray | None) -> Contents:
    coords: dict[str, Coordinate] = {}
    for column, role in enumerate(ROLES):
        if listed is None:
            coords |= inputs.coordinates(role, role)
        else:
            coords |= inputs.coordinates(role, "pair", listed[:, column])
            coords[f"{role}_index"] = Coordinate("pair", listed[:, column])
    # A listed pair's plan is stored from its source, so it does not stand for the reversed pair's.
    hashes = Hashes.of(inputs.stores, listed, inputs.symmetric and not layout.ragged_bytes)
    return Contents(
        layout,
        coords,
        inputs.attributes(),
        hashes.fingerprints,
        inputs.constants(),
        inputs.digests(hashes),
        carry=functools.partial(carry_pairs, hashes, inputs, listed),
    )
