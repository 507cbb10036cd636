"""What a search's store keeps when a collection grows or changes, or the accuracy does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otpipe.jobs.collection.accuracy import has_same_accuracy, is_narrow
from otpipe.jobs.collection.inputs import Inputs
from otpipe.jobs.neighbours import seeds
from otpipe.jobs.neighbours.short_lists import is_cut_short
from otpipe.results.carrying import Block, Carry, gather
from otpipe.results.layout import CONVERGED, NOT_CONVERGED, PENDING, Arrays, Region
from otpipe.results.store import ROLES, ResultStore

_SEEDED = ("index", "cost", "lower_bound", "others_bound", "solves")


def carry_neighbours(inputs: Inputs, old: ResultStore) -> Carry | None:
    """A list that still holds is kept. Any other becomes the seed of a new search."""
    sources, targets = (inputs.earlier(old, role) for role in ROLES)
    count, searched = (old.attrs["vectors"][role]["length"] for role in ROLES)
    if (
        has_same_accuracy(old, inputs.job.settings)
        and np.array_equal(sources[:count], np.arange(count))
        and np.array_equal(targets, np.arange(searched))
    ):
        return None
    return _KeptLists(inputs, old, sources, targets, searched)


@dataclass(frozen=True)
class _KeptLists:
    """`sources` and `targets` give each measure's position in `old`, of `searched` targets."""

    inputs: Inputs
    old: ResultStore
    sources: np.ndarray
    targets: np.ndarray
    searched: int

    def __call__(self, region: Region) -> Block:
        rows = np.arange(len(self.sources))[region]
        arrays = gather(self.old, [self.sources[region]]).arrays
        status = arrays["status"]
        solved = (status == CONVERGED) | (status == NOT_CONVERGED)
        vacant = arrays["index"] < 0
        index = np.where(vacant, -1, self._new_positions[arrays["index"]])
        narrow, proven = self._judged(arrays, self.inputs.fixed_costs(rows[:, None], index))
        kept = solved & (vacant | (index >= 0)).all(axis=1) & self._has_no_new_rival(rows)
        if (self._new_positions < 0).any():  # What a list had no room for may be gone.
            is_whole = ~is_cut_short(self.old, arrays["others_bound"])
            kept, proven = kept & is_whole, proven & is_whole
        if not has_same_accuracy(self.old, self.inputs.job.settings):
            kept &= proven
            status[:] = CONVERGED
        status[~kept] = PENDING
        columns = {name: arrays[name] for name in _SEEDED} | {"narrow": narrow, "proven": proven}
        files = self._seed_files(rows, columns, solved & ~kept)
        # Ties go in the collection's order, which may have changed.
        order = np.lexsort((index, arrays["cost"], vacant))
        for name, values in (arrays | {"index": index}).items():
            arrays[name] = np.take_along_axis(values, order, 1) if values.ndim == 2 else values
        return Block(arrays, files=files)

    @cached_property
    def _new_positions(self) -> np.ndarray:
        """Of each old target, or -1."""
        positions = np.full(self.searched, -1)
        positions[self.targets[self.targets >= 0]] = np.flatnonzero(self.targets >= 0)
        return positions

    def _has_no_new_rival(self, rows: np.ndarray) -> np.ndarray:
        """A new copy of an old measure is a new rival too."""
        all_old = np.count_nonzero(self._new_positions >= 0) == len(self.targets)
        if self.inputs.job.against is not None:
            return np.full(len(rows), all_old)
        return all_old & (self.sources[rows] == self.targets[rows])

    def _judged(self, arrays: Arrays, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By today's accuracy: which brackets are narrow, and which lists are proven."""
        cost, converged = arrays["cost"], arrays["status"] == CONVERGED
        accuracy = self.old, self.inputs.job.settings
        narrow = is_narrow(cost, arrays["lower_bound"], converged[:, None], *accuracy, fixed)
        rival = np.minimum(arrays["others_bound"], cost[:, -1])
        is_last = is_narrow(cost[:, -1], rival, converged, *accuracy, fixed[:, -1])
        return narrow, narrow.all(axis=1) & (is_last | (arrays["index"][:, -1] < 0))

    def _seed_files(
        self, rows: np.ndarray, columns: Arrays, wanted: np.ndarray
    ) -> dict[str, bytes]:
        within = self.inputs.job.against is None
        columns = columns | {
            "row": rows,
            "source": np.array(self.inputs.sources.digests[rows[0] : rows[-1] + 1]),
            "own": self.sources[rows] if within else np.full(len(rows), -1),
        }
        tiles, side = {}, self.old.layout.tile[0]
        for start in range(0, len(rows), side):
            if (places := start + np.flatnonzero(wanted[start : start + side])).size:
                chosen = {name: values[places] for name, values in columns.items()}
                tiles[rows[start] // side] = chosen
        return seeds.encode(tiles, self.targets, seeds.purpose_of(self.inputs)) if tiles else {}
