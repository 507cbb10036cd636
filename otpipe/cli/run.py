"""`otpipe run`"""

from pathlib import Path
from typing import Any

import click

from otpipe.batch.options import RunOptions, refuse_update
from otpipe.cli.flags import flags
from otpipe.cli.running import execute
from otpipe.transport.settings import Settings

_LIMITS = ("max_iter", "max_seconds")


@click.command()
@click.argument("path", metavar="JOB.toml", type=click.Path(dir_okay=False, path_type=Path))
@click.option("-o", "--output", metavar="OUT.zarr", help="The result store.")
@flags(Settings, only=_LIMITS)
@flags(RunOptions)
def run(path: Path, output: str | None, **options: Any) -> None:
    """Run the job or the study that a job file describes.

    Paths in the file are relative to the file. An option given here replaces the file's. Run the
    same command again to carry on after a stop.

    \b
    Examples:
      otpipe run workflows/distances.toml
      otpipe run workflows/slurm.toml --workers 2 -o trial.zarr --time-limit 5m

    \b
    A job file:
      output = "distances.zarr"
      [pairwise]
      input = "images"
      cost = "cityblock"
    """
    from otpipe.job_files.reading import read_job_file

    limits = {name: limit for name in _LIMITS if (limit := options.pop(name)) is not None}
    file = read_job_file(path)
    job, running = file.job(output, **limits), file.run_options(options)
    refuse_update(job, running)
    execute(job, running)
