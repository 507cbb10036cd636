"""`otpipe.neighbours`"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from otpipe.batch.interactive import dataset_of
from otpipe.batch.options import RunOptions
from otpipe.jobs.neighbours.job import DEFAULT_K, NeighboursJob
from otpipe.keywords import with_keywords

if TYPE_CHECKING:
    import xarray


@with_keywords(NeighboursJob, RunOptions)
def neighbours(
    X: Any,
    Y: Any = None,
    k: int = DEFAULT_K,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> xarray.Dataset:
    """Find each measure's `k` nearest, and prove that nothing nearer was missed.

    Lower bounds rule out most pairs, which are never solved. Calling it again with the same `out`
    does only what is missing, and takes in new measures.

    Args:
        X: The queries: a path, or an array or list whose first axis counts measures.
        Y: The collection to search. By default it is X, and no measure is its own neighbour.
        out: The result store, a path or an s3:// URL. By default it is temporary.

    Returns:
        A lazy Dataset with the dimensions (source, rank), nearest first. It has each neighbour's
        `index`, `name`, `label`, `distance` and bracket, and for each source `others_bound`: a
        lower bound on the cost to every measure that is not listed. With a `radius`, the places
        past the end of a list have the `index` -1 and an infinite cost.

    Raises:
        InputError: The input or an option is bad, or there are fewer than `k` to choose from.
        TryAgain: The run stopped early, or another run holds the store.
        RunError: A write failed or the cluster was lost. Finished tiles are kept.
    """
    from otpipe.jobs.neighbours.work import release_memory

    try:
        return dataset_of("neighbours", NeighboursJob, options | {"k": k}, out, source=X, against=Y)
    finally:
        release_memory()


neighbors = neighbours
