"""Putting the page for a store of nearest neighbours together."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.jobs.neighbours.report.voting import NO_LABEL, Ballots
from otpipe.jobs.neighbours.short_lists import is_cut_short, remarks
from otpipe.reports import overview
from otpipe.reports.cards import MOST_MATCHES, Card, from_each_label, with_pictures
from otpipe.reports.collection import Collection, Palette, collections
from otpipe.reports.figures import Gallery
from otpipe.reports.histograms import Spread, drawn
from otpipe.reports.page import write_page
from otpipe.results.export.bands import checked_survey
from otpipe.results.export.neighbours import candidates
from otpipe.results.layout import Arrays
from otpipe.results.reading import read_block
from otpipe.results.store import ResultStore

_NEIGHBOURS_SHOWN = 6
_MOST_LABELS = 20
_VOTERS = (1, 3, 5, 10, 20, 50, 100)


@dataclass(frozen=True)
class _Found:
    """The queries that have a result. `index` is -1 where there is no neighbour to be had."""

    sources: Collection
    targets: Collection
    rows: np.ndarray
    index: np.ndarray
    distances: np.ndarray

    def cards(self, places: Iterable[int]) -> list[list[Card]]:
        matches = []
        for place in places:
            nearest = zip(
                self.index[place, :_NEIGHBOURS_SHOWN], self.distances[place], strict=False
            )
            cards = [Card(self.targets, row, value) for row, value in nearest if row >= 0]
            matches.append([Card(self.sources, self.rows[place]), *cards])
        return with_pictures(matches)


def write_search_report(store: ResultStore, output: Path, gallery: Gallery) -> None:
    """Queries without a result are left out and counted. Damage raises a RunError."""
    survey, k = checked_survey(store), store.attrs["settings"]["k"]
    arrays = read_block(store, ["index", "distance", "others_bound", "solves", "seconds"])
    rows = np.flatnonzero(~np.isnan(arrays["distance"][:, 0]))
    arrays = {name: values[rows] for name, values in arrays.items()}
    sources, targets = collections(store)
    index = np.where(arrays["distance"] < np.inf, arrays["index"], -1)
    found = _Found(sources, targets, rows, index, arrays["distance"])
    labels = [sources.labels[row] for row in rows]
    facts, labelling = overview.facts(store, survey.summary), None
    if len(rows):
        solves = arrays["solves"].mean()
        facts["Solves a query"] = f"{solves:,.1f}"
        facts["Pairs skipped"] = _percent(max(1 - solves / candidates(store), 0))
    what = f"The {k:,} nearest for "
    if (radius := store.attrs["settings"].get("radius")) is not None:
        what = f"Up to {k:,} within a distance of {radius:g} for "
        facts["With a neighbour"] = f"{np.count_nonzero(index[:, 0] >= 0):,} of {len(rows):,}"
        facts["Cut short by k"] = f"{is_cut_short(store, arrays['others_bound']).sum():,}"
    # Within a radius, most queries may have no neighbour to show.
    shown = np.flatnonzero(index[:, 0] >= 0) if radius is not None else np.arange(len(rows))
    if any(labels[place] for place in shown) and any(targets.labels):
        # A query without a neighbour has no vote to be judged by.
        voters = [
            label if radius is None or index[place, 0] >= 0 else ""
            for place, label in enumerate(labels)
        ]
        ballots = Ballots.of(voters, targets.labels, index)
        facts[f"{k}-NN accuracy"] = f"{ballots.accuracy(k):.2%}"
        labelling = _labelling(ballots, found, k)
    write_page(
        Path(__file__).with_suffix(".html"),
        output,
        title=store.location.name,
        description=overview.description(store, sources, what),
        facts=facts,
        warnings=[*overview.warnings(store, survey.summary), *remarks(store)],
        problems=overview.problems(store, survey),
        k=k,
        palette=Palette.of(sources, targets),
        spreads=drawn(_spreads(arrays, k), gallery),
        matches=found.cards(shown[list(from_each_label([labels[place] for place in shown]))]),
        labelling=labelling,
    )


def _percent(share: float) -> str:
    """With digits enough not to round up to 100%."""
    digits = 1 if share in (0, 1) else max(1, int(-np.log10(1 - share)))
    return f"{share:.{digits}%}"


def _spreads(arrays: Arrays, k: int) -> list[Spread]:
    distances = arrays["distance"]
    shown = [
        ("nearest", "Distance to the nearest", distances[:, 0], False),
        *([("last", f"Distance to neighbour {k}", distances[:, -1], False)] if k > 1 else []),
        ("solves", "Solves for a query", arrays["solves"].astype(float), True),
        ("time", "Milliseconds for a query", 1000 * arrays["seconds"], True),
    ]
    return [
        Spread(name, title, finite, finite.max(), is_effort)
        for name, title, values, is_effort in shown
        if len(finite := values[np.isfinite(values)])
    ]


def _labelling(ballots: Ballots, found: _Found, k: int) -> dict[str, Any]:
    winners, votes = ballots.winners(k)
    wrong = np.flatnonzero((winners != ballots.own) & (winners != NO_LABEL))
    nearest = found.distances[ballots.rows[wrong], 0]
    clearest = wrong[np.lexsort((nearest, -votes[wrong]))[:MOST_MATCHES]]
    counts = np.bincount(ballots.own)
    right = np.bincount(ballots.own, winners == ballots.own) / np.maximum(counts, 1)
    codes = np.flatnonzero(counts)
    by_label = []
    for code in np.sort(codes[np.argsort(right[codes], kind="stable")[:_MOST_LABELS]]):
        taken = np.bincount(winners[wrong[ballots.own[wrong] == code]])
        rival = (
            f"{ballots.names[taken.argmax()]} ({taken.max() / counts[code]:.1%})"
            if taken.size
            else ""
        )
        by_label.append((ballots.names[code], f"{counts[code]:,}", f"{right[code]:.1%}", rival))
    return {
        "by_k": [(n, f"{ballots.accuracy(n):.2%}") for n in sorted({k, *_VOTERS}) if n <= k],
        "by_label": by_label,
        "labels": len(codes),
        "wrong": len(wrong),
        "matches": found.cards(ballots.rows[clearest]),
    }
