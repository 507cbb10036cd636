"""The file formats. A new one is a module with a `read` function, and a line in `FORMATS`.

`read(file: InputFile, options: ReadOptions)` yields a `Candidate` for each measure in the file.
A format of tables has `open_table(path, options)` too, which gives a `Table` or a `Body`.
"""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from pathlib import Path, PurePath
from types import ModuleType
from typing import NamedTuple

from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import Body, BodyRows
from otpipe.measures.tables.rows import Table

PICTURES, ARRAYS, TEXT, PARQUET, SHEETS = range(5)
# The rank of a field's own formats. Unlike a CSV file or a picture, such a file is never a note.
OWN_KIND = -1


class Format(NamedTuple):
    """Among a folder's everyday files, those of the lowest `rank` are its measures.

    A format without a rank is read only when a file of it is named.
    """

    module: str
    rank: int | None

    def read(self, file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
        return self.load().read(file, options)

    def load(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


def _each(suffixes: str, module: str, rank: int | None) -> dict[str, Format]:
    return dict.fromkeys(suffixes.split(), Format(module, rank))


FORMATS = {
    **_each(".png .jpg .jpeg .jfif .bmp .webp .gif .avif .jp2 .j2k", "pictures", PICTURES),
    **_each(".pbm .pgm .ppm .pnm .pfm .tga .pcx .qoi .sgi", "pictures", PICTURES),
    **_each(".tif .tiff .btf .lsm .stk", "tiff", PICTURES),
    **_each(".npy .npz", "numpy_files", ARRAYS),
    **_each(".csv .tsv", "csv_files", TEXT),
    **_each(".txt", "csv_files", None),
    **_each(".parquet .pq", "parquet", PARQUET),
    **_each(".xlsx .xlsm", "excel", SHEETS),
    **_each(".idx", "idx", None),
    **_each(".mtx", "matrix_market", None),
    **_each(".zarr", "zarr_arrays", None),
    **_each(".h5 .hdf5 .hdf .he5", "hdf5", OWN_KIND),
    **_each(".nc .nc4 .cdf", "netcdf", OWN_KIND),
    **_each(".nii", "nifti", OWN_KIND),
    **_each(".fcs", "fcs", OWN_KIND),
    **_each(".h5ad", "anndata_files", OWN_KIND),
    **_each(".ply .obj", "meshes", OWN_KIND),
}


def format_of(name: str) -> Format | None:
    """By extension, whatever its case. Text, IDX and NIfTI files may have .gz after it."""
    return FORMATS.get(PurePath(name.lower().removesuffix(".gz")).suffix)


def open_table(path: Path, options: ReadOptions) -> AbstractContextManager[Table | Body]:
    """The table in a Parquet file, a workbook, or else a file of text."""
    found = format_of(path.name)
    reader = found if found and found.rank in (PARQUET, SHEETS) else FORMATS[".csv"]
    return reader.load().open_table(path, options)


@contextmanager
def open_rows(path: Path) -> Iterator[Table]:
    """For a file of names, such as labels or pairs, whose rows need hold no numbers."""
    with open_table(path, ReadOptions()) as table:
        yield BodyRows(table) if isinstance(table, Body) else table
    for doubt in table.doubts:
        logging.getLogger(__name__).warning(
            "%s %s.", path, doubt.replace("give --encoding or ", "")
        )
