"""Putting the page for a pairwise result together."""

from pathlib import Path
from typing import Any

import numpy as np

from otpipe.jobs.pairwise.penalty import findings
from otpipe.jobs.pairwise.report import matches
from otpipe.jobs.pairwise.report.digest import MOST_COLUMNS, Digest, digest
from otpipe.jobs.pairwise.report.embedding import embed
from otpipe.jobs.pairwise.report.gaps import ENOUGH_MEASURES, block_without_gaps
from otpipe.jobs.pairwise.report.heat_map import Side, heat_map
from otpipe.jobs.pairwise.report.scatter import scatter
from otpipe.jobs.pairwise.report.series import series_sections
from otpipe.jobs.pairwise.report.spreads import spreads
from otpipe.reports import overview
from otpipe.reports.collection import Collection, Palette, collections
from otpipe.reports.figures import Gallery
from otpipe.reports.histograms import drawn
from otpipe.reports.page import write_page
from otpipe.results.export.bands import Bands, checked_survey
from otpipe.results.store import ResultStore

_CANVAS = 1000
_TOLERABLE_GAPS = 0.05  # more would decide the clustering


def write_pairwise_report(store: ResultStore, output: Path, gallery: Gallery) -> None:
    """Pairs without a result are left out and counted. Damage raises a RunError."""
    found = checked_survey(store)
    bands = Bands(store, allow_missing=True)
    sources, targets = collections(store)
    palette = Palette.of(sources, targets)
    solved = found.summary.converged + found.summary.not_converged
    facts = overview.facts(store, found.summary)
    shown, is_exact = spreads(bands, found.summary) if solved else ([], False)
    if is_exact:
        facts["Widest bracket"] = "exact"
    sections: dict[str, Any] = {"heat_map": None, "embedding": None, "partial_matches": False}
    if len(store.layout.dims) == 1:
        sections["matches"] = matches.nearest_pairs(bands, sources, targets)
        sections |= series_sections(store, gallery) if solved else {}
    elif solved:
        kept, symmetric = digest(bands, found), store.layout.symmetric
        sections = {
            "heat_map": _heat_map(kept, symmetric, (sources, targets), palette, gallery),
            "embedding": _embedding(kept, symmetric, sources, palette, gallery),
            "matches": matches.nearest_neighbours(kept, sources, targets),
            "partial_matches": not kept.complete.any(),
        }
        facts |= matches.label_facts(kept, sources, targets, palette)
    write_page(
        Path(__file__).with_suffix(".html"),
        output,
        title=store.location.name,
        description=overview.description(store, sources),
        facts=facts,
        warnings=overview.warnings(store, found.summary),
        problems=overview.problems(store, found),
        shape=store.layout.shape,
        symmetric=store.layout.symmetric,
        solved=solved,
        palette=palette,
        penalty=findings(store),
        spreads=drawn(shown, gallery),
        is_exact=is_exact,
        is_partial=solved < found.summary.total,
        **{"matches": [], "timeline": None, "fields": [], **sections},
    )


def _heat_map(
    kept: Digest,
    symmetric: bool,
    both: tuple[Collection, Collection],
    palette: Palette,
    gallery: Gallery,
) -> dict[str, Any] | None:
    height = len(kept.columns) if symmetric else MOST_COLUMNS
    distances, positions = kept.distances[:height], (kept.rows[:height], kept.columns)
    if np.isnan(distances).mean() > _TOLERABLE_GAPS:
        rows, columns = block_without_gaps(np.isnan(distances), symmetric)
        if min(len(rows), len(columns)) >= ENOUGH_MEASURES:
            distances = distances[np.ix_(rows, columns)]
            positions = kept.rows[rows], kept.columns[columns]
    known = ~np.isnan(distances)
    if not (np.triu(known, 1) if symmetric else known).any():
        return None
    down, across = (_side(*each, palette) for each in zip(both, positions, strict=True))
    image = gallery.add("heat_map", heat_map(distances, symmetric, down, across))
    return {"image": image, "shape": distances.shape, "has_gaps": not known.all()}


def _side(collection: Collection, positions: np.ndarray, palette: Palette) -> Side:
    colours = [palette(collection.labels[i]) for i in positions]
    return Side(
        [collection.names[i] for i in positions], colours if any(collection.labels) else None
    )


def _embedding(
    kept: Digest, symmetric: bool, sources: Collection, palette: Palette, gallery: Gallery
) -> dict[str, Any] | None:
    embedding = embed(kept.distances, symmetric)
    if embedding is None:
        return None
    if gallery.folder is not None:  # The page has its own, whose dots tell their names.
        labels = [sources.labels[row] for row in kept.rows[embedding.rows]]
        gallery.add("embedding", scatter(embedding, labels, palette))
    low, high = embedding.points.min(axis=0), embedding.points.max(axis=0)
    unit = (embedding.points - (low + high) / 2) / ((high - low).max() or 1)
    places = np.round(_CANVAS * (0.5 + 0.94 * unit)).astype(int).tolist()
    return {
        "canvas": _CANVAS,
        "radius": round(float(np.clip(160 / np.sqrt(len(places)), 3, 12)), 1),
        "explained": embedding.explained,
        "dots": [
            (x, y, sources.names[row], sources.labels[row])
            for (x, y), row in zip(places, kept.rows[embedding.rows], strict=True)
        ],
    }
