"""The one place where what inputs say is turned into measures that can be compared.

`solve`, the jobs and the transformers all pass each `Raw` through a `Reconciler`. It keeps what
the input says, or else refuses the measure or warns. It touches no store.
"""

import copy
from contextlib import suppress
from dataclasses import dataclass, field, replace

from otpipe.errors import OtpipeError
from otpipe.extras import MissingExtra
from otpipe.measures.arrays import mass, positions
from otpipe.measures.axes import LENGTHS
from otpipe.measures.labelling import Axes, Labelling, bin_labels
from otpipe.measures.matrices import read_coordinates
from otpipe.measures.measure import (
    Candidate,
    Form,
    InvalidCollection,
    InvalidMeasure,
    Measure,
    Raw,
    Record,
)
from otpipe.measures.options import ReadOptions
from otpipe.measures.placing import (
    COSINE,
    GREAT_CIRCLE,
    MATRIX,
    NO_LATITUDE,
    LieApart,
    Placement,
    Placer,
    off_the_origin,
)
from otpipe.measures.samples import subsampling
from otpipe.measures.samples.scale import Pool, Scale

_LARGE_TABLE = 2**20  # numbers; a smaller table of coordinates costs nothing to keep whole
_AS_CLOUDS = (
    "lies elsewhere than the first measure, so all are compared as clouds, each where it lies "
    "(--as-clouds says so; --spacing in place of --use-positions lays all on one grid)"
)
_ELSEWHERE = (
    "has another spacing or origin than the first measure, but all are laid on one grid "
    "(--use-positions --as-clouds keeps each one's)"
)
_FEW_POINTS = (
    "is read as {} points in {} dimensions (if each column is a point, swap the last two axes; if "
    "not, give it as an otpipe.Cloud)"
)
_REORDERED = (
    "lists its bins in another order than the first measure, and the {} is taken to be in that of "
    "the first (label its rows to be sure)"
)


