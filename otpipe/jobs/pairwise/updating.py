"""Which results of a pairwise store still hold when its collection or its accuracy changes."""

from dataclasses import dataclass

import numpy as np

from otpipe.jobs.collection.accuracy import has_same_accuracy, is_narrow
from otpipe.jobs.collection.matching import Hashes
from otpipe.results.carrying import Block, Carry, gather
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, PENDING, Region
from otpipe.results.store import ResultStore
from otpipe.transport.settings import Settings


def carry_pairs(hashes: Hashes, settings: Settings, old: ResultStore) -> Carry | None:
    """A pair keeps its values while its two measures keep theirs, whatever they are called."""
    positions = [hashes.positions_in(old, dim) for dim in old.layout.dims]
    same_accuracy = has_same_accuracy(old, settings)
    in_place = all(
        np.array_equal(along[:size], np.arange(size))
        for along, size in zip(positions, old.layout.shape, strict=True)
    )
    if same_accuracy and in_place:
        return None
    return _KeptPairs(old, positions, None if same_accuracy else settings)


@dataclass(frozen=True)
class _KeptPairs:
    old: ResultStore
    positions: list[np.ndarray]
    new_accuracy: Settings | None

    def __call__(self, region: Region) -> Block:
        positions = [along[part] for along, part in zip(self.positions, region, strict=True)]
        block = gather(self.old, positions)
        status = block.arrays["status"]
        if self.old.layout.symmetric:
            # The diagonal was never solved, so it says nothing of a measure and its copy.
            status[np.equal.outer(*positions)] = PENDING
        if self.new_accuracy is not None:
            bracket = block.arrays["cost"], block.arrays["lower_bound"]
            narrow = is_narrow(*bracket, status == CONVERGED, self.old, self.new_accuracy)
            solved = (status == CONVERGED) | (status == NOT_CONVERGED)
            status[solved] = np.where(narrow[solved], CONVERGED, PENDING)
        return block
