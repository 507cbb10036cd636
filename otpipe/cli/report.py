"""`otpipe report`"""

from pathlib import Path

import click

from otpipe.errors import InputError


@click.command()
@click.argument("store_path", metavar="OUT.zarr")
@click.option("-o", "--output", required=True, metavar="FILE.html", help="The page to write.")
@click.option(
    "--figures",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also save the plots in this folder.",
)
@click.option(
    "--format",
    "figure_format",
    type=click.Choice(["pdf", "png"]),
    default="pdf",
    show_default=True,
    help="Of the saved plots.",
)
def report(store_path: str, output: str, figures: Path | None, figure_format: str) -> None:
    """Draw a result, finished or not, on one self-contained page.

    A pairwise job gets a heat map, an embedding, nearest neighbours and the spread of brackets.
    A search gets queries beside their neighbours and, with labels, the k-NN accuracy.
    A study gets its plots and fitted exponents.

    \b
    Example:
      otpipe report distances.zarr -o report.html
    """
    from otpipe.reports.figures import Gallery
    from otpipe.results.store import ResultStore
    from otpipe.storage.location import Location

    page = Location.of(output).path
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End {output} in .html.")
    store = ResultStore.open(store_path)
    gallery = Gallery(figures and figures.expanduser(), figure_format)
    store.kind.report(store, page, gallery)
    click.echo(f"Wrote {output}" + (f", and its plots to {figures}" if figures else ""))
