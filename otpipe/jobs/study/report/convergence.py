"""Figures of a study's traces at one n, with a panel for each of a few accuracies."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from otpipe.jobs.study.cells import FINISHED, accuracy_of, optimum, read_traces
from otpipe.jobs.study.curves import aligned, competitive_ratios, pairings
from otpipe.jobs.study.report.panels import GUIDE, Style, completed, panels, setting, styles
from otpipe.results.store import ResultStore

_AXIS_NAMES = {"updates": "row/column updates", "seconds": "seconds"}


@dataclass(frozen=True)
class Convergence:
    """The cells and traces of the largest n that has any."""

    n: int
    cells: pd.DataFrame
    traces: pd.DataFrame

    @classmethod
    def read(cls, store: ResultStore, cells: pd.DataFrame) -> "Convergence | None":
        traced = cells[cells["updates"].notna()]
        if not store.attrs["settings"]["trace"] or traced.empty:
            return None
        n = int(traced["n"].max())
        size = store.coordinate("n").tolist().index(n)
        traces = pd.concat(read_traces(store, row, size) for row in range(store.layout.shape[0]))
        # Leave out the first n updates: little changes in them, and they would fill half a log
        # axis.
        last = ~traces.duplicated(list(store.layout.dims), keep="last")
        return cls(n, traced[traced["n"] == n], traces[(traces["updates"] >= n) | last])

    @property
    def pairings(self) -> list[tuple[str, str]]:
        return list(pairings(list(self.cells["solver"].unique())))

    def distances(self, x: str) -> Figure:
        figure = self._curves(x, "marginal_error", "median")
        figure.axes[0].set(yscale="log", ylabel="distance to the polytope")
        return completed(figure)

    def values(self, x: str) -> Figure:
        figure = self._curves(x, "cost", "mean")
        for panel, level in zip(figure.axes, self._levels, strict=True):
            exact = optimum(self._complete(self.cells, level))
            if exact.notna().any():
                panel.axhline(exact.mean(), **GUIDE, label="exact cost")
        figure.axes[0].set_ylabel("cost of the rounded plan")
        return completed(figure)

    def ratios(self, baseline: str, proposed: str) -> Figure:
        figure, axes = panels(len(self._levels))
        style: Style = styles(self.cells["solver"].unique())[proposed] | {"linestyle": "-"}
        for panel, level in zip(axes, self._levels, strict=True):
            traces = self._at(self.traces, level)
            ratios = competitive_ratios(
                *(traces[traces["solver"] == s] for s in (baseline, proposed))
            )
            band: Style = {"color": style["color"], "alpha": 0.25, "label": "minimum to maximum"}
            panel.fill_between(ratios.index, ratios["min"], ratios["max"], **band)
            panel.plot(ratios["median"], label="median", **style)
            panel.axhline(0, **GUIDE)
            panel.set_title(self._title(level), size=10)
            panel.set_xlabel(_AXIS_NAMES["updates"])
        figure.suptitle(f"{baseline} against {proposed}: above 0, {proposed} is ahead", size=10)
        axes[0].set_ylabel("competitive ratio")
        return completed(figure)

    def _curves(self, x: str, y: str, average: str) -> Figure:
        figure, axes = panels(len(self._levels))
        for panel, level in zip(axes, self._levels, strict=True):
            cells, traces = self._complete(self.cells, level), self._complete(self.traces, level)
            for solver, style in styles(self.cells["solver"].unique()).items():
                own = cells[cells["solver"] == solver]
                if len(own):
                    finished = set(own["repeat"][own["status"] == FINISHED])
                    curves = aligned(traces[traces["solver"] == solver], x, y, finished)
                    line = getattr(curves, average)(axis=1)
                    # End the line at its last change. After that, it only repeats converged values.
                    moving = (line.diff() != 0)[::-1].cummax()[::-1]
                    panel.plot(line[moving], label=solver, **style)
            panel.set_title(self._title(level), size=10)
            panel.set_xlabel(_AXIS_NAMES[x])
        return figure

    @property
    def _levels(self) -> list[float]:
        """The loosest accuracy, a middle one and the tightest."""
        levels = sorted(self.cells[accuracy_of(self.cells)].unique(), reverse=True)
        return list(dict.fromkeys((levels[0], levels[len(levels) // 2], levels[-1])))

    def _title(self, level: float) -> str:
        return setting(accuracy_of(self.cells), level)

    def _at(self, table: pd.DataFrame, level: float) -> pd.DataFrame:
        return table[table[accuracy_of(table)] == level]

    def _complete(self, table: pd.DataFrame, level: float) -> pd.DataFrame:
        """The rows of the repeats that every solver has run, so that they compare fairly."""
        cells, table = self._at(self.cells, level), self._at(table, level)
        solvers = cells.groupby("repeat").size()
        return table[table["repeat"].isin(solvers.index[solvers == solvers.max()])]
