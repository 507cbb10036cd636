"""What may mislead in a comparison of the measures of one or two stores."""

from otpipe.measures.samples.cautions import Clouds, cautions
from otpipe.measures.store.masses import scaling_note
from otpipe.measures.store.reading import MeasureStore


def cautions_about(
    *stores: MeasureStore, cost: str = "", period: object = None, keeps_masses: bool = False
) -> list[str]:
    """The warnings of a job with these options. The last store is the one that is searched."""
    stores = tuple(dict.fromkeys(stores))
    clouds = list(map(clouds_of, stores))
    masses = None if keeps_masses else scaling_note(*stores)
    if None in clouds:
        return [masses] if masses else []
    return cautions(list(filter(None, clouds)), cost, period, keeps_masses, masses)


def clouds_of(store: MeasureStore) -> Clouds | None:
    """None for grids. Those that were read as clouds are no samples, and have no features."""
    were_grids = any(each.get("as_clouds") for each in (store.recipe, store.attributes))
    if store.shape or store.recipe.get("use_positions") or were_grids:
        return None
    subsample = store.recipe.get("subsample")
    return Clouds.of(store.each, store.supports, store.form, store.labelling, subsample)
