"""How a job is run. Nothing here changes its results."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

from otpipe.batch.clusters.description import Cluster
from otpipe.errors import InputError
from otpipe.options import JOB_FILE, NOTHING, PYTHON, SHELL, group, option

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_NUMBER = r"\d+\.?\d*|\.\d+"


@dataclass(frozen=True)
class RunOptions:
    """Where a job runs, and what it does with a store that is already there."""

    cluster: Cluster = group(Cluster)
    overwrite: bool = option(
        "Start afresh, replacing the result store. A folder that is no such store is refused.",
        default=False,
        decides=NOTHING,
    )
    retry: bool = option(
        "Solve the failed and unconverged problems again. Raising max_iter or max_seconds above "
        "the store's does so too.",
        default=False,
        decides=NOTHING,
    )
    time_limit: float | None = option(
        "Stop after this long, with the exit status 75 or in Python TryAgain: seconds, 15m, 1h30m "
        "or 1:30:00.",
        decides=NOTHING,
        metavar="DURATION",
        many_forms=True,
    )
    dry_run: bool = option(
        "Only estimate the core-hours, memory and store size.",
        default=False,
        decides=NOTHING,
        doors=(SHELL, JOB_FILE),
    )
    client: Any = option(
        "A Dask client to run on, which is left open.", decides=NOTHING, doors=(PYTHON,)
    )
    update: bool = option(
        "Follow a collection whose measures were removed, replaced, renamed or reordered, or "
        "another rtol or eps. Every stored result that still holds is kept.",
        default=False,
        decides=NOTHING,
    )
    progress: bool | None = option(
        "Whether to show progress. By default it shows on a terminal or in a notebook.",
        decides=NOTHING,
        doors=(PYTHON,),
    )

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            object.__setattr__(self, "time_limit", parse_duration(self.time_limit))


def refuse_update(job: Any, options: RunOptions) -> None:
    """Of a job that has no way to tell which of its results still hold."""
    if options.update and not hasattr(job, "for_update"):
        raise InputError(
            f"A {job.identity()['kind']} cannot be updated. Without --update, it resumes or grows."
        )


def parse_duration(duration: str | float) -> float:
    """Seconds, from a number of them or from a form such as 90s, 15m, 1h30m or 1:30:00."""
    seconds = 0.0
    if isinstance(duration, str):
        seconds = _seconds_in(duration.lower().replace(" ", ""))
    elif isinstance(duration, numbers.Real) and not isinstance(duration, bool):
        seconds = float(duration)
    if not 0 < seconds < math.inf:
        raise InputError(
            "The time limit must be a positive number of seconds, or of the form 90s, 15m, "
            f"1h30m or 1:30:00, not {duration!r}."
        )
    return seconds


def _seconds_in(text: str) -> float:
    if re.fullmatch(_NUMBER, text):
        return float(text)
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if re.fullmatch(rf"(({_NUMBER})[smhd])+", text):
        return sum(float(n) * _UNITS[unit] for n, unit in re.findall(rf"({_NUMBER})(\D)", text))
    return 0.0
