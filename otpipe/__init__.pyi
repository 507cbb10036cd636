# Written by `make stub` from the declarations of the options. Edit those, not this.
import os
from typing import Any

import xarray
from distributed import Client

from otpipe._version import __version__ as __version__
from otpipe.errors import InputError as InputError
from otpipe.errors import OtpipeError as OtpipeError
from otpipe.errors import RunError as RunError
from otpipe.errors import TryAgain as TryAgain
from otpipe.estimators.distances import DistanceTransformer as DistanceTransformer
from otpipe.estimators.neighbours import NeighboursTransformer as NeighboursTransformer
from otpipe.jobs.neighbours.index import Index as _Index
from otpipe.jobs.pairwise.plans.opening import open_solution as open_solution
from otpipe.results.dataset import open_results as open_results
from otpipe.transport.cloud import Cloud as Cloud
from otpipe.transport.solution import Solution as Solution

def study(
    *,
    out: str | os.PathLike[str] | None = None,
    n: int | tuple[int, ...],
    eps: float | tuple[float, ...] | None = None,
    eta: float | tuple[float, ...] | None = None,
    tol: float | None = None,
    solvers: str | tuple[str, ...] = ...,
    step_scale: float | tuple[float, ...] = 1.0,
    repeats: int = 10,
    seed: int = 0,
    instances: str | None = None,
    input: Any = None,
    fill: float = 0.0,
    cost: str | None = None,
    normalize: bool = True,
    max_iter: Any = None,
    max_seconds: float = 60.0,
    exact_up_to: int = 2048,
    trace: bool = True,
    tile: int | None = None,
    limit: int | None = None,
    shape: Any = None,
    invert: bool = False,
    layout: str | None = None,
    key: str | None = None,
    header: bool | None = None,
    label_column: str | None = None,
    skip_invalid: bool = False,
    name_column: Any = None,
    columns: Any = None,
    transpose: bool = False,
    totals: bool | None = None,
    encoding: str | None = None,
    missing_as_zero: bool = False,
    channel: int | None = None,
    palette_index: bool = False,
    nodata: float | None = None,
    standardise: bool = False,
    subsample: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    retry: bool = False,
    time_limit: Any = None,
    client: Any = None,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Measure how the work of the paper's solvers grows with the size n and the accuracy eps.

    It solves a cell for each solver, n, eps (or eta) and repeat, on Dask, and gives every
    solver the same pairs. Calling it again with the same `out` solves only what is missing,
    including any solvers, sizes, accuracies and repeats added at the end.

    Args:
        out: The result store, a path or an s3:// URL. By default it is temporary.
        n: The numbers of bins. For images, each is a square number.
        eps: The errors allowed, in the cost's units. Give eps or eta.
        eta: Fixed regularisations to run at, in place of eps.
        tol: With eta, the l1 marginal error to reach before rounding.
        solvers: By default the paper's seven. With eps, auto and exact may be among them.
        step_scale: Multiplies the step of accelerated-sinkhorn. Each value counts as a solver
            of its own.
        repeats: How many random pairs to solve at each size.
        seed: Seeds the pairs. Each depends only on this, its n and its repeat.
        instances: The kind of pair: squares (the paper's images, and the default) or
            random-costs. With an input it is collection.
        input: A collection of grids to draw the pairs from.
        fill: The mass given to a collection's empty pixels.
        cost: The ground cost: cityblock (the default), sqeuclidean or euclidean.
        normalize: Scale the largest cost to 1, so that eps is a share of it at every n.
        max_iter: Give up on a cell after this many iterations.
        max_seconds: Give up on a cell after this long.
        exact_up_to: The largest n whose exact cost is found. Past it, a narrow bracket stands
            in.
        trace: Record each cell's convergence, for the report's curves.
        tile: How many repeats a worker solves and saves together. By default, about 10 s of
            work.
        limit: Take only the first N measures.
        shape: Fold each flat row of values into this grid, such as 28x28.
        invert: Dark is mass, as with ink on white paper.
        layout: What each measure's array is, where its shape does not tell: colour (a colour
            image), volumes, points (a row of coordinates each), samples (values on a line) or
            grids.
        key: The array or sheet to read, in a file that has several.
        header: Whether a table's first row is a header. By default that is inferred from its
            fields.
        label_column: The column of a table that holds the labels.
        skip_invalid: Leave out invalid measures, and record why.
        name_column: The column that names each measure, or says which cloud a point is in.
        columns: The columns that are bins or coordinates: a list, a range or a pattern.
        transpose: Each column is a measure, and not each row.
        totals: Whether rows and columns called Total or All are summaries, to be left out.
        encoding: The encoding of a text file that is not Unicode.
        missing_as_zero: Read blank, NaN and masked values as no mass.
        channel: Read only this channel or band, counted from 0.
        palette_index: Take the numbers that a picture with a palette stores, and not their
            colours.
        nodata: The stored value that stands for no data, and so has no mass.
        standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
            pooled points of the collection, or of the second if there are two.
        subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
            kept whole.
        workers: The number of local worker processes. By default there is one for each CPU, as
            memory allows, and a small job runs in the calling process.
        overwrite: Start afresh, replacing the result store. A folder that is no such store is
            refused.
        retry: Solve the failed and unconverged problems again. Raising max_iter or max_seconds
            above the store's does so too.
        time_limit: Stop after this long, with the exit status 75 or in Python TryAgain:
            seconds, 15m, 1h30m or 1:30:00.
        client: A Dask client to run on, which is left open.
        progress: Whether to show progress. By default it shows on a terminal or in a notebook.

    Returns:
        A lazy Dataset with the dimensions (solver, n, eps, repeat), or `eta` in place of `eps`.
        `otpipe report` and `otpipe export` fit the store at `out`. A RuntimeWarning tells if any
        cell failed or hit a limit.

    Raises:
        InputError, TryAgain, RunError: As for `otpipe.pairwise`.
    """

def solve(
    a: Any,
    b: Any,
    cost: Any = "sqeuclidean",
    solver: str = "auto",
    *,
    power: float | None = None,
    period: Any = None,
    rtol: float | None = None,
    eps: float | None = None,
    eta: float | None = None,
    tol: float | None = None,
    max_iter: Any = None,
    max_seconds: float | None = None,
    trace: bool = False,
    seed: int = 0,
    step_scale: float = 1.0,
    mirror_map: Any = None,
    mass_penalty: float | None = None,
    shape: Any = None,
    resize: Any = None,
    spacing: Any = None,
    invert: bool = False,
    layout: str | None = None,
    key: str | None = None,
    header: bool | None = None,
    label_column: str | None = None,
    coordinates: Any = None,
    name_column: Any = None,
    weight_column: str | None = None,
    columns: Any = None,
    transpose: bool = False,
    totals: bool | None = None,
    encoding: str | None = None,
    missing_as_zero: bool = False,
    channel: int | None = None,
    use_positions: bool = False,
    as_clouds: bool = False,
    palette_index: bool = False,
    nodata: float | None = None,
    standardise: bool = False,
    subsample: int | None = None,
) -> Solution:
    """Bracket min <C, P> over the plans P >= 0 whose marginals are `a` and `b`.

    Both measures are scaled to mass 1, unless there is a `mass_penalty`. The result satisfies
    `lower_bound <= exact <= cost` up to float64 round-off, whether or not it converged.

    Args:
        a: A `Cloud`, a grid of 1 to 3 axes or, with a cost matrix, the weights of its rows. It may
            also be whatever one measure of a collection may be, such as a DataFrame of points,
            `(points, weights)`, `(counts, edges)` or a file.
        b: Likewise. Two grids must have one shape. Labelled bins are matched by their labels, and
            put in the order of `a`.
        cost: The cost of moving a unit of mass. One of sqeuclidean, cityblock, euclidean,
            cosine, great-circle; a file that holds a matrix, in which inf forbids a move; or in
            Python, such a matrix or a function that makes it from two arrays of points.
        power: With the cost euclidean, raises the distance to this power, which is at least 1.
        period: The length after which the axes wrap round: one number, or one for each axis,
            such as 360x0, with 0 for an axis that does not.
        solver: auto picks the fastest method, and exact finds the optimum. The entropic solvers
            of Lin, Ho and Jordan are sinkhorn, greenkhorn, apdagd, apdamd,
            accelerated-sinkhorn, aam, sag.
        rtol: The widest bracket, as a share of the cost: converged when cost - lower_bound <=
            rtol x lower_bound. The default is 0.01. Give at most one of rtol, eps and eta.
        eps: The error allowed, in the cost's units: converged when cost <= exact + eps.
        eta: A fixed entropic regularisation, in the cost's units. The bracket still holds, but
            no width is promised.
        tol: With eta, the l1 marginal error to reach before rounding. The default is 1e-06.
        max_iter: Give up on a problem after this many of the solver's iterations.
        max_seconds: Give up on a problem after about this many seconds. Its bracket still
            holds.
        trace: Record the convergence of one of the paper's solvers.
        seed: Seeds the rows that the solver sag draws.
        step_scale: Multiplies the step of the solver accelerated-sinkhorn.
        mirror_map: The mirror map of the solver apdamd, in place of the paper's.
        mass_penalty: Keep the masses as they are, and pay this for each unit left unmoved on
            either side.
        shape: Fold each flat row of values into this grid, such as 28x28.
        resize: Bring every grid to this size, keeping its mass.
        spacing: The distance between pixels, after any resizing: one number, or one for each
            axis.
        invert: Dark is mass, as with ink on white paper.
        layout: What each measure's array is, where its shape does not tell: colour (a colour
            image), volumes, points (a row of coordinates each), samples (values on a line) or
            grids.
        key: The array or sheet to read, in a file that has several.
        header: Whether a table's first row is a header. By default that is inferred from its
            fields.
        label_column: The column of a table that holds the labels.
        coordinates: Where the bins of histograms lie: a table or array with a row for each bin,
            such as a word's vector.
        name_column: The column that names each measure, or says which cloud a point is in.
        weight_column: The column of the points' weights.
        columns: The columns that are bins or coordinates: a list, a range or a pattern.
        transpose: Each column is a measure, and not each row.
        totals: Whether rows and columns called Total or All are summaries, to be left out.
        encoding: The encoding of a text file that is not Unicode.
        missing_as_zero: Read blank, NaN and masked values as no mass.
        channel: Read only this channel or band, counted from 0.
        use_positions: Place the bins as the file does: by its voxel size, coordinates or
            header.
        as_clouds: Compare grids as clouds, so that their shapes may differ.
        palette_index: Take the numbers that a picture with a palette stores, and not their
            colours.
        nodata: The stored value that stands for no data, and so has no mass.
        standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
            pooled points of the collection, or of the second if there are two.
        subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
            kept whole.

    Raises:
        InputError: A `ValueError` that names the bad argument and the cure, or says that no
            plan is allowed.

    Example:
        >>> solve([1, 0, 0], [0, 0, 1]).cost
        4.0
    """

def pairwise(
    X: Any,
    Y: Any = None,
    out: str | os.PathLike[str] | None = None,
    pairs: Any = None,
    client: Client | None = None,
    workers: int | None = None,
    *,
    cost: Any = "sqeuclidean",
    power: float | None = None,
    period: Any = None,
    against_labels: Any = None,
    solver: str = "auto",
    rtol: float | None = None,
    eps: float | None = None,
    eta: float | None = None,
    tol: float | None = None,
    max_iter: Any = None,
    max_seconds: float | None = None,
    trace: bool = False,
    seed: int = 0,
    step_scale: float = 1.0,
    mass_penalty: float | None = None,
    limit: int | None = None,
    shape: Any = None,
    resize: Any = None,
    spacing: Any = None,
    invert: bool = False,
    layout: str | None = None,
    key: str | None = None,
    header: bool | None = None,
    label_column: str | None = None,
    labels: Any = None,
    coordinates: Any = None,
    skip_invalid: bool = False,
    name_column: Any = None,
    weight_column: str | None = None,
    columns: Any = None,
    transpose: bool = False,
    totals: bool | None = None,
    encoding: str | None = None,
    missing_as_zero: bool = False,
    channel: int | None = None,
    use_positions: bool = False,
    as_clouds: bool = False,
    palette_index: bool = False,
    nodata: float | None = None,
    standardise: bool = False,
    subsample: int | None = None,
    tile: int | None = None,
    keep_plans: bool = False,
    overwrite: bool = False,
    retry: bool = False,
    time_limit: Any = None,
    update: bool = False,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Solve every pair of a collection of measures on Dask, with a bracket on each cost.

    Calling it again with the same `out` solves only what is missing, new measures included.

    Args:
        X: A path, or an array or list whose first axis counts measures.
        Y: A second collection, to solve each of X against each of Y.
        out: The result store, a path or an s3:// URL. By default it is temporary, and lasts
            while any Dataset or array refers to it.
        cost: The cost of moving a unit of mass. One of sqeuclidean, cityblock, euclidean,
            cosine, great-circle; a file that holds a matrix, in which inf forbids a move; or in
            Python, such a matrix or a function that makes it from two arrays of points.
        power: With the cost euclidean, raises the distance to this power, which is at least 1.
        period: The length after which the axes wrap round: one number, or one for each axis,
            such as 360x0, with 0 for an axis that does not.
        against_labels: The labels of the second collection, in any form that labels takes.
        solver: auto picks the fastest method, and exact finds the optimum. The entropic solvers
            of Lin, Ho and Jordan are sinkhorn, greenkhorn, apdagd, apdamd,
            accelerated-sinkhorn, aam, sag.
        rtol: The widest bracket, as a share of the cost: converged when cost - lower_bound <=
            rtol x lower_bound. The default is 0.01. Give at most one of rtol, eps and eta.
        eps: The error allowed, in the cost's units: converged when cost <= exact + eps.
        eta: A fixed entropic regularisation, in the cost's units. The bracket still holds, but
            no width is promised.
        tol: With eta, the l1 marginal error to reach before rounding. The default is 1e-06.
        max_iter: Give up on a problem after this many of the solver's iterations.
        max_seconds: Give up on a problem after about this many seconds. Its bracket still
            holds.
        trace: Record the convergence of one of the paper's solvers.
        seed: Seeds the rows that the solver sag draws.
        step_scale: Multiplies the step of the solver accelerated-sinkhorn.
        mass_penalty: Keep the masses as they are, and pay this for each unit left unmoved on
            either side.
        limit: Take only the first N measures.
        shape: Fold each flat row of values into this grid, such as 28x28.
        resize: Bring every grid to this size, keeping its mass.
        spacing: The distance between pixels, after any resizing: one number, or one for each
            axis.
        invert: Dark is mass, as with ink on white paper.
        layout: What each measure's array is, where its shape does not tell: colour (a colour
            image), volumes, points (a row of coordinates each), samples (values on a line) or
            grids.
        key: The array or sheet to read, in a file that has several.
        header: Whether a table's first row is a header. By default that is inferred from its
            fields.
        label_column: The column of a table that holds the labels.
        labels: Labels: a CSV file of name and label, or one for each measure in a CSV, .npy or
            IDX file or in a sequence.
        coordinates: Where the bins of histograms lie: a table or array with a row for each bin,
            such as a word's vector.
        skip_invalid: Leave out invalid measures, and record why.
        name_column: The column that names each measure, or says which cloud a point is in.
        weight_column: The column of the points' weights.
        columns: The columns that are bins or coordinates: a list, a range or a pattern.
        transpose: Each column is a measure, and not each row.
        totals: Whether rows and columns called Total or All are summaries, to be left out.
        encoding: The encoding of a text file that is not Unicode.
        missing_as_zero: Read blank, NaN and masked values as no mass.
        channel: Read only this channel or band, counted from 0.
        use_positions: Place the bins as the file does: by its voxel size, coordinates or
            header.
        as_clouds: Compare grids as clouds, so that their shapes may differ.
        palette_index: Take the numbers that a picture with a palette stores, and not their
            colours.
        nodata: The stored value that stands for no data, and so has no mass.
        standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
            pooled points of the collection, or of the second if there are two.
        subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
            kept whole.
        tile: The cells along each side of a new store's tiles. By default it follows from the
            problem.
        pairs: Only these pairs of indices or names: a CSV file or, in Python, a sequence. With
            a second collection, the second of each pair is in that. The word consecutive pairs
            each measure with the next.
        keep_plans: Also store each pair's sparse plan and potentials, for open_solution and for
            exporting displacement.
        workers: The number of local worker processes. By default there is one for each CPU, as
            memory allows, and a small job runs in the calling process.
        overwrite: Start afresh, replacing the result store. A folder that is no such store is
            refused.
        retry: Solve the failed and unconverged problems again. Raising max_iter or max_seconds
            above the store's does so too.
        time_limit: Stop after this long, with the exit status 75 or in Python TryAgain:
            seconds, 15m, 1h30m or 1:30:00.
        client: A Dask client to run on, which is left open.
        update: Follow a collection whose measures were removed, replaced, renamed or reordered,
            or another rtol or eps. Every stored result that still holds is kept.
        progress: Whether to show progress. By default it shows on a terminal or in a notebook.

    Returns:
        A lazy Dataset, as from `open_results`. A RuntimeWarning tells if any pair failed or did
        not converge.

    Raises:
        InputError: The input or an option is bad, or does not match the store at `out`.
        TryAgain: The run stopped early, or another run holds the store.
        RunError: A write failed or the cluster was lost. Finished tiles are kept.
    """

