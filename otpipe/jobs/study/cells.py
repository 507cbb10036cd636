"""A study's results as tidy tables: a row for each cell, or for each checkpoint of a trace."""

import numpy as np
import pandas as pd
import xarray

from otpipe.results.layout import CONVERGED, NOT_CONVERGED, STATUS, Region
from otpipe.results.reading import read_block
from otpipe.results.store import ResultStore
from otpipe.transport.methods.paper.table import TRACE_FIELDS

STATUS_NAMES = STATUS.attrs["flag_meanings"].split()
FINISHED, AT_LIMIT = STATUS_NAMES[CONVERGED], STATUS_NAMES[NOT_CONVERGED]

_COUNTS = ["iterations", "updates", "gradient_calls"]
_MEASURED = ["seconds", "cost", "lower_bound", "exact_cost", "marginal_error", "iteration_bound"]
_BRACKET = ["optimum_lower", "optimum_upper"]


def read_cells(store: ResultStore) -> pd.DataFrame:
    """`cell_table` of a store, checked for damage as it is read."""
    dims, owners = store.layout.dims, store.attrs["vectors"]
    bracket = [name for name in _BRACKET if name in store.layout.by_name]
    arrays = read_block(store, _COUNTS + _MEASURED + bracket)
    coords = {n: (owners[n]["dim"], _coordinate(store, n)) for n in store.coordinate_names}
    return cell_table(xarray.Dataset({n: (dims, array) for n, array in arrays.items()}, coords))


def cell_table(results: xarray.Dataset) -> pd.DataFrame:
    """The first four columns are the dimensions. Whatever was not measured is missing, not 0.

    `operations` is `updates` times n: the entries of the matrix that the solver has visited.
    `error` is the cost less the exact cost, or where a bracket stands in, less its lower end.
    """
    dims = list(results["status"].dims)
    names = [name for name in ("source", "target") if name in results.coords]
    bracket = [name for name in _BRACKET if name in results]
    table = results[["status", *_COUNTS, *_MEASURED, *bracket]].to_dataframe(dims).reset_index()
    table = table.assign(**{name: np.nan for name in _BRACKET if name not in bracket})
    solved = table["status"].isin([CONVERGED, NOT_CONVERGED])
    counted = solved & (table["updates"] > 0)
    for name in _COUNTS:
        table[name] = table[name].astype("Int64").where(solved if name == "iterations" else counted)
    table["operations"] = table["updates"] * table["n"]
    table["status"] = np.array(STATUS_NAMES)[table["status"]]
    table["error"] = table["cost"] - optimum(table)
    return table[[*dims, *names, "status", *_COUNTS, "operations", *_MEASURED, "error", *_BRACKET]]


def optimum(cells: pd.DataFrame) -> pd.Series:
    """The exact cost, or the lower end of the bracket that stands in for it."""
    return cells["exact_cost"].fillna(cells["optimum_lower"])


def read_traces(store: ResultStore, solver: int, size: int) -> pd.DataFrame:
    """The checkpoints of the cells at these positions along the first two dimensions."""
    region: Region = slice(solver, solver + 1), slice(size, size + 1)
    block = read_block(store, [f"trace_{name}" for name in TRACE_FIELDS], region)
    recorded = np.nonzero(~np.isnan(block["trace_iterations"]))
    places = recorded[0] + solver, recorded[1] + size, *recorded[2:4]
    dims = zip(store.layout.dims, places, strict=True)
    table = pd.DataFrame(
        {dim: _coordinate(store, dim)[place] for dim, place in dims}
        | {name: block[f"trace_{name}"][recorded] for name in TRACE_FIELDS}
    )
    return table.astype({"iterations": "int64", "updates": "int64"})


def accuracy_of(table: pd.DataFrame) -> str:
    return "eps" if "eps" in table else "eta"


def _coordinate(store: ResultStore, name: str) -> np.ndarray:
    values = store.coordinate(name)
    return values.astype(object) if values.dtype.kind == "T" else values
