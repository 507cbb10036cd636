"""From whatever was given as the input to its candidates, in order."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from stat import S_ISDIR
from typing import Any, NamedTuple, NoReturn

from otpipe._version import __version__
from otpipe.errors import InputError, OtpipeError
from otpipe.extras import MissingExtra
from otpipe.measures import listing
from otpipe.measures.formats import FORMATS, Format, format_of, idx, in_memory, zarr_arrays
from otpipe.measures.measure import Candidate, InputFile, InvalidCollection, InvalidMeasure, Raw
from otpipe.measures.names import ORDINALS
from otpipe.measures.options import PATH_OPTIONS, ReadOptions
from otpipe.measures.samples.scale import Scale
from otpipe.measures.store import MeasureStore, is_measure_store
from otpipe.measures.text import unreadable
from otpipe.storage import stores
from otpipe.storage.location import Location


@dataclass(frozen=True)
class Source:
    """An input that can be read more than once.

    Attributes:
        files: None unless it is made of files.
        subjects: What warnings call some of its measures, by their names.
        leader: Another input, whose first measure sets the order of the bins.
        scale: The one to standardise by, if an earlier reading has fixed it.
        searched: Another input, whose pooled points otherwise give the scale in place of its own.
    """

    description: str
    options: ReadOptions
    read: Callable[[ReadOptions], Iterator[Candidate]]
    files: list[InputFile] | None = None
    subjects: Mapping[str, str] = field(default_factory=dict)
    leader: "Source | None" = None
    scale: Scale | None = None
    searched: "Source | None" = None

    def candidates(self, options: ReadOptions | None = None) -> Iterator[Candidate]:
        return islice(self.read(options or self.options), self.options.limit)

    def warnings(self, doubts: Mapping[str, str]) -> list[str]:
        """From each doubt, and the name of the measure at which it first arose."""
        lone = self.files is not None and len(self.files) == 1 and str(self.files[0].path)
        return [
            f"{self.subjects.get(name) or lone or f'In {self.description}, {name!r}'} {doubt}."
            for doubt, name in doubts.items()
        ]

    def stamp(self) -> str | None:
        """Stays the same while the files and options do; None if only the values can tell."""
        extras = [getattr(self.options, name) for name in PATH_OPTIONS]
        if self.files is None or not all(extra is None or is_path(extra) for extra in extras):
            return None
        stamp = hashlib.sha256(f"{__version__} {self.options}".encode(errors="replace"))
        try:
            for path in chain((file.path for file in self.files), _option_files(self.options)):
                stat = path.stat()
                if S_ISDIR(stat.st_mode):  # A Zarr store, which does not show what changes in it.
                    return None
                stamp.update(bytes(path))
                stamp.update(b"%d %d %d" % (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
        except OSError:
            return None
        return stamp.hexdigest()


def is_path(value: Any) -> bool:
    return isinstance(value, str | PathLike | Location)


class Following(NamedTuple):
    """An input whose bins are to be in the order of another's, as a fitted transformer's are."""

    source: Any
    leader: Any


def open_source(source: Any, options: ReadOptions) -> Source:
    if isinstance(source, Following):
        return replace(
            open_source(source.source, options), leader=open_source(source.leader, options)
        )
    if is_path(source):
        return _open_path(source, options)
    source = in_memory.rereadable(source)
    if isinstance(source, list) and source and all(map(is_path, source)):
        files = listing.list_paths(source)
        subjects = {file.name: str(path) for file, path in zip(files, source, strict=True)}
        return replace(_of_files("the list of files", files, options), subjects=subjects)
    if in_memory.is_stacked(source):
        return Source("the input", options, partial(in_memory.stacked, source))
    if isinstance(source, Mapping):
        return of_items(list(source.values()), list(map(str, source)), options)
    return of_items(list(source), list(map(str, range(len(source)))), options, ordinals=True)


def of_items(
    items: list[Any], names: list[str], options: ReadOptions, ordinals: bool = False
) -> Source:
    """A measure for each item, be it a Python object or a file."""

    def read(options: ReadOptions) -> Iterator[Candidate]:
        for name, item in zip(names, in_memory.with_tallies_placed(items, options), strict=True):
            yield Candidate(
                name, partial(_load_file if is_path(item) else in_memory.load, item, options)
            )

    first_two = zip(names, items, ORDINALS * ordinals, strict=False)
    subjects = {name: str(item) if is_path(item) else ordinal for name, item, ordinal in first_two}
    return Source("the input", options, read, subjects=subjects)


def _load_file(path: Any, options: ReadOptions) -> Raw:
    """A file as it would be read among others in a folder, if that makes it one measure."""
    file = InputFile.at(Path(path).expanduser(), alone=False)
    if not file.path.exists():
        raise InvalidMeasure("does not exist")
    if file.path.is_dir() and not (
        format_of(file.name) or zarr_arrays.is_zarr(Location.of(file.path))
    ):
        raise InvalidMeasure("is a folder (give a file, or use otpipe pairwise)")
    raws = [candidate.load() for candidate in islice(_file_candidates([file], options), 2)]
    if len(raws) != 1:
        raise InvalidMeasure(
            f"holds {'several measures' if raws else 'no measure'} (compare collections with "
            "otpipe pairwise; --layout volumes makes one measure of a stack of slices, and "
            "--channel N chooses one channel)"
        )
    return raws[0]


def _open_path(source: Any, options: ReadOptions) -> Source:
    location = Location.of(source)
    if is_measure_store(location):
        if options.channel is not None or options.columns or options.name_column:
            raise InputError(f"{source} is a measure store. Choose channels and columns at ingest.")
        store = MeasureStore.open(location)
        return Source(
            str(source),
            store.with_its_sampling(options),
            lambda _: MeasureStore.open(location).candidates(),
            scale=store.scale,
        )
    if stores.kind_at(location) or stores.kind_at(location / stores.HOUSEKEEPING):
        raise InputError(
            f"{source} holds otpipe's results, or measures whose ingest has not finished. "
            "Give the measures as the input, or run that ingest again."
        )
    if zarr_arrays.is_zarr(location):
        return Source(str(source), options, partial(zarr_arrays.candidates, location))
    if not location.is_local:
        raise InputError(
            f"{source} is not a Zarr array or a measure store, as inputs on S3 must be."
        )
    path = Path(str(source).removeprefix("file://")).expanduser()
    try:
        files = _list(path, str(source), options)
    except listing.NoMeasures:
        if not path.is_dir() or (found := idx.images_and_labels(path)) is None:
            raise
        files = [InputFile.at(found[0])]
        options = replace(options, labels=found[1]) if options.labels is None else options
    return _of_files(str(source), files, options)


def _list(path: Path, source: str, options: ReadOptions) -> list[InputFile]:
    parquet = FORMATS[".parquet"]
    if path.is_dir() and format_of(path.name) is not parquet:
        files = listing.list_folder(path, _option_files(options))
        is_one_table = format_of(files[0].name) is parquet and parquet.load().is_one_table(
            files, options
        )
        return [InputFile.at(path)] if is_one_table else files
    if path.exists():
        return [InputFile.at(path)]
    if listing.is_glob(source):
        return listing.list_glob(str(path), _option_files(options))
    raise InputError(f"{source} does not exist.")


def _option_files(options: ReadOptions) -> list[Path]:
    values = (getattr(options, name) for name in PATH_OPTIONS)
    return [Path(value).expanduser() for value in values if is_path(value)]


def _of_files(description: str, files: list[InputFile], options: ReadOptions) -> Source:
    return Source(description, options, partial(_file_candidates, files), files)


def _file_candidates(files: list[InputFile], options: ReadOptions) -> Iterator[Candidate]:
    for file in files:
        subfolder = file.name.rpartition("/")[0] or None
        try:
            for candidate in _format(file).read(file, options):
                yield candidate if candidate.label else replace(candidate, label=subfolder)
        except Exception as error:  # Decoders raise errors of many kinds on a damaged file.
            if isinstance(error, MissingExtra | InvalidCollection):
                raise
            if not file.alone or isinstance(error, InvalidMeasure):
                yield Candidate(file.name, partial(_raise, error))
            elif isinstance(error, OtpipeError):
                raise
            else:
                raise unreadable(file.path, error) from error


def _format(file: InputFile) -> Format:
    if found := format_of(file.name):
        return found
    if file.path.is_dir():
        return FORMATS[".zarr" if zarr_arrays.is_zarr(Location.of(file.path)) else ".parquet"]
    if idx.is_idx(file.path):
        return FORMATS[".idx"]
    is_workbook = file.path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers")
    cure = "Save it as .xlsx or CSV" if is_workbook else f"It reads {', '.join(FORMATS)}"
    raise InputError(f"{file.path} is not in a format that otpipe reads. {cure}.")


def _raise(error: Exception) -> NoReturn:
    raise error
