"""The two ways in which distances between samples mislead: unlike scales, and unlike sizes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from otpipe.measures.labelling import Labelling, is_counting
from otpipe.measures.measure import Form, Measure
from otpipe.measures.names import listed
from otpipe.measures.samples.scale import Pool

_WIDELY = 5.0  # as for masses, since this warning takes the place of that one
_NEARLY_ALL = 0.9  # of the variance
# Principal components fall off too, but gradually. A slip of units leaves a gap at least this wide.
_GAP = 10.0
_MOST_VALUES, _MOST_CLOUDS, _FEWEST_CLOUDS = 2**20, 1000, 3


@dataclass(frozen=True)
class Clouds:
    """What is known of a collection of clouds, from an evenly spread part of it if it is large.

    Attributes:
        sizes: How many points with mass each cloud has; all of them.
        are_samples: Whether each cloud's points weigh the same.
        deviation: Of each coordinate of the pooled points.
        subsample: The option, if the clouds were read with it.
    """

    sizes: np.ndarray
    are_samples: bool
    deviation: np.ndarray
    names: list[str]
    subsample: int | None

    @classmethod
    def of(
        cls,
        read: Callable[[np.ndarray], Iterable[Measure]],
        sizes: Sequence[int] | np.ndarray,
        form: Form,
        labelling: Labelling,
        subsample: int | None,
    ) -> "Clouds":
        """`read` gives the measures at some positions."""
        sizes, dimension = np.asarray(sizes), form.dimension or 1
        affordable = int(_MOST_VALUES / max(1, sizes.mean() * dimension))
        count = min(len(sizes), max(affordable, _FEWEST_CLOUDS), _MOST_CLOUDS)
        pool, are_samples = Pool(dimension), True
        for cloud in read(np.linspace(0, len(sizes) - 1, count, dtype=int)):
            assert cloud.points is not None
            if (weights := cloud.weights[cloud.weights > 0]).size:
                pool.add(cloud.points, cloud.weights)
                are_samples = are_samples and weights.min() == weights.max()
        names = [axis.name or "" for axis in labelling.columns]
        if len(names) != dimension or not all(names) or is_counting(names):
            names = [f"coordinate {place}" for place in range(dimension)]
        return cls(sizes[sizes > 0], are_samples, pool.deviation, names, subsample)


def spread_caution(clouds: Clouds) -> str | None:
    """If a few coordinates have nearly all the variance, so that the others do not count."""
    deviation = clouds.deviation
    order = np.argsort(-deviation, kind="stable")[: np.count_nonzero(deviation)]
    if len(order) < 2:
        return None
    falling = deviation[order]
    shares = (falling / falling[0]) ** 2
    shares /= shares.sum()
    few = int(np.searchsorted(np.cumsum(shares), _NEARLY_ALL)) + 1
    if 2 * few > len(order) or falling[few - 1] < _GAP * np.median(falling[few:]):
        return None
    named = [
        f"{clouds.names[place]} ({min(share, 0.999):.1%})"
        for place, share in zip(order[:few], shares, strict=False)
    ]
    who, verb = ("One", "has") if few == 1 else (str(few), "have")
    least, most = (
        f"{each:,.0f}" if 10 <= each < 1e9 else f"{each:.2g}" for each in falling[[-1, 0]]
    )
    return (
        f"{who} of the {len(deviation):,} coordinates {verb} nearly all the spread, and will "
        f"decide the distances: {listed(named, 5)}. The deviations run from {least} to {most}. If "
        "the coordinates have unlike units, give --standardise (standardise=True)."
    )


def size_caution(collections: Sequence[Clouds]) -> str | None:
    """If samples differ widely in size, or a subsample has left some smaller than the rest."""
    sizes = np.concatenate([each.sizes for each in collections])
    if not sizes.size:
        return None
    least, most = sizes.min(), sizes.max()
    if {each.subsample for each in collections} == {most} and least < most:
        return (
            f"Clouds with fewer than {most:,} points, which are kept whole: "
            f"{np.count_nonzero(sizes < most):,} of {len(sizes):,}. The smallest has {least:,}. "
            "They will look further from the rest than they are."
        )
    if most < _WIDELY * least or not all(each.are_samples for each in collections):
        return None
    return (
        f"The clouds' sizes range from {least:,} to {most:,} points, with a median of "
        f"{int(np.median(sizes)):,}. If they are samples, the small ones will look far from "
        "everything. Give --subsample N (subsample=N) to compare N points of each."
    )


def cautions(
    collections: Sequence[Clouds],
    cost: str = "",
    period: object = None,
    keeps_masses: bool = False,
    about_masses: str | None = None,
) -> list[str]:
    """The warnings of a job with these options. The last collection is the one that is searched.

    `about_masses` is a warning of unlike masses. A sample's mass is only the size that it had, so
    for samples a warning of sizes takes its place.
    """
    may_standardise = cost not in ("great-circle", "function") and period is None
    spread = spread_caution(collections[-1]) if may_standardise else None
    sizes = None if keeps_masses else size_caution(collections)
    are_samples = all(each.are_samples for each in collections)
    if are_samples and (sizes or any(each.subsample for each in collections)):
        about_masses = None
    return list(filter(None, [spread, sizes, about_masses]))
