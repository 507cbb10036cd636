"""Collections and measures given in Python."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import tables
from otpipe.measures.arrays import labelled
from otpipe.measures.arrays.packing import unpacked
from otpipe.measures.arrays.stacks import check_array_size, interpret, one_array, stack_candidates
from otpipe.measures.axes import axes_of, coordinates_named
from otpipe.measures.containers import as_array, is_instance, is_sparse
from otpipe.measures.formats import anndata_files, parts
from otpipe.measures.measure import Candidate, InvalidMeasure, Raw
from otpipe.measures.names import as_text
from otpipe.measures.options import ReadOptions
from otpipe.transport.cloud import Cloud


def rereadable(source: Any) -> Any:
    """The same collection, in a container that can be read more than once."""
    if isinstance(source, Cloud) or is_instance(source, "PIL.Image", "Image"):
        return [source]
    if is_instance(source, "pandas.api.typing", "DataFrameGroupBy", "SeriesGroupBy"):
        keys = source.keys if isinstance(source.keys, list) else [source.keys]
        grouping = [key for key in keys if isinstance(key, str)]
        return {_group_name(key): _without(group, grouping) for key, group in source}
    if is_sparse(source):
        return source.tocsr()
    if hasattr(source, "shape") or isinstance(source, Mapping):
        return source
    if hasattr(source, "__array__"):
        return as_array(source)
    if not isinstance(source, Iterable):
        raise InputError(f"The input must be a path, an array or a list, not {source!r}.")
    return [tuple(item) if isinstance(item, Iterator) else item for item in source]


def is_stacked(source: Any) -> bool:
    """Whether it is an array or a table, and not a container of items."""
    dtype = None if hasattr(source, "columns") else getattr(source, "dtype", None)
    holds_objects = isinstance(dtype, np.dtype) and dtype.kind == "O"
    return (hasattr(source, "shape") and not holds_objects) or is_instance(
        source, "xarray", "Dataset"
    )


def stacked(source: Any, options: ReadOptions) -> Iterator[Candidate]:
    if is_instance(source, "anndata", "AnnData"):
        return anndata_files.in_memory(source, options)
    if is_instance(source, "xarray", "Dataset"):
        source = labelled.array_of(source, "The dataset", options)
    if is_instance(source, "xarray", "DataArray"):
        return labelled.candidates(source, "The array", options)
    source = _by_categories(source, options, rows_are_bins=options.transpose)
    if (table := parts.frame_body(source, "The table")) is not None:
        return tables.collection(table, "0", options)
    sliced = hasattr(source, "__getitem__") and isinstance(getattr(source, "dtype", None), np.dtype)
    return stack_candidates(unpacked(source) if sliced else as_array(source), "The array", options)


def load(item: Any, options: ReadOptions) -> Raw:
    """One measure, from any container."""
    if isinstance(item, Cloud):
        return Raw(
            item.weights, points=item.points, axes=coordinates_named(item.columns), as_given=True
        )
    if is_instance(item, "PIL.Image", "Image"):
        from otpipe.measures.formats.pictures import from_pillow

        return from_pillow(item, options)
    if is_instance(item, "anndata", "AnnData"):
        return anndata_files.one_cloud(item, options)
    if is_instance(item, "xarray", "Dataset"):
        item = labelled.array_of(item, "The dataset", options)
    if is_instance(item, "xarray", "DataArray"):
        return labelled.measure(item, options)
    if is_instance(item, "pandas", "Series"):
        return _series(item, options)
    if is_instance(item, "zarr", "Array") or is_instance(item, "h5py", "Dataset"):
        return one_array(unpacked(item), options)
    ordered = _by_categories(item, options, rows_are_bins=True)
    if (table := parts.frame_body(ordered, "The table")) is not None:
        raw = tables.measure(table, options)
        return raw if ordered is item or ordered.equals(item) else raw.but(is_reordered=True)
    if is_sparse(item):
        check_array_size(item.shape, options)
    try:
        if (pair := parts.from_parts(item, options)) is not None:
            return pair
        values = as_array(item)
    except InputError:
        raise
    except ValueError:
        raise InvalidMeasure("has rows of different lengths (give a rectangular array)") from None
    if is_sparse(item) and values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    raw = interpret(values, options)
    if options.layout is None and options.placed_bins is None and parts.could_be_pair(item):
        return raw.doubting(
            "is read as an image of two rows (if those are points and their weights, give them as "
            "a tuple of arrays or an otpipe.Cloud; if not, give --layout grids)"
        )
    return raw


def _series(series: Any, options: ReadOptions) -> Raw:
    """Neighbouring bins count as near, so a Series is put in the order of its index."""
    index, axes, is_tally = series.index, axes_of(series), _is_tally(series)
    is_sorted = index.is_monotonic_increasing or (index.is_monotonic_decreasing and not is_tally)
    has_order = axes[0].positions is not None or getattr(index, "ordered", False)
    doubts = []
    if is_sorted or options.layout:
        pass
    elif has_order and options.placed_bins is None:
        axes = axes_of(series := series.sort_index())
    elif is_tally and (options.placed_bins or frozenset()).isdisjoint(axes[0].labels or ()):
        if options.coordinates is None:
            raise InvalidMeasure(
                "lists its categories by their frequency, which says nothing of where they lie "
                "(give as the cost a DataFrame whose index and columns are the categories, or put "
                "all in one order with .reindex(order).to_numpy())"
            )
        doubts.append(
            "lists its categories by frequency, and the coordinates are taken to be in that order"
        )
    raw = interpret(as_array(series), options, axes).doubting(*doubts)
    return raw.but(is_reordered=not series.index.equals(index))


def _by_categories(frame: Any, options: ReadOptions, rows_are_bins: bool) -> Any:
    """Likewise a DataFrame whose bins are ordered categories, as one made of tallies has."""
    if (
        not is_instance(frame, "pandas", "DataFrame")
        or frame.empty
        or options.layout
        or options.placed_bins is not None
    ):
        return frame
    for axis, index in enumerate(frame.axes):
        is_of_bins = rows_are_bins if axis == 0 else not options.transpose
        if is_of_bins and getattr(index, "ordered", False) and index.is_unique:
            frame = frame.sort_index(axis=axis)
    first = frame.iloc[:, 0]  # as after `reset_index`
    if (
        rows_are_bins
        and frame.shape[1] == 2
        and getattr(first.dtype, "ordered", False)
        and first.is_unique
    ):
        return frame.iloc[first.argsort()]
    return frame


def with_tallies_placed(items: list[Any], options: ReadOptions) -> list[Any]:
    """What `value_counts` gives lacks the values that did not occur, and is in no order of bins."""
    if (
        not items
        or not all(map(_is_tally, items))
        or options.layout
        or options.shape
        or options.spacing
    ):
        return items
    if options.placed_bins is not None:
        index = items[0].index.append([item.index for item in items[1:]]).unique()
        is_complete = not options.placed_bins or all(len(item) == len(index) for item in items)
        return items if is_complete else [item.reindex(index, fill_value=0) for item in items]
    places = [_tallied_values(item) for item in items]
    if any(each is None for each in places):
        return items
    # A column that happens to be called "count" has the row numbers of its table.
    values = np.concatenate([np.ravel(each) for each in places if each is not None])
    shared = len(np.unique(values)) < len(values)
    if not (shared or all(any(item.index.names) or item.is_monotonic_decreasing for item in items)):
        return items
    return [Cloud(each, as_array(item)) for each, item in zip(places, items, strict=True)]


def _tallied_values(tally: Any) -> Any:
    """If they are numbers, or rows of numbers."""
    if not is_instance(tally.index, "pandas", "MultiIndex"):
        return axes_of(tally)[0].positions
    rows = tally.index.to_frame(index=False)
    return rows if rows.to_numpy().dtype.kind in "iuf" else None


def _is_tally(item: Any) -> bool:
    return is_instance(item, "pandas", "Series") and item.name in ("count", "proportion")


def _group_name(key: Any) -> str:
    return "/".join(map(as_text, key if isinstance(key, tuple) else [key]))


def _without(group: Any, columns: list[str]) -> Any:
    return group.drop(columns=columns, errors="ignore") if group.ndim == 2 else group
