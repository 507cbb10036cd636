"""The Dataset of a job of barycentres, in which members go by their names."""

import uuid
from functools import partial

import dask.array
import numpy as np
import xarray

from otpipe.jobs.barycentre.arrays import ENDS
from otpipe.jobs.barycentre.groups import Groups
from otpipe.results.store import ResultStore


def with_names(store: ResultStore, dataset: xarray.Dataset) -> xarray.Dataset:
    groups = Groups.stored_in(store)
    names = np.append(dataset["source"].values[groups.source].astype(object), "")
    added = {"members": xarray.Variable("group", groups.sizes, {"long_name": "measures averaged"})}
    for end in ENDS:
        is_known = ~np.isnan(dataset[f"{end}_cost"].data)
        places = dask.array.where(is_known, dataset[end].data + groups.starts[:, None], -1)
        values = places.map_blocks(
            partial(np.take, names), name=f"{end}-{uuid.uuid4().hex}", meta=names[None, :0]
        )
        added[end] = xarray.Variable(dataset[end].dims, values, {"long_name": f"the {end} members"})
    return dataset.drop_dims(["source", "member"]).assign(added)
