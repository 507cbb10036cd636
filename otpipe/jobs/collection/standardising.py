"""Which scale a job's clouds are standardised by. It is fixed when the result store is made."""

from dataclasses import replace
from typing import Any

from otpipe.jobs.collection.comparison import Comparison
from otpipe.measures.formats.in_memory import rereadable
from otpipe.measures.options import ReadOptions
from otpipe.measures.samples.scale import Scale
from otpipe.measures.sources import is_path, open_source
from otpipe.measures.store import MeasureStore, is_measure_store
from otpipe.results.store import root_attributes
from otpipe.storage.location import Location


def on_one_scale(job: Comparison, reading: ReadOptions) -> tuple[Comparison, ReadOptions]:
    """If one collection is a standardised store, the other must be standardised too."""
    if any(map(_is_standardised_store, (job.source, job.against))):
        reading = replace(reading, standardise=True)
    reading.check_cost(job.cost_name, job.period)
    if reading.standardise and not (job.against is None or is_path(job.against)):
        job = replace(job, against=rereadable(job.against))  # It is opened twice.
    return job, reading


def scale_arguments(job: Comparison, reading: ReadOptions, group: Location) -> dict[str, Any]:
    """For ingesting the sources into `group`. The targets then take the sources' scale."""
    if not reading.standardise:
        return {}
    searched = None if job.against is None else open_source(job.against, reading)
    return {"scale": _recorded_scale(job, group), "searched": searched}


def sampling_record(targets: MeasureStore, out: Location) -> dict[str, Any]:
    """The result store's attributes. One that no longer holds after an update is set to None."""
    scale, earlier = targets.scale, root_attributes(out)
    record = {"scale": scale and scale.to_json(), "subsample": targets.recipe.get("subsample")}
    return {name: value for name, value in record.items() if value or earlier.get(name)}


def _is_standardised_store(given: Any) -> bool:
    return is_path(given) and is_measure_store(given) and MeasureStore.open(given).is_standardised


def _recorded_scale(job: Comparison, group: Location) -> Scale | None:
    """That of the store at `job.out`, unless the job is to replace it.

    Such a job ingests into another group of that store. A dry run ingests outside it.
    """
    out = Location.of(job.out) if job.out else group.parent
    attributes = root_attributes(out)
    is_replaced = str(out) == str(group.parent) and attributes.get("inputs") != group.name
    return None if is_replaced else Scale.from_json(attributes.get("scale"))
