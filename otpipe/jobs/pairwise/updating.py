"""Which results of a pairwise store still hold when its collection or its accuracy changes."""

from dataclasses import dataclass

import numpy as np

from otpipe.jobs.collection.accuracy import has_same_accuracy, is_narrow
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.collection.matching import Hashes
from otpipe.jobs.pairwise.plans.stored import reverse_where
from otpipe.results.carrying import Block, Carry, gather
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, PENDING, Region
from otpipe.results.store import ResultStore


def carry_pairs(
    hashes: Hashes, inputs: Inputs, listed: np.ndarray | None, old: ResultStore
) -> Carry | None:
    """A pair keeps its values while its two measures keep theirs, whatever they are called."""
    positions = [hashes.positions_in(old, dim) for dim in old.layout.dims]
    same_accuracy = has_same_accuracy(old, inputs.job.settings)
    in_place = all(
        np.array_equal(along[:size], np.arange(size))
        for along, size in zip(positions, old.layout.shape, strict=True)
    )
    if same_accuracy and in_place:
        return None
    return _KeptPairs(old, positions, inputs, listed, same_accuracy)


@dataclass(frozen=True)
class _KeptPairs:
    old: ResultStore
    positions: list[np.ndarray]
    inputs: Inputs
    listed: np.ndarray | None
    same_accuracy: bool

    def __call__(self, region: Region) -> Block:
        positions = [along[part] for along, part in zip(self.positions, region, strict=True)]
        block = gather(self.old, positions)
        status = block.arrays["status"]
        if self.old.layout.symmetric:
            # The diagonal was never solved, so it says nothing of a measure and its copy.
            status[np.equal.outer(*positions)] = PENDING
            if self.old.layout.ragged_bytes:  # Each was solved from its earlier measure.
                reverse_where(block.arrays, np.greater.outer(*positions))
        if not self.same_accuracy:
            bracket = block.arrays["cost"], block.arrays["lower_bound"]
            narrow = is_narrow(
                *bracket,
                status == CONVERGED,
                self.old,
                self.inputs.job.settings,
                self._fixed_cost(region),
            )
            solved = (status == CONVERGED) | (status == NOT_CONVERGED)
            status[solved] = np.where(narrow[solved], CONVERGED, PENDING)
        return block

    def _fixed_cost(self, region: Region) -> np.ndarray:
        if self.listed is not None:
            return self.inputs.fixed_costs(*self.listed[region].T)
        counts = map(len, self.inputs.stores.values())
        rows, columns = (np.arange(count)[part] for count, part in zip(counts, region, strict=True))
        return self.inputs.fixed_costs(rows[:, None], columns)
