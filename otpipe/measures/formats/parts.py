"""A measure that is given in parts: points and weights, counts and edges, or a frame's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from otpipe.measures import tables
from otpipe.measures.arrays.histograms import histogram
from otpipe.measures.axes import coordinates_named
from otpipe.measures.containers import as_array, is_instance
from otpipe.measures.measure import InvalidMeasure, Raw
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import Body
from otpipe.transport.cloud import headings_of, in_order_of


def from_parts(item: Any, options: ReadOptions) -> Raw | None:
    """None if the item's parts are just the rows of an array."""
    if isinstance(item, Mapping):
        if "points" in item:
            return _cloud(item["points"], item.get("weights"), options)
        return _counted_values(item)
    if not isinstance(item, tuple | list) or not 2 <= len(item) <= 3:
        return None
    if edges := _edges(item):
        return histogram(as_array(item[0]), edges)
    if len(item) == 2 and _is_points_and_weights(item, options):
        return _cloud(item[0], item[1], options)
    return None


def could_be_pair(item: Any) -> bool:
    """Whether an item of two rows may have been meant as (points, weights).

    Two flat arrays in a list may, and so may the two tuples that `zip(*peaks)` gives.
    """
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    return _are_flat_arrays(item) or all(
        type(part) is tuple and np.ndim(part) == 1 for part in item
    )


def frame_body(value: Any, where: str) -> Body | None:
    """The table, if this is a DataFrame of pandas, Polars or Dask, an Arrow table or records."""
    is_records = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.names
    if is_instance(value, "dask.dataframe", "DataFrame"):
        value = value.compute()
    elif is_instance(value, "pyarrow", "Table", "RecordBatch"):
        value = value.to_pandas()
    elif is_instance(value, "polars", "DataFrame"):
        value = {
            c.name: c.to_list() if c.dtype.is_nested() else c.to_numpy()
            for c in value.get_columns()
        }
    elif not (is_instance(value, "pandas", "DataFrame") or is_records):
        return None
    import pandas as pd

    from otpipe.measures.tables.frames import FrameBody

    return FrameBody.of(value if isinstance(value, pd.DataFrame) else pd.DataFrame(value), where)


def _edges(item: Sequence[Any]) -> list[Any]:
    """Those of each axis, if the item is what `histogram`, `histogram2d` or `histogramdd` gives."""
    counts, *edges = item
    if len(edges) == 1 and isinstance(edges[0], list | tuple) and _are_flat_arrays(edges[0]):
        edges = list(edges[0])
    # In a list, one row that is longer than the other is a fault.
    if not (isinstance(item, tuple) or _are_flat_arrays(edges)):
        return []
    return edges if list(map(_shape, edges)) == [(side + 1,) for side in _shape(counts)] else []


def _is_points_and_weights(item: Sequence[Any], options: ReadOptions) -> bool:
    points, weights = item
    if weights is None:
        return True
    shape = _shape(points)
    if len(_shape(weights)) != 1 or len(shape) != 1:
        return (len(shape), len(_shape(weights))) == (2, 1)
    # A list of two rows is an image, and so is a tuple of tuples, which is how one is typed.
    if isinstance(item, list) or all(isinstance(part, tuple) for part in item):
        return False
    typed = isinstance(points, list) and isinstance(weights, list)
    if typed and options.layout == "points" and shape[0] in (2, 3):
        raise InvalidMeasure(
            "could be two points, or samples and their weights (say which with otpipe.Cloud)"
        )
    return options.layout != "grids"


def _cloud(points: Any, weights: Any, options: ReadOptions) -> Raw:
    weights = in_order_of(points, weights)
    if (table := frame_body(points, "The table")) is not None:
        raw = tables.measure(table, replace(options, layout="points"))
        return raw if weights is None else raw.but(values=as_array(weights))
    headings = coordinates_named(headings_of(points))
    return Raw.cloud(
        as_array(points), None if weights is None else as_array(weights), axes=headings
    )


def _counted_values(counts: Mapping) -> Raw:
    """As a `collections.Counter` of numbers or of points holds them."""
    points = as_array(list(counts))
    if points.dtype.kind not in "biuf":
        raise InvalidMeasure(
            "is a dictionary (give the keys 'points' and 'weights', or a pandas Series)"
        )
    return Raw.cloud(points, as_array(list(counts.values())))


def _shape(part: Any) -> tuple[int, ...]:
    return tuple(part.shape) if hasattr(part, "shape") else np.shape(part)


def _are_flat_arrays(parts: Sequence[Any]) -> bool:
    return all(len(getattr(part, "shape", ())) == 1 for part in parts)
