"""Solving a few random cells in this process, to judge the rest by. Nothing is written."""

import math
from typing import NamedTuple

import numpy as np

from otpipe.batch.cells import solve_cells
from otpipe.batch.job import JobPlan
from otpipe.results import chunks
from otpipe.results.layout import Layout
from otpipe.transport.jit.warm_up import solving_clock

SAMPLING_SECONDS = 3.0
_MOST_SAMPLES = 100


class Sample(NamedTuple):
    """`seconds` are for all the cells. `ragged_bytes` are for one, compressed as on disk."""

    cells: int
    seconds: float
    ragged_bytes: float


def sample_cells(plan: JobPlan, layout: Layout) -> Sample:
    random = np.random.default_rng(0)
    count, seconds, deadline = 0, 0.0, math.inf
    ragged, stored = [each.name for each in layout.variables if each.is_ragged], 0
    while count < min(_MOST_SAMPLES, layout.cell_count) and solving_clock() < deadline:
        if layout.symmetric:
            cell = sorted(random.choice(layout.shape[0], 2, replace=False).tolist())
        else:
            cell = random.integers(layout.shape).tolist()
        solve = plan.work.open(tuple(slice(index, index + 1) for index in cell))
        # From here, since the first opening may load a whole collection.
        deadline = min(deadline, solving_clock() + SAMPLING_SECONDS)
        outcome = solve_cells(solve, np.array([cell]), layout.variables, deadline)
        count, seconds = count + 1, seconds + float(np.nansum(outcome.columns["seconds"]))
        stored += sum(len(chunks.encode(outcome.columns[name])) for name in ragged)
    return Sample(count, seconds, stored / max(count, 1))