@dataclass
class Reconciler:
    """Puts each measure in the order and the unit of `labelling`, which the first one sets.

    Attributes:
        cost: The name of the job's cost, or "matrix", if it is known.
        meets_clouds: Whether the measures will be compared with clouds of another collection.
        scale: What clouds are standardised by. `check_input` sets it, unless it is given.
        pools: While that scale is being found: the clouds converted so far, by their dimension.
        earlier_form: That of the store which the measures are added to.
        is_kept: Whether it will read more measures later, when its files may be gone.
        reading: How the first measure was read.
        has_reordered: Whether any measure was put in another order than its input's.
        doubts: Each warning, with the name of the first measure that it is about.
    """

    options: ReadOptions
    cost: str = ""
    allow_empty: bool = False
    labelling: Labelling = field(default_factory=Labelling)
    meets_clouds: bool = False
    scale: Scale | None = None
    pools: dict[int, Pool] | None = field(default=None, init=False)
    earlier_form: Form | None = None
    is_kept: bool = False
    reading: str = field(default="", init=False)
    has_reordered: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._first_labelling, self._table = self.labelling, None
        if self.options.coordinates is not None:
            self._table = read_coordinates(self.options.coordinates, may_map=not self.is_kept)
            self.options = replace(self.options, placed_bins=self._table.labels)
            if self.is_kept:  # so that the table is held, and pickled, only once
                self.options = replace(self.options, coordinates=self._table.values)
        self._forget()

    def convert(self, raw: Raw, name: str) -> Measure:
        """Raises `InvalidMeasure` if `raw` is none, or cannot be matched with those before it."""
        raw = mass.weighed(raw, self.options)
        if not self.allow_empty and not raw.values.any():
            state = "all zero" if raw.values.size else "empty"
            raise InvalidMeasure(
                f"is {state} (remove it: only with --mass-penalty may it lack mass)"
            )
        if raw.points is None:
            raw = self._grid(raw)
        else:
            self._placer.meet_cloud()
            raw = raw.doubting(*self._if_transposed(raw, *raw.points.shape))
        raw = raw if raw.points is None else self._cloud(raw)
        self.reading = self.reading or raw.reading
        self.has_reordered |= raw.is_reordered
        for doubt in raw.doubts:
            self.doubts.setdefault(doubt, name)
        return Measure(raw.values, raw.points)

    def placement(self, form: Form) -> Placement:
        """For the grids of this form, once one has been converted."""
        return self._placer.placement(form.shape)

    def labelling_of(self, form: Form) -> Labelling:
        """As the converted measures have it, which folding or resizing may have changed."""
        return Labelling(self._placer.axes.get(form.shape, ())) if form.shape else self.labelling

    def follower(self, options: ReadOptions, form: Form, keeps_order: bool) -> "Reconciler":
        """For measures that will meet these, which have this `form`. This one stays as it is."""
        other = copy.copy(self)
        other.options, other.meets_clouds = options, form.shape is None
        other._first_labelling = self.labelling if keeps_order else Labelling()
        other._forget()
        other.doubts |= self.doubts
        other._placer.take_over_from(self._placer)
        return other

    def start_again_with(self, leader: Candidate | None) -> None:
        """Forget the measures so far. Those to come are put in the order of `leader`."""
        self._forget()
        if leader is not None:
            with suppress(InvalidMeasure, LieApart):
                self.convert(load(leader), leader.name)
            self._first_labelling = self.labelling
            self._forget()

    def start_again_as_clouds(self, name: str) -> None:
        """After `LieApart` was raised at the measure of this name."""
        doubts = {_AS_CLOUDS: name} if self._placer.axes else {}
        self.options = replace(self.options, as_clouds=True)
        self._forget()
        self.doubts |= doubts

    def turns_to_clouds(self, records: list[Record]) -> bool:
        """Start again as clouds, if these histograms use so few of their bins that that pays.

        Time and memory then follow the bins with mass, such as the words of a few documents.
        """
        forms, used = {record.form for record in records if record.form}, self._placer.used
        if self._table is None or not used or len(forms) != 1 or len(used) != 1:
            return False
        if self.options.standardise or self.options.subsample:  # which grids are refused
            return False
        (bins,), dimension = used, self._table.values.shape[1]
        as_grids = bins * (len(records) + dimension)
        as_clouds = sum(record.support for record in records) * (1 + dimension)
        pays = len(self._table) * dimension > _LARGE_TABLE and as_grids > 2 * as_clouds
        if not (pays if self.earlier_form is None else self.earlier_form.shape is None):
            return False
        self.options = replace(self.options, as_clouds=True)
        self._forget()
        self._placer.used = {} if self.is_kept else used
        return True

    def _forget(self) -> None:
        self.labelling = self._first_labelling
        self.reading, self.has_reordered = "", False
        self.pools = None if self.pools is None else {}
        self.doubts: dict[str, str] = {}
        self._placer: Placer = Placer(self.options, self.cost, self._table, self.meets_clouds)
        self._point_counts: set[int] = set()
        self._examined: Axes | None = None  # The rows of an array share one tuple of axes.

    def _arranged(self, raw: Raw, lenient: bool = False) -> Raw:
        raw = self.labelling.arrange(raw, lenient=lenient)
        self.labelling = self.labelling.completed_by(raw)
        return raw

    def _grid(self, read: Raw) -> Raw:
        options, read = self.options, self._placer.checked_for_the_globe(read)
        if (cloud := self._placer.scattered(read)) is not None:
            return cloud
        is_placed_alone = options.use_positions or (options.as_clouds and options.placed_bins)
        raw = self._arranged(read, lenient=bool(is_placed_alone) or options.layout == "grids")
        weights = mass.sized(raw.values, options)
        if options.placed_bins is None:
            raw = raw.doubting(*self._about_shape(weights.shape), *self._about_positions(raw.axes))
        elif raw.values is not read.values:
            labels = bin_labels(raw.axes, raw.values.size) or ()
            if options.placed_bins.isdisjoint(labels):
                placer = "cost matrix" if self.cost == MATRIX else "table of coordinates"
                raw = raw.doubting(_REORDERED.format(placer))
        return self._placer.place(raw, weights)

    def _cloud(self, raw: Raw) -> Raw:
        assert raw.points is not None
        is_turned = [axis.role for axis in raw.axes] == ["longitude", "latitude"]
        may_turn = self.cost == GREAT_CIRCLE or not raw.as_given
        if is_turned and may_turn and not self.options.first_release:
            raw = raw.but(points=raw.points[:, ::-1], axes=raw.axes[::-1], is_reordered=True)
        # Drawn from its own values, before the first measure's unit is put on them.
        size = self.options.subsample if self.pools is None else None
        assert raw.points is not None
        if size and (drawn := subsampling.draw(raw.points, raw.values, size)):
            raw = raw.but(points=raw.points[drawn[0]], values=drawn[1])
        raw = self._arranged(raw)
        if self.cost == GREAT_CIRCLE and [axis.key for axis in raw.axes] == ["x", "y"]:
            raw = raw.doubting(NO_LATITUDE)
        assert raw.points is not None
        points = mass.canonical(raw.points)
        if self.pools is not None:
            self.pools.setdefault(points.shape[1], Pool(points.shape[1])).add(points, raw.values)
        elif self.scale is not None:
            points = self.scale.standardised(points)
        return raw.but(points=off_the_origin(points, raw.values) if self.cost == COSINE else points)

    def _about_shape(self, shape: tuple[int, ...]) -> list[str]:
        options = self.options
        if options.layout or options.shape or (len(shape) == 3 and not options.assume_volumes):
            return []
        return list(filter(None, [mass.doubt_about(shape)]))

    def _about_positions(self, axes: Axes) -> list[str]:
        """The doubts. With `use_positions`, positions that cannot be compared are refused."""
        options, first = self.options, self.labelling.axes
        if axes is self._examined or options.spacing or options.shape:
            return []
        if options.use_positions:
            return _about_units(first, axes)
        self._examined = axes
        doubts = [] if positions.lie_alike(first, axes) else [_ELSEWHERE]
        is_told = any(positions.ONE_UNIT_APART in doubt for doubt in self.doubts)
        return doubts if is_told else doubts + positions.ignored_positions(axes)

    def _if_transposed(self, raw: Raw, count: int, dimension: int) -> list[str]:
        """Bare points (3, k) are likely to be (k, 3), unless another cloud has another length."""
        if self._point_counts and count not in self._point_counts:
            self.doubts.pop(_FEW_POINTS.format(min(self._point_counts), dimension), None)
        self._point_counts.add(count)
        if raw.axes or raw.as_given or self._point_counts not in ({2}, {3}) or dimension <= 3:
            return []
        return [_FEW_POINTS.format(count, dimension)]


def _about_units(first: Axes, axes: Axes) -> list[str]:
    """Lengths have been converted by now, so any other units or projections do not go together."""
    doubts = []
    for ours, theirs in zip(first, axes, strict=False):
        if clash := positions.clash(ours, theirs):
            raise InvalidMeasure(
                f"has its positions in {clash[1]}, unlike the first measure's {clash[0]} (convert "
                "one of them, or give --spacing in place of --use-positions)"
            )
        if bool(ours.unit) != bool(theirs.unit) and (unit := ours.unit or theirs.unit) in LENGTHS:
            doubts = [
                f"and the first measure are both taken to be in {unit}, though only one says so"
            ]
    return doubts


def load(candidate: Candidate) -> Raw:
    """Raises `InvalidMeasure` whatever makes it unreadable."""
    try:
        return candidate.load()
    except (InvalidMeasure, InvalidCollection, MissingExtra):
        raise
    except MemoryError:
        raise InvalidMeasure("does not fit in memory (crop it, or take a sample)") from None
    except Exception as error:  # Decoders raise errors of many kinds on a damaged file.
        reason = str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__
        cure = "" if isinstance(error, OtpipeError) else "; save or copy it again"
        raise InvalidMeasure(f"is unreadable ({reason}{cure})") from error
