"""The arrays and tables of other libraries, recognised without importing any of them."""

import sys
from typing import Any

import numpy as np

from otpipe.measures.names import as_text


def is_instance(value: Any, module: str, *names: str) -> bool:
    """`isinstance`, without the time it takes to import a library that nobody is using."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in names)


def is_sparse(value: Any) -> bool:
    return is_instance(value, "scipy.sparse", "sparray", "spmatrix")


def as_array(values: Any) -> np.ndarray:
    """Masked and missing values become NaN, so that they are reported rather than used."""
    if type(values) is np.ndarray and values.dtype != object:
        return values
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    if is_sparse(values):
        return values.toarray()
    if is_instance(values, "torch", "Tensor"):
        # NumPy takes no tensor that has a gradient, is sparse or holds bfloat16.
        values = values.detach().cpu().to_dense()
        return np.asarray(values.double() if values.is_floating_point() else values)
    if is_instance(values, "pandas", "Series") and values.dtype.kind in "biuf" and values.hasnans:
        return values.to_numpy(np.float64, na_value=np.nan)
    if isinstance(values, list | tuple) and np.ma.MaskedArray in map(type, values):
        values = [as_array(row) for row in values]
    array = np.asarray(values)
    if array.dtype == object and not any(isinstance(value, str) for value in array.flat):
        try:
            return array.astype(np.float64)
        except TypeError:
            pass
    return array


def texts_of(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, unit="auto").tolist()
    return [as_text(value) for value in values.tolist()]
