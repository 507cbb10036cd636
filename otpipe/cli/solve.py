"""`otpipe solve`"""

import json
import math
from pathlib import Path
from typing import Any

import click

from otpipe.cli.flags import flags
from otpipe.errors import InputError
from otpipe.options import build
from otpipe.single.options import PairOptions
from otpipe.transport.names import NAMED_COSTS
from otpipe.transport.settings import Settings

_NOT_CONVERGED = 3
_SHOWN = ("cost", "lower_bound", "distance", "converged", "moved_mass", "solver", "iterations")


@click.command()
@click.argument("a")
@click.argument("b")
@flags(PairOptions, without=["trace"])
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Draw the two measures and where the mass goes, as PNG, SVG or PDF.",
)
def solve(a: str, b: str, as_json: bool, plot: Path | None, **given: Any) -> None:
    """Compare two files, and print a proven bracket on the cost.

    Each of A and B holds one measure: an image, a volume, a histogram or a cloud of points.

    \b
    Examples:
      otpipe solve data/mnist/0/0000.png data/mnist/1/0500.png
      otpipe solve before.csv after.csv --cost euclidean --json --plot moves.png
    """
    from otpipe.batch.displays import display, showing
    from otpipe.batch.watcher import SOLVING
    from otpipe.measures.pair import read_pair
    from otpipe.transport import api
    from otpipe.transport.pulse import taking_pulse

    options = build(PairOptions, given)
    cost, settings = options.cost, options.settings
    if cost not in NAMED_COSTS and not Path(cost).expanduser().exists():
        raise InputError(
            f"Unknown cost {cost!r}. Choose from {', '.join(NAMED_COSTS)}, or give a file that "
            "holds a matrix."
        )
    if plot:
        from otpipe.reports import moves

        moves.check_path(plot)
    allow_empty = settings.mass_penalty is not None
    ground = cost if cost in NAMED_COSTS else Path(cost)
    pair = read_pair(a, b, ground, options.reading, allow_empty=allow_empty)
    click.echo(f"Read {pair.summary}", err=True)
    with showing(display()) as watcher, taking_pulse(watcher.beat):
        watcher.progress(SOLVING, 0, 0)
        solution = api.solve_measures(
            pair.a, pair.b, pair.cost, settings, pair.spacing, options.power, options.period
        )
    result = {name: getattr(solution, name) for name in _SHOWN}
    words = {}
    if settings.mass_penalty:
        from otpipe.reports.penalty import penalty_in_words

        result["transport_cost"] = solution.transport_cost
        result["unmoved"] = sum(float(side.sum()) for side in solution.unmoved)
        parts = solution.cost, result["transport_cost"], solution.moved_mass, result["unmoved"]
        words = penalty_in_words(*parts, solution._evidence.geometry.cost.distance)
    click.echo(_as_json(result) if as_json else _as_text(result, settings, words))
    if plot:
        moves.draw(pair, solution, (Path(a).name, Path(b).name), plot)
    if not solution.converged:
        raise SystemExit(_NOT_CONVERGED)


def _as_json(result: dict[str, Any]) -> str:
    """JSON has no NaN or infinity."""
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in result.items()
    }
    return json.dumps(finite, indent=2)


def _as_text(result: dict[str, Any], settings: Settings, words: dict[str, str]) -> str:
    """The bounds with all their digits, since a rounded bound might no longer hold."""
    from otpipe.cli.wording import BEYOND_REACH

    is_limited = settings.max_iter or settings.max_seconds
    cure = "raise --max-iter or --max-seconds" if is_limited else BEYOND_REACH
    verdict = "yes" if result["converged"] else f"no: {cure}"
    lines = {
        "cost": result["cost"],
        "lower bound": result["lower_bound"],
        "distance": result["distance"],
        **({"moved mass": result["moved_mass"]} if settings.mass_penalty else {}),
        "converged": verdict,
    }
    table = [f"{name:12} {value}" for name, value in lines.items()]
    return "\n".join(table + [f"{heading}: {text}" for heading, text in words.items()])
