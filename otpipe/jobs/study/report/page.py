"""The page of a study: which figures and tables its results allow, in order."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from otpipe.jobs.study.cells import FINISHED, accuracy_of, read_cells
from otpipe.jobs.study.exponents import WORKS
from otpipe.jobs.study.report import scaling, tables
from otpipe.jobs.study.report.convergence import Convergence
from otpipe.jobs.study.report.panels import number
from otpipe.reports.figures import Gallery
from otpipe.reports.page import write_page
from otpipe.results.store import ResultStore


class Plot(NamedTuple):
    name: str
    figure: Figure
    caption: str


def write_study_report(store: ResultStore, output: Path, gallery: Gallery) -> None:
    cells = read_cells(store)
    variables = [name for name in ("n", accuracy_of(cells)) if cells[name].nunique() > 1]
    convergence = Convergence.read(store, cells)

    def shown(plots: Iterator[Plot]) -> list[tuple[str, str]]:
        return [(gallery.add(plot.name, plot.figure), plot.caption) for plot in plots]

    fits = {work: tables.exponent_table(cells, work) for work in WORKS}
    slopes = tables.slope_table(cells)
    write_page(
        Path(__file__).with_suffix(".html"),
        output,
        title=f"Study: {store.location.name}",
        facts=_facts(store, cells),
        counts=cells["status"].value_counts().to_dict(),
        outcomes=tables.outcomes(cells),
        winners=tables.winner_tables(cells),
        fits={work: table for work, table in fits.items() if table.rows},
        slopes=slopes,
        slope_plots=shown(_slope_plots(cells)) if slopes.rows else [],
        scaling=shown(_scaling_plots(cells, variables)),
        errors=shown(_error_plots(cells)),
        n=convergence and number(convergence.n),
        curves=shown(_curve_plots(convergence)) if convergence else [],
        ratios=shown(_ratio_plots(convergence)) if convergence else [],
    )


def _facts(store: ResultStore, cells: pd.DataFrame) -> dict[str, str]:
    settings, accuracy = store.attrs["settings"], accuracy_of(cells)
    cost = settings["cost"] + (", scaled to at most 1" if settings["normalize"] else "")
    facts = {
        "Instances": settings["instances"],
        "Cost": cost,
        "n": "; ".join(map(number, cells["n"].unique())),
        accuracy: "; ".join(map(number, cells[accuracy].unique())),
        "tol": settings["tol"] and f"{settings['tol']:g}",
        "Repeats": f"{cells['repeat'].nunique():,}",
        "Seed": str(settings["seed"]),
    }
    return {name: text for name, text in facts.items() if text}


def _scaling_plots(cells: pd.DataFrame, variables: list[str]) -> Iterator[Plot]:
    counted = cells[cells["updates"].notna().groupby(cells["solver"]).transform("any")]
    means = "Dots are geometric means over the repeats, and bars span them."
    if variables and len(counted):
        figure = scaling.solvers_together(counted, variables, "operations")
        yield Plot("operations", figure, f"The entries of the cost matrix visited. {means}")
    for along in variables if len(counted) else ():
        name = "n" if along == "n" else f"1/{along}"
        proof = " Titles and dashed lines give the proven slopes."
        caption = f"Operations against {name}. {means}" + proof * (accuracy_of(cells) == "eps")
        yield Plot(f"operations-by-{along}", scaling.work_by_solver(counted, along), caption)
    if variables and cells["seconds"].notna().any():
        caption = f"CPU time, without compilation and tracing. {means}"
        yield Plot("seconds", scaling.solvers_together(cells, variables, "seconds"), caption)


def _slope_plots(cells: pd.DataFrame) -> Iterator[Plot]:
    if cells["n"].nunique() > 2:
        caption = "The slope of operations between neighbouring sizes, with 95% intervals."
        yield Plot("local-slopes", scaling.slopes_by_solver(cells), caption)


def _error_plots(cells: pd.DataFrame) -> Iterator[Plot]:
    if accuracy_of(cells) == "eps" and (cells["status"] == FINISHED).any():
        caption = (
            "The largest error of any converged cell, against the error asked for. The theorems "
            "keep cost - exact under the dashed line. Errors that are round-off are not drawn."
        )
        yield Plot("errors", scaling.errors(cells), caption)


def _curve_plots(convergence: Convergence) -> Iterator[Plot]:
    for x, against in ("updates", "row and column updates"), ("seconds", "time"):
        caption = (
            f"The l1 distance to the marginals before rounding, against {against}: the median."
        )
        yield Plot(f"distance-by-{x}", convergence.distances(x), caption)
        caption = f"The cost after rounding, against {against}: the mean."
        yield Plot(f"cost-by-{x}", convergence.values(x), caption)


def _ratio_plots(convergence: Convergence) -> Iterator[Plot]:
    for baseline, proposed in convergence.pairings:
        name = f"ratio-{baseline}-{proposed}".replace(" ", "-")
        caption = f"log(d({baseline}) / d({proposed}))"
        yield Plot(name, convergence.ratios(baseline, proposed), caption)
