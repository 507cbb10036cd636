"""Barycentres, as `otpipe export` writes them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from otpipe.errors import InputError
from otpipe.jobs.barycentre.arrays import measure_in, own_names
from otpipe.jobs.barycentre.groups import Groups
from otpipe.measures.names import as_text
from otpipe.results.export.bands import Bands
from otpipe.results.export.files import as_cell, as_cells, csv_writer, replacing
from otpipe.results.export.request import Request
from otpipe.results.layout import STATUS
from otpipe.results.store import ResultStore

_COLUMNS = ("cost", "lower_bound", "distance", "iterations", "seconds")
_LONGEST_STEM = 50


def export(store: ResultStore, request: Request) -> str:
    request.refuse_table()
    request.refuse_matrix_forms(store)
    suffix, own = request.output.suffix.lower(), own_names(store.layout)
    if suffix == ".npy":
        words = replace(request, array=request.array or own[0]).write_array(store)
        lacks_weights = request.array is None and len(own) > 1
        return words + " (--array weights gives their masses)" * lacks_weights
    is_folder = not suffix or request.output.is_dir()
    if not (is_folder or suffix in (".csv", ".npz", ".png")):
        raise InputError(
            f"Cannot tell what to write to {request.output}. End it in .npy, .npz, .csv or .png, "
            "or name a folder for a picture of each group."
        )
    if request.array:
        raise InputError("--array picks the one array of a .npy file. Leave it out, or write .npy.")
    bands = request.bands(store)
    if suffix == ".csv":
        return _write_table(bands, request.output)
    if suffix == ".npz":
        return _write_archive(bands, request.output)
    return _write_pictures(bands, request.output, is_folder)


def _whole(bands: Bands, names: list[str]) -> dict[str, np.ndarray]:
    parts = [band for _, band in bands.rows(names)]
    return {name: np.concatenate([each[name] for each in parts]) for name in ["status", *names]}


def _write_table(bands: Bands, path: Path) -> str:
    groups, arrays = Groups.stored_in(bands.store), _whole(bands, list(_COLUMNS))
    keys = [as_cell(as_text(key)) for key in groups.keys.tolist()]
    outcomes = np.array(STATUS.attrs["flag_meanings"].split())[arrays["status"]]
    with csv_writer(path, all(map(str.isascii, keys))) as writer:
        writer.writerow(["group", "members", *_COLUMNS, "status"])
        columns = (as_cells(arrays[name]) for name in _COLUMNS)
        writer.writerows(zip(keys, groups.sizes, *columns, outcomes, strict=True))
    return "each group's bracket"


def _write_archive(bands: Bands, path: Path) -> str:
    arrays = _whole(bands, [*own_names(bands.store.layout), "cost", "lower_bound"])
    arrays["group"] = np.array(bands.store.coordinate("group").tolist())
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
    return ", ".join(arrays)


def _write_pictures(bands: Bands, path: Path, is_folder: bool) -> str:
    from otpipe.jobs.barycentre.pictures import at_full_size, sheet

    store = bands.store
    arrays = _whole(bands, [*own_names(store.layout), "cost"])
    solved = np.flatnonzero(~np.isnan(arrays["cost"])).tolist()
    if not solved:
        raise InputError(f"{store.location} has no barycentre to draw yet. Run its job again.")
    drawn = at_full_size(store, [measure_in(arrays, row) for row in solved])
    pictures, stems = dict(zip(solved, drawn, strict=True)), _stems(store.coordinate("group"))
    if is_folder:
        files = {path / f"{stems[row]}.png": picture for row, picture in pictures.items()}
    else:
        files = {path: sheet([pictures.get(row) for row in range(len(stems))])}
    for place, picture in files.items():
        with replacing(place) as partial:
            picture.save(partial, "png")
    return f"{len(solved):,} picture{'s' * (len(solved) != 1)}"


def _stems(keys: np.ndarray) -> list[str]:
    """File names that are safe anywhere. If two would be the same, each starts with its place."""
    safe = (re.sub(r"[^\w\-+. ]|^[. ]", "_", as_text(key)) for key in keys.tolist())
    stems = [stem[:_LONGEST_STEM] for stem in safe]
    if len(set(map(str.casefold, stems))) == len(stems):
        return stems
    return [f"{place}-{stem}" for place, stem in enumerate(stems)]
