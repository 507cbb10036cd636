"""`otpipe.barycentre`"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from otpipe.batch.interactive import dataset_of
from otpipe.batch.options import RunOptions
from otpipe.jobs.barycentre.job import BarycentreJob
from otpipe.keywords import with_keywords

if TYPE_CHECKING:
    import xarray


@with_keywords(BarycentreJob, RunOptions)
def barycentre(
    X: Any,
    by: Any = None,
    weights: Any = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> xarray.Dataset:
    """Average each group of measures, and prove how near the best that average is.

    A barycentre is the measure whose weighted mean cost to its group is least (Agueh and Carlier,
    2011). On shared bins, under any cost, it is found to `rtol`. Clouds take `sqeuclidean`, and
    their barycentre's points lie anywhere. On a line that is exact. In more dimensions both bounds
    are true but of no set width, and `status` says only that the descent has settled.

    Calling it again with the same `out` does only what is missing, and takes in new measures.

    Args:
        X: The measures: a path, or an array or list whose first axis counts them.
        out: The result store, a path or an s3:// URL. By default it is temporary.

    Returns:
        A lazy Dataset along the dimension `group`. `barycentre` has the measures' shape and mass 1;
        for clouds, `points` and `weights` take its place. `cost` is an upper bound on its weighted
        mean cost to the group, and no measure on those bins has a mean below `lower_bound`.
        `nearest` and `farthest` name a few members.

    Raises:
        InputError: The input or an option is bad, or a group is too large for a worker's memory.
        TryAgain: The run stopped early, or another run holds the store.
        RunError: A write failed or the cluster was lost. Finished groups are kept.
    """
    from otpipe.jobs.barycentre.work import release_memory

    try:
        given = options | {"by": by, "weights": weights}
        return dataset_of("barycentre", BarycentreJob, given, out, source=X)
    finally:
        release_memory()


barycenter = barycentre
