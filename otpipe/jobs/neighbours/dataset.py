"""The names and labels of the neighbours, in the Dataset of a search."""

import uuid
from functools import partial

import dask.array
import numpy as np
import xarray

from otpipe.results.store import ResultStore


def with_names(store: ResultStore, dataset: xarray.Dataset) -> xarray.Dataset:
    index = dataset["index"].variable
    index = index.copy(data=dask.array.where(np.isnan(dataset["cost"].data), -1, index.data))
    added = {"index": index}
    for name, coordinate in (("name", "target"), ("label", "target_label")):
        if coordinate in dataset.coords:
            texts = np.append(dataset[coordinate].values.astype(object), "")
            values = index.data.map_blocks(
                partial(np.take, texts), name=f"{name}-{uuid.uuid4().hex}", meta=texts[None, :0]
            )
            added[name] = xarray.Variable(index.dims, values)
    return dataset.drop_dims("target").assign(added)
