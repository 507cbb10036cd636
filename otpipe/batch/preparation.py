"""From a job to a result store that is ready for its tiles: new, resumed, grown or updated."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from otpipe.batch.job import Job, JobPlan
from otpipe.batch.options import RunOptions
from otpipe.batch.watcher import Watcher
from otpipe.errors import InputError, RunError
from otpipe.results import creation, tidying
from otpipe.results.arrays import make_group
from otpipe.results.carrying import carried_statuses, write_generation
from otpipe.results.compatibility import check_contents, check_settings, raises_limits
from otpipe.results.contents import FINGERPRINTS, Contents
from otpipe.results.layout import CONVERGED, PENDING
from otpipe.results.store import LostMetadata, ResultStore
from otpipe.results.survey import survey
from otpipe.storage.location import Location

# A job that replaces a store ingests into the other group, so that bad input destroys nothing.
_INPUT_GROUPS = ("inputs", "inputs-2")


@runtime_checkable
class Updatable(Protocol):
    def for_update(self) -> Job:
        """The same job, but its plan takes the collections as they are now, however changed."""


def resume(
    job: Job, store: ResultStore, watcher: Watcher, update: bool, check: Callable[[], None]
) -> tuple[ResultStore, JobPlan]:
    """Carry on in a claimed store, if it was made by this job or a smaller one.

    With `update`, it may have been made from other measures, or to another accuracy.
    `check` raises if the run must stop, or has lost its claim.
    """
    check_settings(store, job.identity(), update)
    if update and isinstance(job, Updatable):
        job = job.for_update()
    try:
        plan = _plan(job, store.location / store.attrs["inputs"], watcher)
        check_contents(store, plan.contents, update)
    except InputError:
        if update:
            tidying.drop_unused_measures(store)
        raise
    store = _take_on(store, plan.contents, watcher, check)
    refusal = tidying.drop_leftovers(store) or (update and tidying.drop_unused_measures(store))
    if refusal and update:
        watcher.note(f"Files that are no longer needed stay in the store, harmlessly. {refusal}")
    return store, plan


def start(job: Job, location: Location, watcher: Watcher) -> tuple[ResultStore, JobPlan]:
    """Make a new store in a claimed place, once the inputs have proved good."""
    try:
        old = ResultStore.find(location)
    except LostMetadata:
        old = None
    group = _INPUT_GROUPS[old is not None and old.attrs["inputs"] == _INPUT_GROUPS[0]]
    (location / group).delete()
    try:
        plan = _plan(job, location / group, watcher)
    except Exception:
        with suppress(RunError):
            (location / group).delete()
        raise
    return creation.create(location, plan.contents, keep=[group]), plan


def cells_kept(store: ResultStore, contents: Contents, options: RunOptions) -> int:
    """How many cells a run would not have to solve. `contents` were planned for a new store."""
    if contents.carry:
        check_contents(store, contents, options.update or _has_only_grown(store, contents))
    retry = options.retry or raises_limits(store, contents)
    if contents.carry and (carry := contents.carry(store)):
        counts = carried_statuses(contents.layout.continuing(store.layout, 0), carry)
        return int(counts[CONVERGED] if retry else counts.sum() - counts[PENDING])
    summary = survey(store).summary
    return summary.converged if retry else summary.done


def refuse_inside(out: Location, *inputs: object) -> None:
    """Refuse any input that is a path in the result store, which a job may empty."""
    for given in inputs:
        if isinstance(given, str | os.PathLike) and f"{Location.of(given)}/".startswith(f"{out}/"):
            raise InputError(f"{given} is inside the result store. Give another output path.")


def _plan(job: Job, inputs: Location, watcher: Watcher) -> JobPlan:
    make_group(inputs)
    plan = job.plan(inputs, watcher)
    attrs = {**plan.contents.attrs, "settings": job.identity(), "inputs": inputs.name}
    return replace(plan, contents=replace(plan.contents, attrs=attrs))


def _take_on(
    store: ResultStore, contents: Contents, watcher: Watcher, check: Callable[[], None]
) -> ResultStore:
    if raises_limits(store, contents):
        # The old limits stay on record until the run ends, so that a resumed run retries too.
        contents = replace(contents, attrs={**contents.attrs, "limits": store.attrs["limits"]})
    if not contents.carry or not (carry := contents.carry(store)):
        return creation.update(store, contents)

    def progress(done: int, total: int) -> None:
        check()
        watcher.progress("Carrying over", done, total)

    return creation.update(store, contents, write_generation(store, contents, carry, progress))


def _has_only_grown(store: ResultStore, contents: Contents) -> bool:
    """Whether ingesting into the store would find all its measures, and put new ones last."""
    for role, prints in contents.fingerprints.items():
        path, place = f"{FINGERPRINTS}/{role}", contents.attrs["measures"].get(role, "")
        if not store.begins(path, prints):
            stored = store.intact_vector(path)
            ingested = place.startswith(contents.attrs["inputs"])
            if stored is None or not (ingested and np.isin(stored, prints).all()):
                return False
    return True
