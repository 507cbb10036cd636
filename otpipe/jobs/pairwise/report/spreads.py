"""How the distances, bracket widths, iterations and times of the solved pairs are spread."""

import numpy as np

from otpipe.reports.histograms import Spread
from otpipe.results.export.bands import Bands
from otpipe.results.layout import CONVERGED, Arrays
from otpipe.results.summary import Summary

_MOST_PAIRS = 500_000
_ROUND_OFF = 1e-9  # of the cost
_ARRAYS = ("distance", "cost", "lower_bound", "iterations", "seconds")
_TITLES = {
    "distance": "Distance",
    "bracket": "Bracket width, % of the cost",
    "iterations": "Iterations",
    "time": "Milliseconds for a pair",
}


def spreads(bands: Bands, summary: Summary) -> tuple[list[Spread], bool]:
    """Those worth drawing, and whether every solved pair is exact, but for round-off."""
    share = _MOST_PAIRS / max(1, summary.converged + summary.not_converged)
    generator = np.random.default_rng(0)
    samples: dict[str, list[np.ndarray]] = {name: [] for name in _TITLES}
    largest = dict.fromkeys(_TITLES, -np.inf)
    dearest = 0.0
    for _, arrays in bands.pairs(_ARRAYS):
        solved = ~np.isnan(arrays["cost"])
        costs = np.abs(arrays["cost"])
        dearest = costs.max(where=np.isfinite(costs), initial=dearest)
        taken = solved & (generator.random(len(solved)) < share)
        for name, values in _quantities(arrays).items():
            samples[name].append(values[taken])
            largest[name] = np.fmax.reduce(values, where=solved, initial=largest[name])
    joined = {name: np.concatenate(parts) for name, parts in samples.items()}
    finite = {name: values[np.isfinite(values)] for name, values in joined.items()}
    # The second test is for the brackets that reach 0, which an absolute eps may leave wide.
    is_narrow = largest["bracket"] <= 100 * _ROUND_OFF and summary.widest <= _ROUND_OFF * dearest
    is_exact = is_narrow and not summary.not_converged
    is_idle = {"bracket": is_exact, "iterations": largest["iterations"] <= 0}
    shown = [
        Spread(name, _TITLES[name], values, largest[name], name in ("iterations", "time"))
        for name, values in finite.items()
        if len(values) and not is_idle.get(name)
    ]
    return shown, bool(is_exact)


def _quantities(arrays: Arrays) -> Arrays:
    cost, lower_bound = arrays["cost"], arrays["lower_bound"]
    with np.errstate(invalid="ignore"):
        relative = (cost - lower_bound) / np.maximum(np.abs(cost), np.abs(lower_bound))
    # A converged bracket that reaches 0 is round-off, in any units.
    relative[(arrays["status"] == CONVERGED) & (lower_bound <= 0) & (cost >= 0)] = 0
    return {
        "distance": arrays["distance"],
        "bracket": 100 * relative,
        "iterations": arrays["iterations"].astype(np.float64),
        "time": 1000 * arrays["seconds"],
    }