def neighbours(
    X: Any,
    Y: Any = None,
    k: int = 10,
    out: str | os.PathLike[str] | None = None,
    *,
    cost: Any = "sqeuclidean",
    power: float | None = None,
    period: Any = None,
    against_labels: Any = None,
    solver: str = "auto",
    rtol: float | None = None,
    eps: float | None = None,
    eta: float | None = None,
    tol: float | None = None,
    max_iter: Any = None,
    max_seconds: float | None = None,
    seed: int = 0,
    step_scale: float = 1.0,
    mass_penalty: float | None = None,
    limit: int | None = None,
    shape: Any = None,
    resize: Any = None,
    spacing: Any = None,
    invert: bool = False,
    layout: str | None = None,
    key: str | None = None,
    header: bool | None = None,
    label_column: str | None = None,
    labels: Any = None,
    coordinates: Any = None,
    skip_invalid: bool = False,
    name_column: Any = None,
    weight_column: str | None = None,
    columns: Any = None,
    transpose: bool = False,
    totals: bool | None = None,
    encoding: str | None = None,
    missing_as_zero: bool = False,
    channel: int | None = None,
    use_positions: bool = False,
    as_clouds: bool = False,
    palette_index: bool = False,
    nodata: float | None = None,
    standardise: bool = False,
    subsample: int | None = None,
    tile: int | None = None,
    radius: float | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    retry: bool = False,
    time_limit: Any = None,
    client: Any = None,
    update: bool = False,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Find each measure's `k` nearest, and prove that nothing nearer was missed.

    Lower bounds rule out most pairs, which are never solved. Calling it again with the same `out`
    does only what is missing, and takes in new measures.

    Args:
        X: The queries: a path, or an array or list whose first axis counts measures.
        Y: The collection to search. By default it is X, and no measure is its own neighbour.
        out: The result store, a path or an s3:// URL. By default it is temporary.
        cost: The cost of moving a unit of mass. One of sqeuclidean, cityblock, euclidean,
            cosine, great-circle; a file that holds a matrix, in which inf forbids a move; or in
            Python, such a matrix or a function that makes it from two arrays of points.
        power: With the cost euclidean, raises the distance to this power, which is at least 1.
        period: The length after which the axes wrap round: one number, or one for each axis,
            such as 360x0, with 0 for an axis that does not.
        against_labels: The labels of the second collection, in any form that labels takes.
        solver: auto picks the fastest method, and exact finds the optimum. The entropic solvers
            of Lin, Ho and Jordan are sinkhorn, greenkhorn, apdagd, apdamd,
            accelerated-sinkhorn, aam, sag.
        rtol: The widest bracket, as a share of the cost: converged when cost - lower_bound <=
            rtol x lower_bound. The default is 0.01. Give at most one of rtol, eps and eta.
        eps: The error allowed, in the cost's units: converged when cost <= exact + eps.
        eta: A fixed entropic regularisation, in the cost's units. The bracket still holds, but
            no width is promised.
        tol: With eta, the l1 marginal error to reach before rounding. The default is 1e-06.
        max_iter: Give up on a problem after this many of the solver's iterations.
        max_seconds: Give up on a problem after about this many seconds. Its bracket still
            holds.
        seed: Seeds the rows that the solver sag draws.
        step_scale: Multiplies the step of the solver accelerated-sinkhorn.
        mass_penalty: Keep the masses as they are, and pay this for each unit left unmoved on
            either side.
        limit: Take only the first N measures.
        shape: Fold each flat row of values into this grid, such as 28x28.
        resize: Bring every grid to this size, keeping its mass.
        spacing: The distance between pixels, after any resizing: one number, or one for each
            axis.
        invert: Dark is mass, as with ink on white paper.
        layout: What each measure's array is, where its shape does not tell: colour (a colour
            image), volumes, points (a row of coordinates each), samples (values on a line) or
            grids.
        key: The array or sheet to read, in a file that has several.
        header: Whether a table's first row is a header. By default that is inferred from its
            fields.
        label_column: The column of a table that holds the labels.
        labels: Labels: a CSV file of name and label, or one for each measure in a CSV, .npy or
            IDX file or in a sequence.
        coordinates: Where the bins of histograms lie: a table or array with a row for each bin,
            such as a word's vector.
        skip_invalid: Leave out invalid measures, and record why.
        name_column: The column that names each measure, or says which cloud a point is in.
        weight_column: The column of the points' weights.
        columns: The columns that are bins or coordinates: a list, a range or a pattern.
        transpose: Each column is a measure, and not each row.
        totals: Whether rows and columns called Total or All are summaries, to be left out.
        encoding: The encoding of a text file that is not Unicode.
        missing_as_zero: Read blank, NaN and masked values as no mass.
        channel: Read only this channel or band, counted from 0.
        use_positions: Place the bins as the file does: by its voxel size, coordinates or
            header.
        as_clouds: Compare grids as clouds, so that their shapes may differ.
        palette_index: Take the numbers that a picture with a palette stores, and not their
            colours.
        nodata: The stored value that stands for no data, and so has no mass.
        standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
            pooled points of the collection, or of the second if there are two.
        subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
            kept whole.
        tile: The cells along each side of a new store's tiles. By default it follows from the
            problem.
        k: How many neighbours to list for each query.
        radius: List only the neighbours within this distance, and at most k of them.
        workers: The number of local worker processes. By default there is one for each CPU, as
            memory allows, and a small job runs in the calling process.
        overwrite: Start afresh, replacing the result store. A folder that is no such store is
            refused.
        retry: Solve the failed and unconverged problems again. Raising max_iter or max_seconds
            above the store's does so too.
        time_limit: Stop after this long, with the exit status 75 or in Python TryAgain:
            seconds, 15m, 1h30m or 1:30:00.
        client: A Dask client to run on, which is left open.
        update: Follow a collection whose measures were removed, replaced, renamed or reordered,
            or another rtol or eps. Every stored result that still holds is kept.
        progress: Whether to show progress. By default it shows on a terminal or in a notebook.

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

