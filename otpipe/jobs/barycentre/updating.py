"""What a store of barycentres keeps when the collection, the groups or the accuracy change."""

from functools import partial

import numpy as np

from otpipe.jobs.barycentre.arrays import own_names, with_room_for
from otpipe.jobs.collection.accuracy import has_same_accuracy, is_narrow
from otpipe.jobs.collection.inputs import Inputs
from otpipe.results.carrying import Block, Carry, gather
from otpipe.results.compatibility import has_constant
from otpipe.results.contents import DIGESTS, GEOMETRY
from otpipe.results.layout import CONVERGED, PENDING, Layout, Region
from otpipe.results.store import ResultStore

_DIGESTS = f"{DIGESTS}/group"


def carry_groups(
    inputs: Inputs, digests: np.ndarray, layout: Layout, old: ResultStore
) -> Carry | None:
    """A group with the same members and weights is kept, whatever its key. Others start again."""
    is_in_place = has_constant(old, GEOMETRY, inputs.hashes.geometry)
    is_alike = is_in_place and old.layout.variables == layout.variables
    if is_alike and old.begins(_DIGESTS, digests) and has_same_accuracy(old, inputs.job.settings):
        return None
    earlier = old.intact_vector(_DIGESTS) if is_in_place else None
    places = {} if earlier is None else {each: k for k, each in enumerate(earlier.tolist())}
    positions = np.array([places.get(each, -1) for each in digests.tolist()])
    return partial(_kept, inputs, old, layout, positions)


def _kept(
    inputs: Inputs, old: ResultStore, layout: Layout, positions: np.ndarray, region: Region
) -> Block:
    wanted = positions[region]
    if (wanted < 0).all():
        return Block({each.name: each.blank(wanted.shape) for each in layout.variables})
    block = gather(old, [wanted])
    arrays, settings = block.arrays, inputs.job.settings
    if "points" in own_names(layout):
        room = layout.by_name["weights"].axes["point"]
        arrays |= with_room_for(room, arrays["weights"], arrays["points"])
    if not has_same_accuracy(old, settings):
        converged = arrays["status"] == CONVERGED
        narrow = is_narrow(arrays["cost"], arrays["lower_bound"], converged, old, settings)
        arrays["status"][:] = np.where(narrow, CONVERGED, PENDING)
    return block
