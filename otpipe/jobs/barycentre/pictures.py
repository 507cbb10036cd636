"""Drawing the barycentres of a store."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image

from otpipe.errors import OtpipeError
from otpipe.jobs.barycentre.groups import Groups
from otpipe.measures.measure import Form, Measure
from otpipe.measures.store import MeasureStore
from otpipe.reports.thumbnails import images
from otpipe.results.compatibility import has_constant
from otpipe.results.contents import DIGESTS, GEOMETRY
from otpipe.results.store import ResultStore

_SCATTER_SIDE = 256
_MOST_IN_ONE_ROW, _GUTTER = 10, 2


def averaged_measures(store: ResultStore, groups: Groups) -> MeasureStore | None:
    """Only if they are those that were solved: a wrong picture is worse than none."""
    try:
        measures = MeasureStore.open(store.inputs("source"))
        digests = groups.digests(measures)
    except (OtpipeError, IndexError):
        return None
    is_in_place = has_constant(store, GEOMETRY, np.array([measures.fingerprint(0)] * 2))
    return measures if is_in_place and store.begins(f"{DIGESTS}/group", digests) else None


def stand_in(store: ResultStore, example: Measure) -> MeasureStore:
    """An empty store of the right form, to draw by when the real one has gone."""
    points = example.points
    form = Form(example.weights.shape, None) if points is None else Form(None, points.shape[1])
    return MeasureStore(store.location, 0, form, {"spacing": None, "coordinates": None}, "")


def at_full_size(store: ResultStore, barycentres: Sequence[Measure]) -> list[Image.Image]:
    """An image has a pixel for each bin. Each picture's white is its own heaviest."""
    measures = averaged_measures(store, Groups.stored_in(store)) or stand_in(store, barycentres[0])
    shape = measures.shape or ()
    side = max(shape[-2:]) if len(shape) > 1 and measures.coordinates is None else _SCATTER_SIDE
    return images([(measures, each) for each in barycentres], store.attrs["settings"], side)


def sheet(pictures: Sequence[Image.Image | None]) -> Image.Image:
    """Row by row, with a black place for each that is missing."""
    width, height = (side + _GUTTER for side in next(filter(None, pictures)).size)
    count = len(pictures)
    across = min(count, max(_MOST_IN_ONE_ROW, math.ceil(math.sqrt(count))))
    whole = Image.new("L", (across * width - _GUTTER, math.ceil(count / across) * height - _GUTTER))
    for place, picture in enumerate(pictures):
        if picture is not None:
            whole.paste(picture, (place % across * width, place // across * height))
    return whole