def barycentre(
    X: Any,
    by: Any = None,
    weights: Any = None,
    out: str | os.PathLike[str] | None = None,
    *,
    cost: Any = "sqeuclidean",
    power: float | None = None,
    period: Any = None,
    solver: str = "auto",
    rtol: float | None = None,
    eps: float | None = None,
    max_iter: Any = None,
    max_seconds: float | None = None,
    limit: int | None = None,
    shape: Any = None,
    resize: Any = None,
    spacing: Any = None,
    invert: bool = False,
    layout: str | None = None,
    key: str | None = None,
    header: bool | None = None,
    label_column: str | None = None,
    labels: Any = None,
    coordinates: Any = None,
    skip_invalid: bool = False,
    name_column: Any = None,
    weight_column: str | None = None,
    columns: Any = None,
    transpose: bool = False,
    totals: bool | None = None,
    encoding: str | None = None,
    missing_as_zero: bool = False,
    channel: int | None = None,
    use_positions: bool = False,
    as_clouds: bool = False,
    palette_index: bool = False,
    nodata: float | None = None,
    standardise: bool = False,
    subsample: int | None = None,
    tile: int | None = None,
    points: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    retry: bool = False,
    time_limit: Any = None,
    client: Any = None,
    update: bool = False,
    progress: bool | None = None,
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
        cost: The cost of moving a unit of mass. One of sqeuclidean, cityblock, euclidean,
            cosine, great-circle; a file that holds a matrix, in which inf forbids a move; or in
            Python, such a matrix or a function that makes it from two arrays of points.
        power: With the cost euclidean, raises the distance to this power, which is at least 1.
        period: The length after which the axes wrap round: one number, or one for each axis,
            such as 360x0, with 0 for an axis that does not.
        solver: auto picks the fastest method, and exact finds the optimum. The entropic solvers
            of Lin, Ho and Jordan are sinkhorn, greenkhorn, apdagd, apdamd,
            accelerated-sinkhorn, aam, sag.
        rtol: The widest bracket, as a share of the cost: converged when cost - lower_bound <=
            rtol x lower_bound. The default is 0.01. Give at most one of rtol, eps and eta.
        eps: The error allowed, in the cost's units: converged when cost <= exact + eps.
        max_iter: Give up on a problem after this many of the solver's iterations.
        max_seconds: Give up on a problem after about this many seconds. Its bracket still
            holds.
        limit: Take only the first N measures.
        shape: Fold each flat row of values into this grid, such as 28x28.
        resize: Bring every grid to this size, keeping its mass.
        spacing: The distance between pixels, after any resizing: one number, or one for each
            axis.
        invert: Dark is mass, as with ink on white paper.
        layout: What each measure's array is, where its shape does not tell: colour (a colour
            image), volumes, points (a row of coordinates each), samples (values on a line) or
            grids.
        key: The array or sheet to read, in a file that has several.
        header: Whether a table's first row is a header. By default that is inferred from its
            fields.
        label_column: The column of a table that holds the labels.
        labels: Labels: a CSV file of name and label, or one for each measure in a CSV, .npy or
            IDX file or in a sequence.
        coordinates: Where the bins of histograms lie: a table or array with a row for each bin,
            such as a word's vector.
        skip_invalid: Leave out invalid measures, and record why.
        name_column: The column that names each measure, or says which cloud a point is in.
        weight_column: The column of the points' weights.
        columns: The columns that are bins or coordinates: a list, a range or a pattern.
        transpose: Each column is a measure, and not each row.
        totals: Whether rows and columns called Total or All are summaries, to be left out.
        encoding: The encoding of a text file that is not Unicode.
        missing_as_zero: Read blank, NaN and masked values as no mass.
        channel: Read only this channel or band, counted from 0.
        use_positions: Place the bins as the file does: by its voxel size, coordinates or
            header.
        as_clouds: Compare grids as clouds, so that their shapes may differ.
        palette_index: Take the numbers that a picture with a palette stores, and not their
            colours.
        nodata: The stored value that stands for no data, and so has no mass.
        standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
            pooled points of the collection, or of the second if there are two.
        subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
            kept whole.
        tile: The cells along each side of a new store's tiles. By default it follows from the
            problem.
        by: How to group the measures: "label" for their labels, or a key for each. The groups
            are sorted by key. By default all the measures are one group.
        weights: A weight for each measure, which counts within its group; or a row of them for
            each group, which then needs no keys. As a .npy or text file, or in Python an array.
        points: For clouds, the most points of a barycentre. By default, as many as its largest
            member has, or on a line as many as make it exact.
        workers: The number of local worker processes. By default there is one for each CPU, as
            memory allows, and a small job runs in the calling process.
        overwrite: Start afresh, replacing the result store. A folder that is no such store is
            refused.
        retry: Solve the failed and unconverged problems again. Raising max_iter or max_seconds
            above the store's does so too.
        time_limit: Stop after this long, with the exit status 75 or in Python TryAgain:
            seconds, 15m, 1h30m or 1:30:00.
        client: A Dask client to run on, which is left open.
        update: Follow a collection whose measures were removed, replaced, renamed or reordered,
            or another rtol or eps. Every stored result that still holds is kept.
        progress: Whether to show progress. By default it shows on a terminal or in a notebook.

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

