"""A first reading of the whole input, which finds every fault before anything is written."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from otpipe.errors import InputError, TryAgain
from otpipe.measures.arrays.mass import might_be_points
from otpipe.measures.labels import read_labels
from otpipe.measures.limits import TooLarge
from otpipe.measures.measure import Candidate, Form, InvalidMeasure, Measure, Record
from otpipe.measures.names import listed, tidy
from otpipe.measures.options import ReadOptions
from otpipe.measures.placing import LieApart
from otpipe.measures.reconciling import Reconciler, load
from otpipe.measures.samples.scale import Pool, Scale
from otpipe.measures.sources import Source, of_items

Progress = Callable[[str, int, int], None]
log = logging.getLogger(__name__)


class InvalidMeasures(InputError):
    """`faults` is the message without the advice to skip them, which a transformer cannot take."""

    def __init__(self, faults: str, can_skip: bool = False) -> None:
        super().__init__(faults + "\nFix them, or leave them out with --skip-invalid." * can_skip)
        self.faults = faults


@dataclass(frozen=True)
class CheckedInput:
    form: Form
    valid: list[Record]
    skipped: dict[str, str]


def silently(stage: str, done: int, total: int) -> None:
    pass


def check_input(
    source: Source,
    reconciler: Reconciler,
    form: Form | None = None,
    progress: Progress = silently,
    keep: bool = False,
) -> CheckedInput:
    """Measures must have the given `form` if any has it, or else the most common one.

    With `keep`, each record holds its measure, and the input need not be read again.

    To standardise, a first pass leaves a scale with the reconciler, unless it has one.
    """
    reconciler.options.check_cost(reconciler.cost)
    if reconciler.options.standardise and reconciler.scale is None:
        reconciler.scale = _scale(source, reconciler, form, progress)
    form, records, faults = _checked(source, reconciler, form, progress, keep)
    if faults:
        log.warning("Skipped %d invalid measures:\n%s", len(faults), describe_faults(faults))
    _add_labels(records, source.options)
    return CheckedInput(form, [record for record in records if not record.fault], faults)


def refuse_grids(form: Form, options: ReadOptions, subject: str) -> None:
    """Refuse the options that are for clouds alone, if this is the form of a grid."""
    reasons = {
        "standardise": "has no coordinates of its own to rescale",
        "subsample": "has no points to draw",
    }
    for name, reason in reasons.items():
        if form.shape and getattr(options, name):
            raise InputError(
                f"--{name} is for point clouds, and {subject} read as a grid or histogram "
                f"({form}), which {reason}. If the values are points or raw samples, give --layout "
                "points or --layout samples. To take each bin as a point, give --as-clouds."
            )


def _scale(source: Source, reconciler: Reconciler, form: Form | None, progress: Progress) -> Scale:
    """The one that was fixed earlier, if it fits the coordinates, or else that of the pool."""
    dimension, pool = _pooled(source, reconciler, form, progress)
    labelling = reconciler.labelling
    if source.scale and (fixed := source.scale.arranged(labelling, dimension)):
        return fixed
    if (searched := source.searched) is not None:
        theirs = Reconciler(searched.options, reconciler.cost, reconciler.allow_empty, labelling)
        _, pool = _pooled(searched, theirs, None, progress)
        labelling = theirs.labelling
    return pool.scale(labelling)


def _pooled(
    source: Source, reconciler: Reconciler, form: Form | None, progress: Progress
) -> tuple[int, Pool]:
    """The dimension of the valid clouds, and all their points."""
    reconciler.pools = {}
    form, _, _ = _checked(source, reconciler, form, progress, keep=False)
    pools, reconciler.pools = reconciler.pools, None
    assert form.dimension is not None
    return form.dimension, pools[form.dimension]


def _checked(
    source: Source, reconciler: Reconciler, form: Form | None, progress: Progress, keep: bool
) -> tuple[Form, list[Record], dict[str, str]]:
    """The measures' form, a record of each, and the faults of those that are to be skipped."""
    if source.leader is not None:
        put_first(None, source.leader, reconciler)
    records = survey(source, reconciler, progress, keep)
    if reconciler.turns_to_clouds(records):
        records = survey(source, reconciler, progress, keep)
    _check_names(records, source)
    forms = Counter(record.form for record in records if record.form and record.support)
    forms = forms or Counter(record.form for record in records if record.form)
    form = form if form in forms else next((common for common, _ in forms.most_common(1)), None)
    if form is not None:
        refuse_grids(form, reconciler.options, f"each measure in {source.description} is")
    read = [record for record in records if record.form]
    if read and read[0].form != form and reconciler.labelling and source.options.skip_invalid:
        # The first measure will be left out, so it must not set the order of the others.
        put_first(next(record.name for record in read if record.form == form), source, reconciler)
        records = survey(source, reconciler, progress, keep)
    for record in records:
        _hold_to(form, record)
    faults = {record.name: record.fault for record in records if record.fault}
    if form is None or len(faults) == len(records) or (faults and not source.options.skip_invalid):
        raise InvalidMeasures(
            f"Invalid measures in {source.description} ({len(faults)} of {len(records)}):\n"
            f"{describe_faults(faults)}",
            can_skip=len(faults) < len(records),
        )
    return form, records, faults


def survey(
    source: Source, reconciler: Reconciler, progress: Progress = silently, keep: bool = False
) -> list[Record]:
    """A record of each measure, valid or not. Grids that lie apart are read again as clouds."""
    records: list[Record] = []
    for candidate in source.candidates(reconciler.options):
        try:
            records.append(_record(candidate, reconciler, keep))
        except LieApart:
            reconciler.start_again_as_clouds(candidate.name)
            return survey(source, reconciler, progress, keep)
        progress("Checking", len(records), 0)
    return records


