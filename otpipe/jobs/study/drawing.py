"""Drawing a study's pairs from a collection, so that they stay the same when it grows."""

from typing import Any, TypeAlias

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.store import MeasureStore

DRAWN = "drawn"  # The attribute of the result store that holds the pairs.
Pair: TypeAlias = list[dict[str, Any]]  # The name and digest of each of two measures.


def draw_pairs(store: MeasureStore, repeats: int, seed: int, earlier: list[Pair]) -> list[Pair]:
    """The pairs of an earlier run, then new ones for any further repeats."""
    if store.shape is None or store.coordinates is not None or store.spacing:
        raise InputError(
            f"A study resizes its input, so it needs plain grids, but {store.location} holds "
            "points, or has coordinates or a spacing. Give images, or histograms on a line."
        )
    if len(store) < 2:
        raise InputError("A study draws pairs from its input, which needs two measures or more.")
    pairs = earlier[:repeats]
    _check_unchanged(store, pairs)
    for repeat in range(len(pairs), repeats):
        rows = np.random.default_rng([seed, repeat]).choice(len(store), 2, replace=False)
        pairs.append([{"name": store.names[row], "digest": store.digests[row]} for row in rows])
    return pairs


def rows_of(store: MeasureStore, pairs: list[Pair]) -> tuple[tuple[int, int], ...]:
    rows = {name: row for row, name in enumerate(store.names)}
    return tuple((rows[source["name"]], rows[target["name"]]) for source, target in pairs)


def _check_unchanged(store: MeasureStore, pairs: list[Pair]) -> None:
    digests = dict(zip(store.names, store.digests, strict=True))
    lost = {m["name"] for pair in pairs for m in pair if digests.get(m["name"]) != m["digest"]}
    if lost:
        raise InputError(
            f"The study has used measures that are now changed or gone: {', '.join(sorted(lost))}. "
            "Put them back, give another output path, or start again with --overwrite."
        )
