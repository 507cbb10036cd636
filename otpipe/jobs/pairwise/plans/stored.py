"""A pair's sparse plan and potentials as the bytes of five ragged arrays."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from otpipe.results.layout import RAGGED, Arrays, Variable
from otpipe.transport.arrays import Floats, Indices, Moves
from otpipe.transport.methods.small import pairs
from otpipe.transport.solution import Solution

# Each array's name, the type of its numbers, and what they are.
_ARRAYS = (
    ("plans/origin", "<u4", "for each move, its bin in the source, counted row by row"),
    ("plans/end", "<u4", "for each move, its bin in the target"),
    ("plans/mass", "<f8", "for each move, its mass"),
    ("plans/f", "<f8", "the potential in each bin of the source that has mass"),
    ("plans/g", "<f8", "the potential in each bin of the target that has mass"),
)
NAMES = ORIGIN, END, MASS, F, G = tuple(name for name, _, _ in _ARRAYS)


class StoredPlan(NamedTuple):
    """f and g cover only the bins with mass."""

    moves: Moves
    f: Floats
    g: Floats

    @classmethod
    def of(cls, solution: Solution) -> "StoredPlan":
        """A solve that was stopped before it had a plan has no moves."""
        evidence = solution._evidence
        (f, g), problem = evidence.potentials, evidence.problem
        moves = evidence.moves if solution.cost < math.inf else Moves(*np.empty((3, 0)))
        return cls(moves, f[problem.a > 0], g[problem.b > 0])

    @classmethod
    def of_found(cls, found: Floats, rows: Indices, columns: Indices) -> "StoredPlan":
        """From `batches.solve_each`, which counts only these bins with mass."""
        n, m = rows.size, columns.size
        tree = found[:, : n + m - 1].compress(found[pairs.MASSES, : n + m - 1] > 0, axis=1)
        origins, ends = tree[pairs.ORIGINS].astype(np.intp), tree[pairs.ENDS].astype(np.intp)
        moves = Moves(rows[origins], columns[ends], tree[pairs.MASSES])
        return cls(moves, found[pairs.F, :n], found[pairs.G, :m])

    @classmethod
    def of_staying(cls, weights: Floats) -> "StoredPlan":
        """Of a measure against itself."""
        bins = np.flatnonzero(weights)
        return cls(Moves(bins, bins, weights[bins]), np.zeros(bins.size), np.zeros(bins.size))

    @classmethod
    def decode(cls, cell: Mapping[str, bytes]) -> "StoredPlan":
        origins, ends, masses, f, g = (np.frombuffer(cell[name], kind) for name, kind, _ in _ARRAYS)
        moves = Moves(origins.astype(np.int64), ends.astype(np.int64), masses.astype(float))
        return cls(moves, f.astype(float), g.astype(float))

    def encode(self) -> dict[str, bytes]:
        return {
            name: values.astype(kind, copy=False).tobytes()
            for (name, kind, _), values in zip(_ARRAYS, (*self.moves, self.f, self.g), strict=True)
        }

    def reversed(self) -> "StoredPlan":
        origins, ends, masses = self.moves
        return StoredPlan(Moves(ends, origins, masses), self.g, self.f)


def plan_variables(n: int, m: int) -> tuple[Variable, ...]:
    """For measures that usually have n and m bins with mass, and so n + m moves."""
    return tuple(
        Variable(
            name,
            RAGGED,
            attrs={"long_name": meaning, "dtype": kind, "usual_bytes": count * int(kind[2:])},
        )
        for (name, kind, meaning), count in zip(_ARRAYS, (n + m, n + m, n + m, n, m), strict=True)
    )


def reverse_where(arrays: Arrays, cells: np.ndarray) -> None:
    """In the cells of this mask, exchange the source and the target."""
    for first, second in (ORIGIN, END), (F, G):
        arrays[first][cells], arrays[second][cells] = arrays[second][cells], arrays[first][cells]
