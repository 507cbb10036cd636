"""Which files of a folder, a glob or a list are measures, in what order and under what names."""

import glob
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from otpipe.errors import InputError
from otpipe.measures.formats import FORMATS, OWN_KIND, PICTURES, format_of
from otpipe.measures.measure import InputFile
from otpipe.measures.names import natural_key
from otpipe.measures.text import unreadable
from otpipe.storage import stores
from otpipe.storage.location import Location

log = logging.getLogger(__name__)

_WILDCARD = re.compile(r"[*?[]")
_OTHER_PICTURES = (".dcm", ".exr", ".fits", ".heic", ".heif", ".jxl", ".psd")
_SAVE_AS_PNG = "Save them as PNG or TIFF to include them."
_NAME_THEM = "To read those, give a quoted glob that matches only them."


class NoMeasures(InputError):
    pass


def is_glob(pattern: str) -> bool:
    return _WILDCARD.search(pattern) is not None


def list_folder(folder: Path, others: Sequence[Path]) -> list[InputFile]:
    """The measures in a folder and its subfolders. `others` are files known not to be."""
    return _measure_files(_walk(folder, ""), folder, others, str(folder))


def list_glob(pattern: str, others: Sequence[Path]) -> list[InputFile]:
    """Names are relative to the pattern's fixed start, so they stay as more files match."""
    parts = Path(pattern).parts
    base = Path(*parts[: next(i for i, part in enumerate(parts) if is_glob(part))])
    names: set[str] = set()
    for match in map(Path, glob.iglob(pattern, recursive=True)):  # noqa: PTH207
        below = match.relative_to(base).parts
        if not any(map(_is_clutter, below)) and not any(map(_is_one_input, below[:-1])):
            prefix = "".join(f"{part}/" for part in below)
            is_folder = match.is_dir() and not _is_one_input(match.name)
            names.update(_walk(match, prefix) if is_folder else ["/".join(below)])
    return _measure_files(names, base, others, pattern)


def list_paths(paths: Sequence[str | os.PathLike]) -> list[InputFile]:
    """Files in the order given, named from the folder that holds them all."""
    absolute = [Path(os.path.abspath(Path(path).expanduser())) for path in paths]  # noqa: PTH100
    base = Path(os.path.commonpath([path.parent for path in absolute]))
    return [InputFile(base, path.relative_to(base).as_posix()) for path in absolute]


def _walk(folder: Path, prefix: str, ancestors: tuple[Path, ...] = ()) -> Iterator[str]:
    """Each file's name after `prefix`. Follows links to folders, except one that leads back up."""
    if (real := folder.resolve()) in ancestors:
        return
    try:
        with os.scandir(folder) as scan:
            for child in (child for child in scan if not _is_clutter(child.name)):
                name = prefix + child.name
                if child.is_dir() and not _is_one_input(child.name):
                    yield from _walk(folder / child.name, f"{name}/", (*ancestors, real))
                else:
                    yield name
    except OSError as error:
        raise unreadable(folder, error) from None


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "@eaDir")


def _is_one_input(folder: str) -> bool:
    return folder.endswith((".zarr", ".parquet"))


def _measure_files(
    names: Iterable[str], base: Path, others: Sequence[Path], where: str
) -> list[InputFile]:
    """Only the files of one kind count: a CSV file among images is a note.

    That is the everyday kind of the best rank, unless a field's own format has as many files.
    """
    by_rank: dict[int, list[InputFile]] = defaultdict(list)
    by_format: dict[str, list[InputFile]] = defaultdict(list)
    zarrs, unread = [], []
    for file in (InputFile(base, name) for name in names):
        found = format_of(file.relative)
        if found and found.rank is not None and not _is_among(file, others):
            (by_format[found.module] if found.rank == OWN_KIND else by_rank[found.rank]).append(
                file
            )
        elif file.relative.endswith(".zarr"):
            zarrs.append(file)
        elif file.relative.lower().endswith(_OTHER_PICTURES):
            unread.append(file)
    _warn(where, unread, "pictures in formats that otpipe does not read", _SAVE_AS_PNG)
    if PICTURES in by_rank:
        by_rank[PICTURES] = _without_previews(by_rank[PICTURES], where)
    kinds = [*by_format.values(), *([by_rank[min(by_rank)]] if by_rank else [])]
    chosen = max(kinds, key=len) if kinds else [file for file in zarrs if not _is_otpipes(file)]
    if not chosen:
        suffixes = ", ".join(suffix for suffix, found in FORMATS.items() if found.rank is not None)
        raise NoMeasures(f"{where} has no measures. otpipe looks for files that end in {suffixes}.")
    for files in (*by_format.values(), *by_rank.values()):
        if files is not chosen and len(files) >= max(2, len(chosen)):
            _warn(where, files, "as many files of another kind, which are passed over", _NAME_THEM)
    return sorted(chosen, key=lambda file: natural_key(file.name))


def _without_previews(pictures: list[InputFile], where: str) -> list[InputFile]:
    """An animated GIF among still pictures is likely to be a preview of them."""
    gifs = [file for file in pictures if file.relative.lower().endswith(".gif")]
    if len(gifs) in (0, len(pictures)):
        return pictures
    animated = {file for file in gifs if FORMATS[".gif"].load().is_animated(file.path)}
    _warn(where, list(animated), "animations among its pictures, which are passed over", _NAME_THEM)
    return [file for file in pictures if file not in animated]


def _is_otpipes(file: InputFile) -> bool:
    return stores.kind_at(Location.of(file.path) / stores.HOUSEKEEPING) is not None


def _warn(where: str, files: list[InputFile], what: str, cure: str) -> None:
    if files:
        example = min(file.name for file in files)
        log.warning("%s has %s (%d, such as %s). %s", where, what, len(files), example, cure)


def _is_among(file: InputFile, paths: Sequence[Path]) -> bool:
    alike = (path for path in paths if file.relative.endswith(path.name))
    return any(path.resolve() == file.path.resolve() for path in alike)
