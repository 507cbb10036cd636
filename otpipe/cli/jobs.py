"""The command of a kind of job, such as `otpipe pairwise`."""

from typing import Any

import click

from otpipe.batch.options import RunOptions
from otpipe.cli.flags import flags
from otpipe.cli.running import execute
from otpipe.options import build, refuse_conflicts
from otpipe.results.kinds import Kind


def command_for(kind: Kind) -> click.Command:
    @click.command(kind.name, help=kind.command_help)
    @click.argument("source", metavar="INPUT")
    @click.option("-o", "--output", required=True, metavar="OUT.zarr", help="The result store.")
    @flags(kind.job, RunOptions)
    def command(source: str, output: str, **given: Any) -> None:
        refuse_conflicts(kind.job, given, "--")
        execute(build(kind.job, given, source=source, out=output), build(RunOptions, given))

    return command
