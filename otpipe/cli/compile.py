"""`otpipe compile`"""

import click


@click.command()
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes to compile in. By default, one for each CPU.",
)
def compile(workers: int | None) -> None:
    """Compile every method ahead, so that no job has to.

    The machine code goes to NUMBA_CACHE_DIR if that is set. It suits this kind of CPU, so run this
    on each kind that shares the folder.

    \b
    Example:
      otpipe compile --workers 4
    """
    from otpipe.batch.displays import display, showing
    from otpipe.compiling import compile_all

    with showing(display()) as watcher:
        folder = compile_all(workers, watcher)
    click.echo(f"Every method is compiled, in {folder}")
