"""Running a job from Python, for a caller who wants its results as a Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from otpipe.batch.displays import Log, display, showing
from otpipe.batch.job import Job
from otpipe.batch.options import RunOptions, refuse_update
from otpipe.batch.run import run_job
from otpipe.batch.watcher import Watcher
from otpipe.keywords import checked_keywords
from otpipe.options import build
from otpipe.results.temporary import TemporaryFolder

if TYPE_CHECKING:
    import xarray

    from otpipe.results.summary import Summary


def dataset_of(
    function: str,
    kind: type[Job],
    given: Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    **fields: Any,
) -> xarray.Dataset:
    """Run a job for a public `function`; without `out`, in a store that the Dataset keeps.

    `given` are the caller's keywords, and `fields` are the job's other fields.
    """
    given = checked_keywords(function, given, kind, RunOptions)
    options = build(RunOptions, given)
    folder = TemporaryFolder() if out is None else None
    job = build(kind, given, out=out if folder is None else folder.store, **fields)
    refuse_update(job, options)
    with watching(options.progress) as watcher:
        summary = run_job(job, options, watcher, from_python=True).summary
    from otpipe.results.dataset import as_dataset
    from otpipe.results.store import ResultStore

    store = replace(ResultStore.open(job.out), folder=folder)
    dataset = as_dataset(store)
    for remark in store.kind.remarks(store):
        warnings.warn(remark, RuntimeWarning, stacklevel=3)
    if summary.converged < summary.total:
        warnings.warn(_shortfall(summary, dataset.attrs), RuntimeWarning, stacklevel=3)
    return dataset


def _shortfall(summary: Summary, attrs: Mapping[str, Any]) -> str:
    cures = ["retry=True"] * bool(summary.failed)
    if summary.not_converged:
        is_limited = any(attrs.get("limits", {}).values())
        cures.append(
            "a higher max_iter or max_seconds"
            if is_limited
            else "a larger rtol or an eps, with update=True"
        )
    return (
        f"Of {summary.total:,} problems, {summary.not_converged:,} did not converge and "
        f"{summary.failed:,} failed: see the array `status`. To solve those again, "
        f"call with the same `out` and {', and '.join(cures)}."
    )


def watching(progress: bool | None) -> AbstractContextManager[Watcher]:
    """Unasked, progress shows only where somebody is watching."""
    shown = display()
    wanted = not isinstance(shown, Log) if progress is None else progress
    return showing(shown) if wanted else nullcontext(Watcher())
