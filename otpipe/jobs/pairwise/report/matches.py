"""The nearest measures in a matrix or a list of pairs."""

from collections import Counter

import numpy as np

from otpipe.jobs.pairwise.report.digest import Digest
from otpipe.reports.cards import MOST_MATCHES, Card, from_each_label, with_pictures
from otpipe.reports.collection import Collection, Palette, number_in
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


def label_facts(
    kept: Digest, sources: Collection, targets: Collection, palette: Palette
) -> dict[str, str]:
    """How well the nearest neighbour tells a source's label, beside how well a guess does."""
    if not kept.neighbours.size or not any(targets.labels):
        return {}
    found = zip(kept.rows[kept.complete], kept.neighbours[kept.complete, 0], strict=True)
    pairs = [(sources.labels[i], targets.labels[j]) for i, j in found if sources.labels[i]]
    counts, facts = Counter(own for own, _ in pairs), {}
    if pairs and (palette.ramp is None or 2 * len(counts) <= len(pairs)):
        same = sum(own == near for own, near in pairs)
        facts["Same label as nearest neighbour"] = f"{same / len(pairs):.1%} of {len(pairs):,}"
        facts["Share of the commonest label"] = f"{max(counts.values()) / len(pairs):.1%}"
    return facts if palette.ramp is None else facts | _numeric_facts(pairs)


def _numeric_facts(pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Measurements are seldom equal, so these are the mean errors of the two ways to guess."""
    own, near = np.reshape([list(map(number_in, pair)) for pair in pairs], (-1, 2)).T
    known = np.isfinite(own) & np.isfinite(near)
    own, near = own[known], near[known]
    if not own.size:
        return {}
    return {
        "Label's mean error, by nearest neighbour": f"{np.abs(own - near).mean():.3g}",
        "By the median label": f"{np.abs(own - np.median(own)).mean():.3g}",
    }