def check_one(
    item: Any, reconciler: Reconciler, form: Form | None = None, name: str = "The measure"
) -> Measure:
    """One more measure, from a Python object or a file, reconciled with those read before.

    It must have their `form`, if that is given. Its doubts are logged, unless they have been.
    """
    source, known = of_items([item], [name], reconciler.options), len(reconciler.doubts)
    record = _record(next(source.candidates()), reconciler, keep=True)
    _hold_to(form, record)
    if record.measure is None or record.fault:
        raise InputError(f"{name} {record.fault}.")
    refuse_grids(record.measure.form, reconciler.options, "the measure is")
    for doubt in list(reconciler.doubts)[known:]:
        log.warning("%s %s.", name, doubt)
    return record.measure


def put_first(name: str | None, source: Source, reconciler: Reconciler) -> None:
    """Have the measure of this name, or else the source's first, set the order of the bins."""
    candidates = source.candidates(reconciler.options)  # Its file is open while this is held.
    leader = next(candidates, None) if name is None else _next_named(candidates, name)
    reconciler.start_again_with(leader)


def reread(
    source: Source, reconciler: Reconciler, records: list[Record], form: Form
) -> Iterator[Measure]:
    """The measures of these records, in one pass if they are in the input's order."""
    candidates = source.candidates(reconciler.options)
    for record in records:
        candidate = _next_named(candidates, record.name)
        if candidate is None:
            candidates = source.candidates(reconciler.options)
            candidate = _next_named(candidates, record.name)
        try:
            measure = (
                None if candidate is None else reconciler.convert(load(candidate), record.name)
            )
        except InvalidMeasure:
            measure = None
        if measure is None or measure.digest() != record.digest:
            raise TryAgain(f"{record.name} changed while it was being read. Run this again.")
        # A weightless point spares whoever reads the store the case of a cloud without any.
        empty = _fits_any_cloud(record, form)
        yield Measure(np.zeros(1), np.ones((1, form.dimension or 1))) if empty else measure


def describe_faults(faults: dict[str, str]) -> str:
    """A line for each kind of fault, with all the names that have it."""
    names = defaultdict(list)
    for name, fault in faults.items():
        names[fault].append(name)
    return "\n".join(
        f"  {', '.join(group)}: {'each ' if len(group) > 1 else ''}{fault}"
        for fault, group in names.items()
    )


def _next_named(candidates: Iterator[Candidate], name: str) -> Candidate | None:
    return next((candidate for candidate in candidates if candidate.name == name), None)


def _record(candidate: Candidate, reconciler: Reconciler, keep: bool) -> Record:
    record = Record(candidate.name, candidate.label or "")
    try:
        measure = reconciler.convert(raw := load(candidate), candidate.name)
    except InvalidMeasure as fault:
        if isinstance(fault, TooLarge) and not reconciler.options.skip_invalid:
            raise InputError(f"{candidate.name} {fault}.") from None
        record.fault = str(fault)
    else:
        record.form = _shared_form(*measure.form)
        record.label = raw.label or record.label
        record.digest, record.measure = ("", measure) if keep else (measure.digest(), None)
        record.support = int(np.count_nonzero(measure.weights))
        record.mass = measure.mass
    return record


# One object for each form, not one for each measure.
_shared_form = cache(Form)


def _hold_to(form: Form | None, record: Record) -> None:
    if form and record.form and record.form != form and not _fits_any_cloud(record, form):
        cure = cure_for_unlike(record.form, form)
        record.fault = f"is {record.form}, unlike the others, each {form} ({cure})"


def _fits_any_cloud(record: Record, form: Form) -> bool:
    """An empty cloud lies in any number of dimensions."""
    return not (record.support or form.shape or (record.form and record.form.shape))


def cure_for_unlike(odd: Form, usual: Form) -> str:
    if not (odd.shape and usual.shape):
        if odd.shape or usual.shape:
            return "--as-clouds makes clouds of the grids"
        return (
            "give each point a row; in tables and FCS files, choose the coordinates with --columns"
        )
    if len(odd.shape) != len(usual.shape):
        return "remove it" + "; --channel picks one of several channels" * (len(odd.shape) > 1)
    if len(odd.shape) == 1:
        return "for raw samples give --layout points, and for histograms --as-clouds"
    if odd.shape[1] == usual.shape[1] and any(map(might_be_points, (odd.shape, usual.shape))):
        return "if each row is a point, give --layout points; if they are images, --resize"
    return "bring all to one size with --resize, or keep their sizes with --as-clouds"


def _check_names(records: list[Record], source: Source) -> None:
    if not records:
        raise InputError(f"There are no measures in {source.description}.")
    counts = Counter(record.name for record in records)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"These names occur more than once in {source.description}: {listed(repeated, 20)}. "
            "Give each measure its own name. In a table whose rows are points, give --layout "
            "points; if the names are classes, give their column with --label-column."
        )


def _add_labels(records: list[Record], options: ReadOptions) -> None:
    labels = [record.label for record in records]
    if options.labels is not None:
        names = [record.name for record in records]
        labels = read_labels(options.labels, names, partial=len(names) == options.limit)
    spellings: dict[str, str] = {}
    for record, label in zip(records, labels, strict=True):
        record.label = spellings.setdefault(tidy(label), label)
