"""xarray's arrays, in memory or from a NetCDF file."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.measures.arrays.packing import unpacked, unpacked_variable
from otpipe.measures.arrays.stacks import measure_axis, one_array, stack_candidates
from otpipe.measures.axes import ON_THE_GLOBE, axes_of, role_of
from otpipe.measures.containers import texts_of
from otpipe.measures.headings import LABEL_HEADINGS
from otpipe.measures.measure import Candidate, Raw
from otpipe.measures.options import ReadOptions

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")


def choose_array(keys: list[str], where: str, options: ReadOptions) -> str:
    """The array that --key names, or the only one."""
    if options.key in keys or (options.key is None and len(keys) == 1):
        return options.key or keys[0]
    raise InputError(
        f"{where} holds these arrays of measures: {', '.join(keys) or 'none'}. "
        "Choose one with --key NAME."
    )


def array_of(dataset: Any, where: str, options: ReadOptions) -> Any:
    """The Dataset's array of measures. Those that only describe its axes become coordinates."""
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    arrays = {str(key): array.ndim for key, array in dataset.data_vars.items() if key not in bounds}
    places = {name for name in arrays if role_of(name, dataset[name].attrs) in ON_THE_GLOBE}
    least = min(2, max(arrays.values(), default=0))
    keys = [
        k for k, ndim in arrays.items() if (ndim >= least and k not in places) or k == options.key
    ]
    key = choose_array(keys or list(arrays), where, options)
    describing = {"name", *LABEL_HEADINGS, *places, dataset[key].attrs.get("grid_mapping")}
    return dataset.set_coords([name for name in arrays if name in describing - {key}])[key]


def candidates(array: Any, where: str, options: ReadOptions) -> Iterator[Candidate]:
    axes = axes_of(array)
    dims = array.dims[measure_axis(axes) :][:1]
    along = {
        str(key): texts_of(coordinate.values)
        for key, coordinate in array.coords.items()
        if coordinate.dims == dims and dims
    }
    names = along.get(dims[0] if dims else "", along.get("name"))
    labels = next((along[key] for key in along if key in LABEL_HEADINGS), None)
    found = stack_candidates(_values(array, options), where, options, names, labels, axes)
    if options.transpose or not dims or (places := _places(array, dims[0])) is None:
        return found
    return (replace(each, load=partial(_placed, each.load, places)) for each in found)


def measure(array: Any, options: ReadOptions) -> Raw:
    return _placed(
        partial(one_array, _values(array, options), options, axes_of(array)), _places(array)
    )


def _placed(load: Callable[[], Raw], places: np.ndarray | None) -> Raw:
    raw = load()
    fits = places is not None and raw.points is None and places.shape[:-1] == raw.values.shape
    return raw.but(places=places) if fits else raw


def _places(array: Any, counting: Any = None) -> np.ndarray | None:
    """Each bin's latitude and longitude, if those are coordinates but not the array's axes.

    That is so on a curved grid, and for a set of stations.
    """
    found = {
        role_of(str(name), each.attrs): each.variable
        for name, each in array.coords.items()
        if name not in array.dims and each.dims and counting not in each.dims
    }
    if not found.keys() >= set(ON_THE_GLOBE):
        return None
    sizes = {dim: size for dim, size in array.sizes.items() if dim != counting}
    return np.stack(
        [np.asarray(unpacked(found[role].set_dims(sizes))[...]) for role in ON_THE_GLOBE], axis=-1
    )


def _values(array: Any, options: ReadOptions) -> Any:
    is_netcdf = str(array.encoding.get("source")).lower().endswith(_NETCDF_SUFFIXES)
    return unpacked_variable(array.variable, is_netcdf, options.nodata)
