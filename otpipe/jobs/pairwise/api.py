"""`otpipe.pairwise`"""

from __future__ import annotations

import logging
import os
from typing import TYPE_CHECKING, Any

from otpipe.batch.interactive import dataset_of
from otpipe.batch.options import RunOptions
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.keywords import with_keywords

if TYPE_CHECKING:
    import xarray
    from distributed import Client

log = logging.getLogger(__name__)


@with_keywords(PairwiseJob, RunOptions)
def pairwise(
    X: Any,
    Y: Any = None,
    out: str | os.PathLike[str] | None = None,
    pairs: Any = None,
    client: Client | None = None,
    workers: int | None = None,
    **options: Any,
) -> xarray.Dataset:
    """Solve every pair of a collection of measures on Dask, with a bracket on each cost.

    Calling it again with the same `out` solves only what is missing, new measures included.

    Args:
        X: A path, or an array or list whose first axis counts measures.
        Y: A second collection, to solve each of X against each of Y.
        out: The result store, a path or an s3:// URL. By default it is temporary, and lasts
            while any Dataset or array refers to it.

    Returns:
        A lazy Dataset, as from `open_results`. A RuntimeWarning tells if any pair failed or did
        not converge.

    Raises:
        InputError: The input or an option is bad, or does not match the store at `out`.
        TryAgain: The run stopped early, or another run holds the store.
        RunError: A write failed or the cluster was lost. Finished tiles are kept.
    """
    if out is None and options.get("keep_plans") is True:
        log.warning("Kept plans are opened by the path of their store. Give one as `out`.")
    options |= {"pairs": pairs, "client": client, "workers": workers}
    return dataset_of("pairwise", PairwiseJob, options, out, source=X, against=Y)
