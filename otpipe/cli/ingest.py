"""`otpipe ingest`."""

import logging
from typing import Any

import click

from otpipe.cli.flags import flags
from otpipe.measures.options import ReadOptions
from otpipe.options import build


@click.command()
@click.argument("source", metavar="INPUT")
@click.option("-o", "--output", required=True, metavar="MEASURES.zarr", help="The measure store.")
@flags(ReadOptions)
@click.option("--overwrite", is_flag=True, help="Replace the measure store that is there.")
@click.option("--allow-empty", is_flag=True, help="Keep measures without mass, for --mass-penalty.")
def ingest(source: str, output: str, overwrite: bool, allow_empty: bool, **given: Any) -> None:
    """Check a collection and store it, for many jobs to share.

    INPUT is a folder, a quoted glob, a table, or a file or Zarr store of arrays or clouds.
    Run it again to add the measures that are new.

    \b
    Example:
      otpipe ingest data/mnist -o out/digits.zarr
    """
    from otpipe.batch.displays import display, showing
    from otpipe.measures.ingest import ingest as store_measures
    from otpipe.measures.samples.cautions import cautions
    from otpipe.measures.store.cautions import clouds_of

    reading = build(ReadOptions, given)
    with showing(display()) as watcher:
        store = store_measures(
            source,
            output,
            reading,
            progress=watcher.progress,
            overwrite=overwrite,
            allow_empty=allow_empty,
        )
        if clouds := clouds_of(store):
            for caution in cautions([clouds], keeps_masses=allow_empty):
                logging.getLogger(__name__).warning("%s", caution)
    click.echo(f"{store.summary()}\nStored in {output}")