class Index(_Index):
    """A collection that is read once and kept in memory, to find the nearest to one measure.

    It gives the lists that `otpipe.neighbours(queries, X)` gives. A query starts no process and
    writes nothing. Threads may share an index, and it can be pickled.

    Example:
        >>> Index(np.eye(4)).query([0, 0, 1, 3], k=2).index.tolist()
        [3, 2]
    """

    def __init__(
        self,
        X: Any,
        *,
        progress: bool | None = None,
        cost: Any = "sqeuclidean",
        power: float | None = None,
        period: Any = None,
        solver: str = "auto",
        rtol: float | None = None,
        eps: float | None = None,
        eta: float | None = None,
        tol: float | None = None,
        max_iter: Any = None,
        max_seconds: float | None = None,
        seed: int = 0,
        step_scale: float = 1.0,
        mass_penalty: float | None = None,
        limit: int | None = None,
        shape: Any = None,
        resize: Any = None,
        spacing: Any = None,
        invert: bool = False,
        layout: str | None = None,
        key: str | None = None,
        header: bool | None = None,
        label_column: str | None = None,
        labels: Any = None,
        coordinates: Any = None,
        skip_invalid: bool = False,
        name_column: Any = None,
        weight_column: str | None = None,
        columns: Any = None,
        transpose: bool = False,
        totals: bool | None = None,
        encoding: str | None = None,
        missing_as_zero: bool = False,
        channel: int | None = None,
        use_positions: bool = False,
        as_clouds: bool = False,
        palette_index: bool = False,
        nodata: float | None = None,
        standardise: bool = False,
        subsample: int | None = None,
    ) -> None:
        """Read and check the collection, and make its bounds.

        Args:
            X: The collection: a path, or an array or list whose first axis counts measures.
            progress: Whether to show progress. By default it shows on a terminal or in a notebook.
            cost: The cost of moving a unit of mass. One of sqeuclidean, cityblock, euclidean,
                cosine, great-circle; a file that holds a matrix, in which inf forbids a move; or in
                Python, such a matrix or a function that makes it from two arrays of points.
            power: With the cost euclidean, raises the distance to this power, which is at least 1.
            period: The length after which the axes wrap round: one number, or one for each axis,
                such as 360x0, with 0 for an axis that does not.
            solver: auto picks the fastest method, and exact finds the optimum. The entropic solvers
                of Lin, Ho and Jordan are sinkhorn, greenkhorn, apdagd, apdamd,
                accelerated-sinkhorn, aam, sag.
            rtol: The widest bracket, as a share of the cost: converged when cost - lower_bound <=
                rtol x lower_bound. The default is 0.01. Give at most one of rtol, eps and eta.
            eps: The error allowed, in the cost's units: converged when cost <= exact + eps.
            eta: A fixed entropic regularisation, in the cost's units. The bracket still holds, but
                no width is promised.
            tol: With eta, the l1 marginal error to reach before rounding. The default is 1e-06.
            max_iter: Give up on a problem after this many of the solver's iterations.
            max_seconds: Give up on a problem after about this many seconds. Its bracket still
                holds.
            seed: Seeds the rows that the solver sag draws.
            step_scale: Multiplies the step of the solver accelerated-sinkhorn.
            mass_penalty: Keep the masses as they are, and pay this for each unit left unmoved on
                either side.
            limit: Take only the first N measures.
            shape: Fold each flat row of values into this grid, such as 28x28.
            resize: Bring every grid to this size, keeping its mass.
            spacing: The distance between pixels, after any resizing: one number, or one for each
                axis.
            invert: Dark is mass, as with ink on white paper.
            layout: What each measure's array is, where its shape does not tell: colour (a colour
                image), volumes, points (a row of coordinates each), samples (values on a line) or
                grids.
            key: The array or sheet to read, in a file that has several.
            header: Whether a table's first row is a header. By default that is inferred from its
                fields.
            label_column: The column of a table that holds the labels.
            labels: Labels: a CSV file of name and label, or one for each measure in a CSV, .npy or
                IDX file or in a sequence.
            coordinates: Where the bins of histograms lie: a table or array with a row for each bin,
                such as a word's vector.
            skip_invalid: Leave out invalid measures, and record why.
            name_column: The column that names each measure, or says which cloud a point is in.
            weight_column: The column of the points' weights.
            columns: The columns that are bins or coordinates: a list, a range or a pattern.
            transpose: Each column is a measure, and not each row.
            totals: Whether rows and columns called Total or All are summaries, to be left out.
            encoding: The encoding of a text file that is not Unicode.
            missing_as_zero: Read blank, NaN and masked values as no mass.
            channel: Read only this channel or band, counted from 0.
            use_positions: Place the bins as the file does: by its voxel size, coordinates or
                header.
            as_clouds: Compare grids as clouds, so that their shapes may differ.
            palette_index: Take the numbers that a picture with a palette stores, and not their
                colours.
            nodata: The stored value that stands for no data, and so has no mass.
            standardise: Give each coordinate of the clouds the mean 0 and the deviation 1, over the
                pooled points of the collection, or of the second if there are two.
            subsample: Draw N points of each cloud, seeded by its own values. Smaller clouds are
                kept whole.

        Raises:
            InputError: The input or an option is bad.
        """

barycenter = barycentre

neighbors = neighbours
