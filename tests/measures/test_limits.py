"""What is too large is refused before it is read, and what is cut short is never read as whole."""

import h5py
import nibabel
import numpy as np
import openpyxl
import pytest
import trimesh

from otpipe import InputError
from otpipe.measures import limits

TOO_MANY = 2**24 + 1


def test_clouds_past_the_limit_are_refused_by_their_headers(folder, read):
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    (folder / "a.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex {TOO_MANY}\n{properties}end_header\n"
    )
    for name, shape in {"one.h5": (2**40, 3), "several.h5": (2, 2**40, 3)}.items():
        with h5py.File(folder / name, "w") as file:
            file.create_dataset("points", shape, "f8", chunks=True)
    for path in folder.iterdir():
        with pytest.raises(
            InputError, match=rf"{path.name} is past the limit of 16,777,216 points"
        ):
            read(path)


def test_a_sheet_past_the_limit_is_not_parsed_to_its_end(folder, read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_GRID_CELLS", 200)
    book = openpyxl.Workbook()
    for row in range(60):
        book.active.append([1, 1, "no number" if row == 45 else 1, 1])
    book.save(folder / "a.xlsx")
    with pytest.raises(InputError, match="limit of 200"):
        read(folder)


@pytest.mark.parametrize("name", ["binary.ply", "ascii.ply", "a.nii.gz", "a.nii"])
def test_a_file_that_is_cut_short_anywhere_is_an_error(folder, read, name):
    path = folder / name
    if name.endswith(".ply"):
        trimesh.creation.box().export(path, encoding=path.stem)
    else:
        nibabel.Nifti1Image(np.random.default_rng(0).random((2, 2, 2, 2)), np.eye(4)).to_filename(
            path
        )
    whole = path.read_bytes().rstrip(b"\n")
    for length in {*range(0, len(whole), 13), *range(len(whole) - 160, len(whole))}:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=rf"{name}\b.*\w"):
            read(path, limit=1)
