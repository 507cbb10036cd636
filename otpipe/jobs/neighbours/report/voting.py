"""A k-nearest-neighbour vote on each query's label."""

from dataclasses import dataclass

import numpy as np

from otpipe.measures.names import natural_key

NO_LABEL = -1


@dataclass(frozen=True)
class Ballots:
    """Labels as places in `names`: of the queries that have one, and of their neighbours."""

    names: list[str]
    rows: np.ndarray
    own: np.ndarray
    theirs: np.ndarray

    @classmethod
    def of(cls, own: list[str], targets: list[str], index: np.ndarray) -> "Ballots":
        """`index` has a row of neighbours for each of `own`, with -1 where there is none."""
        names = sorted(set(own + targets) - {""}, key=natural_key)
        codes = {name: code for code, name in enumerate(names)} | {"": NO_LABEL}
        ours, theirs = (np.array([codes[each] for each in side]) for side in (own, [*targets, ""]))
        rows = np.flatnonzero(ours != NO_LABEL)
        return cls(names, rows, ours[rows], theirs[index[rows]])

    def winners(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The commonest label among each row's first k, the nearest if tied, and its votes."""
        cast = self.theirs[:, :k]
        keys = np.arange(len(cast))[:, None] * (len(self.names) + 1) + cast
        _, groups, sizes = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
        votes = np.where(cast == NO_LABEL, 0, sizes[groups].reshape(cast.shape))
        return cast[np.arange(len(cast)), votes.argmax(axis=1)], votes.max(axis=1)

    def accuracy(self, k: int) -> float:
        return float(np.mean(self.winners(k)[0] == self.own))
