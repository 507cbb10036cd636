"""Running a job from Python, for a caller who wants its results as a Dataset."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otpipe.batch.displays import Log, display, showing
from otpipe.batch.job import Job
from otpipe.batch.options import RunOptions, refuse_update
from otpipe.batch.run import run_job
from otpipe.batch.watcher import Watcher
from otpipe.keywords import checked_keywords
from otpipe.options import build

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
    """Run a job for a public `function`; without `out`, in a store that is kept until exit.

    `given` are the caller's keywords, and `fields` are the job's other fields.
    """
    given = checked_keywords(function, given, kind, RunOptions)
    options = build(RunOptions, given)
    job = build(kind, given, out=_temporary_store() if out is None else out, **fields)
    refuse_update(job, options)
    with _watching(options.progress) as watcher:
        summary = run_job(job, options, watcher, from_python=True).summary
    from otpipe.results.dataset import open_results

    dataset = open_results(job.out)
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


def _temporary_store() -> Path:
    folder = tempfile.mkdtemp(prefix="otpipe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder) / "results.zarr"


def _watching(progress: bool | None) -> AbstractContextManager[Watcher]:
    """Unasked, progress shows only where somebody is watching."""
    shown = display()
    wanted = not isinstance(shown, Log) if progress is None else progress
    return showing(shown) if wanted else nullcontext(Watcher())
