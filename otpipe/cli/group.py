"""The `otpipe` command, which finds its subcommands only when they are needed."""

import atexit
import gc
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import click

from otpipe._version import __version__
from otpipe.cli.failing import explaining_errors
from otpipe.cli.jobs import command_for
from otpipe.results.kinds import KIND_NAMES, OTHER_SPELLINGS, kind_named

# Each is the click command of that name in the module of that name. Kinds of job add their own.
_COMMANDS = ("solve", "ingest", "run", "status", "verify", "export", "report", "compile")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in KIND_NAMES if kind_named(name).command_help] + list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        cmd_name = OTHER_SPELLINGS.get(cmd_name, cmd_name)
        if (kind := kind_named(cmd_name)).command_help:
            return command_for(kind)
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"otpipe.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with explaining_errors(partial(click.echo, err=True)), _signals_as_interrupts():
            return super().invoke(ctx)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """SIGINT is set too, because a shell starts background commands with it ignored."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    replaced = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="otpipe")
def main() -> None:
    """Solve optimal-transport problems in batches, with a proven bound on every cost.

    \b
    Example:
      otpipe pairwise images/ -o distances.zarr
      otpipe export distances.zarr -o distances.csv
      otpipe neighbours images/ -k 10 -o nearest.zarr

    \b
    Exit status:
       0  every pair converged
       1  an error while running
       2  bad input or usage
       3  finished, but some pairs did not converge or failed
      75  stopped early or the store is busy: run it again
    """
    # The libraries make a million lasting objects. Searching them for garbage, while they are
    # imported and again at exit, would add a second to every command.
    gc.set_threshold(50_000)  # objects between collections: a few megabytes
    atexit.register(gc.freeze)
