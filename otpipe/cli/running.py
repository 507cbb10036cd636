"""What the commands that run a job share: their options, progress, summary and exit status."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, NoReturn

from otpipe.batch.options import RunOptions
from otpipe.cli.failing import explaining_errors

if TYPE_CHECKING:
    from otpipe.batch.job import Job
    from otpipe.batch.watcher import Watcher

SOME_UNCONVERGED = 3


def execute(job: Job, options: RunOptions) -> NoReturn:
    """Run a job, or estimate it, and exit with its status."""
    from otpipe.batch.displays import display, showing

    watcher = display()
    with explaining_errors(watcher.note), showing(watcher):
        lines, status = (_estimate if options.dry_run else _run)(job, options, watcher)
    display(sys.stdout).note("\n".join(lines))
    sys.exit(status)


def _run(job: Job, options: RunOptions, watcher: Watcher) -> tuple[list[str], int]:
    from otpipe.batch.run import run_job
    from otpipe.cli.wording import MOST_FAILURES_SHOWN, outcome_lines

    started = time.monotonic()
    found = run_job(job, options, watcher)
    # Only now, so that the workers do not wait for these imports.
    from otpipe.results.status import outcome_of
    from otpipe.results.store import ResultStore

    store = ResultStore.open(job.out)
    outcome = outcome_of(store, found, MOST_FAILURES_SHOWN) | {"is_limited": store.is_limited}
    outcome["findings"] = store.kind.findings(store)
    status = 0 if outcome["converged"] == outcome["total"] else SOME_UNCONVERGED
    lines = outcome_lines(outcome, time.monotonic() - started, str(job.out))
    return lines + store.kind.remarks(store), status


def _estimate(job: Job, options: RunOptions, watcher: Watcher) -> tuple[list[str], int]:
    from otpipe.batch.estimate import estimate
    from otpipe.cli.wording import estimate_lines

    return estimate_lines(estimate(job, options, watcher)), 0
