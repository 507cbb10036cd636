"""Whether the plans of a job will fit on its disk. Its other arrays are a few bytes a cell."""

import math
import shutil

from rich.filesize import decimal

from otpipe.batch.job import JobPlan
from otpipe.batch.sampling import sample_cells
from otpipe.errors import RunError
from otpipe.resources import usable_memory
from otpipe.results.store import ResultStore
from otpipe.storage.location import Location

# Plans are never this many times the size that the layout expects of them.
_AMPLE = 4


def require_space(store: ResultStore, plan: JobPlan, cells: int) -> None:
    """Refuse to start on this many cells. Where it may be tight, a sample of them decides."""
    each: float = store.layout.ragged_bytes
    if not shortage(store.location, _AMPLE * each * cells):
        return
    if plan.pair_bytes <= usable_memory():
        each = sample_cells(plan, store.layout).ragged_bytes
    if problem := shortage(store.location, each * cells):
        raise RunError(problem)


def shortage(out: Location, needed: float) -> str | None:
    """What to say if so many more bytes do not fit."""
    if not needed or needed <= (free := _free_bytes(out)):
        return None
    return (
        f"The plans need about {decimal(round(needed))} more, but the disk of {out} has "
        f"{decimal(int(free))} free. Make room, give an output on a larger disk, solve fewer pairs "
        "with --pairs, or leave out --keep-plans."
    )


def _free_bytes(out: Location) -> float:
    """A bucket has no end, and some network file systems do not tell theirs."""
    if not out.is_local:
        return math.inf
    try:
        total, _, free = shutil.disk_usage(
            next(p for p in (out.path, *out.path.parents) if p.exists())
        )
    except OSError:
        return math.inf
    return free if total else math.inf
