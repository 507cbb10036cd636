"""CSV files: a grid or a point cloud each in a folder; alone, a measure or a point per row."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

from otpipe.measures import tables
from otpipe.measures.limits import most_cells
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.delimited import DelimitedText


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with open_table(file.path, options) as table:
        yield from tables.file_candidates(table, file, options)


def open_table(path: Path, options: ReadOptions) -> nullcontext[DelimitedText]:
    return nullcontext(DelimitedText(path, options.encoding, most_cells(options)))
