"""The words at the top of the page: what was solved, how well, and what is missing."""

import itertools

import numpy as np

from otpipe.batch.displays import duration
from otpipe.measures.store import MeasureStore
from otpipe.reports.collection import Collection
from otpipe.results.export.neighbours import target_count
from otpipe.results.store import ResultStore
from otpipe.results.summary import Summary
from otpipe.results.survey import Survey, failures

_MOST_PROBLEMS = 50


def description(store: ResultStore, sources: Collection, opening: str = "") -> str:
    count = store.layout.shape[0]
    if store.layout.dims == ("pair",):
        job = f"A list of {count:,} pairs of measures"
    elif store.attrs["settings"]["against"]:
        job = f"{count:,} against {target_count(store):,} measures"
    else:
        job = f"{count:,} measures"
    return f"{opening}{job}{form_of(store, sources.measures)}. {cost_and_accuracy(store)}"


def form_of(store: ResultStore, measures: MeasureStore | None) -> str:
    form = "" if measures is None else f", each {measures.form}"
    form += ", standardised" * bool(store.attrs.get("scale"))
    if size := store.attrs.get("subsample"):
        form += f", subsampled to {size:,} points"
    return form


def cost_and_accuracy(store: ResultStore) -> str:
    settings = store.attrs["settings"]
    options = "".join(
        f", {name.replace('_', ' ')} {' x '.join(f'{each:g}' for each in np.ravel(settings[name]))}"
        for name in ("power", "period", "mass_penalty")
        if settings.get(name) is not None
    )
    accuracy = next(f"{n} {settings[n]:g}" for n in ("rtol", "eps", "eta") if settings.get(n))
    return (
        f"Cost {settings['cost']}{options}, solver {settings['solver']}, {accuracy}. "
        f"Distance is {store.attrs['distance']}."
    )


def facts(store: ResultStore, summary: Summary) -> dict[str, str]:
    counts = {
        "Not converged": summary.not_converged,
        "Failed": summary.failed,
        "Pending": summary.pending,
    }
    values = {store.unit.title(): f"{summary.total:,}", "Converged": f"{summary.converged:,}"}
    values |= {name: f"{count:,}" for name, count in counts.items() if count}
    if summary.converged or summary.not_converged:
        values["Widest bracket"] = f"{100 * summary.widest_relative:.3g}%"
        values["Solving time, all cores"] = duration(summary.seconds)
    return values


def warnings(store: ResultStore, summary: Summary) -> list[str]:
    skipped = sum(map(len, store.attrs["skipped"].values()))
    cells = store.unit.title()
    texts = [
        (summary.pending, f"This run is unfinished. {cells} that are pending, and not shown"),
        (summary.failed, f"{cells} that failed, and are not shown"),
        (summary.not_converged, f"{cells} that did not converge, whose distances may be too high"),
        (skipped, "Invalid measures that were skipped"),
    ]
    return [f"{text}: {count:,}." for count, text in texts if count]


def problems(store: ResultStore, found: Survey) -> dict[str, list[tuple[str, str]]]:
    """By heading, the first few names and reasons."""
    skipped = (item for group in store.attrs["skipped"].values() for item in group.items())
    groups = {f"Failed {store.unit}": failures(store, found), "Skipped measures": skipped}
    first = {name: list(itertools.islice(rows, _MOST_PROBLEMS)) for name, rows in groups.items()}
    return {name: rows for name, rows in first.items() if rows}
