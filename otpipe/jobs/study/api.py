"""`otpipe.study`"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from otpipe.batch.interactive import dataset_of
from otpipe.batch.options import RunOptions
from otpipe.jobs.study.job import StudyJob
from otpipe.keywords import with_keywords

if TYPE_CHECKING:
    import xarray


@with_keywords(StudyJob, RunOptions, without=["update"])
def study(*, out: str | os.PathLike[str] | None = None, **options: Any) -> xarray.Dataset:
    """Measure how the work of the paper's solvers grows with the size n and the accuracy eps.

    It solves a cell for each solver, n, eps (or eta) and repeat, on Dask, and gives every
    solver the same pairs. Calling it again with the same `out` solves only what is missing,
    including any solvers, sizes, accuracies and repeats added at the end.

    Args:
        out: The result store, a path or an s3:// URL. By default it is temporary.

    Returns:
        A lazy Dataset with the dimensions (solver, n, eps, repeat), or `eta` in place of `eps`.
        `otpipe report` and `otpipe export` fit the store at `out`. A RuntimeWarning tells if any
        cell failed or hit a limit.

    Raises:
        InputError, TryAgain, RunError: As for `otpipe.pairwise`.
    """
    return dataset_of("study", StudyJob, options, out)
