"""The nearest measures in a matrix or a list of pairs."""

import numpy as np

from otpipe.jobs.pairwise.report.digest import Digest
from otpipe.reports.cards import MOST_MATCHES, Card, from_each_label, with_pictures
from otpipe.reports.collection import Collection
from otpipe.results.export.bands import Bands


def nearest_neighbours(kept: Digest, sources: Collection, targets: Collection) -> list[list[Card]]:
    """For a few sources, taken from each label in turn. Rows with gaps are the last resort."""
    usable = kept.complete if kept.complete.any() else ~np.isnan(kept.neighbour_distances).all(1)
    places = np.flatnonzero(usable & bool(kept.neighbours.size))
    matches = []
    for place in places[from_each_label([sources.labels[row] for row in kept.rows[places]])]:
        found = zip(kept.neighbours[place], kept.neighbour_distances[place], strict=True)
        cards = [Card(targets, column, value) for column, value in found if not np.isnan(value)]
        matches.append([Card(sources, kept.rows[place]), *cards])
    if not any(sources.labels):
        matches.sort(key=lambda cards: cards[0].position)
    return with_pictures(matches)


def nearest_pairs(bands: Bands, sources: Collection, targets: Collection) -> list[list[Card]]:
    """The closest in a list of pairs."""
    best: list[tuple[float, int]] = []
    for start, band in bands.rows(["distance"]):
        values = band["distance"]
        least = np.argsort(values)[:MOST_MATCHES]
        best += [(values[i], start + i) for i in least if not np.isnan(values[i])]
        best = sorted(best)[:MOST_MATCHES]
    return with_pictures([[Card(sources, i), Card(targets, i, value)] for value, i in best])


def label_agreement(kept: Digest, sources: Collection, targets: Collection) -> tuple[int, int]:
    """How many labelled sources share their nearest neighbour's label, and out of how many."""
    if not kept.neighbours.size or not any(targets.labels):
        return 0, 0
    pairs = zip(kept.rows[kept.complete], kept.neighbours[kept.complete, 0], strict=True)
    same = [sources.labels[i] == targets.labels[j] for i, j in pairs if sources.labels[i]]
    return sum(same), len(same)
