"""`otpipe export`"""

from typing import Any

import click


@click.command()
@click.argument("store_path", metavar="OUT.zarr")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="A .npy, .csv or .npz file. For barycentres, also a .png file or a folder for pictures.",
)
@click.option(
    "--array",
    metavar="NAME",
    help="cost, lower_bound, status or another stored array; or displacement, for a list of pairs "
    "of grids with --keep-plans.  [default: distance]",
)
@click.option(
    "--format",
    type=click.Choice(["matrix", "long", "condensed"]),
    help="The matrix, a row for each pair, or SciPy's condensed form.  [default: matrix]",
)
@click.option(
    "--neighbours",
    "--neighbors",
    type=click.IntRange(min=1),
    metavar="K",
    help="Each measure's K nearest: a table (.csv), their indices (.npy) or a sparse graph (.npz).",
)
@click.option(
    "--allow-missing",
    is_flag=True,
    help="Write pending and failed pairs as NaN or empty cells, rather than refuse.",
)
@click.option(
    "--table",
    type=click.Choice(["cells", "exponents", "slopes", "winners", "traces"]),
    help="Which table of a study.  [default: cells]",
)
def export(store_path: str, output: str, **options: Any) -> None:
    """Write distances, or another array, for other tools to read.

    For the sqeuclidean cost, distance is the square root of cost (W2). In a CSV file, a list of
    pairs or a study becomes a table with a row for each result. A search gives its neighbours.

    \b
    Examples:
      otpipe export distances.zarr -o distances.npy
      otpipe export distances.zarr -o pairs.csv --format long
      otpipe export distances.zarr -o nearest.csv --neighbours 5
      otpipe export series.zarr -o fields.npy --array displacement
      otpipe export nearest.zarr -o graph.npz
      otpipe export means.zarr -o pictures/
    """
    from otpipe.results.export.request import Request
    from otpipe.results.store import ResultStore
    from otpipe.results.survey import survey
    from otpipe.storage.location import Location

    store = ResultStore.open(store_path)
    options["may_be_pictures"] = store.kind.exports_pictures
    request = Request(Location.of(output).path, **options)
    click.echo(f"Wrote {store.kind.export(store, request)} to {output}")
    summary = survey(store).summary
    of_all = f"of {summary.total:,} {store.unit}"
    if missing := summary.pending + summary.failed:
        click.echo(f"Warning: {missing:,} {of_all} have no result.", err=True)
    if summary.not_converged:
        click.echo(
            f"Warning: {summary.not_converged:,} {of_all} did not converge. Their costs are upper "
            "bounds that may be far too high: compare lower_bound.",
            err=True,
        )
