"""Parquet, a batch of rows at a time. A data set in a folder of parts is one table."""

import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures import tables
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables import infer
from otpipe.measures.tables.frames import FrameBody, rows_per_frame
from otpipe.measures.tables.rows import is_number
from otpipe.measures.tables.schema import RowIs

_BUFFER_BYTES = 2**16
# As Hive's partitions are named, and the parts that Spark, Dask and Arrow write.
_PART = re.compile(r"([^/=]+=[^/]*/)+[^/]+|(part[-.]\d+|[0-9a-f]{32}-\d+)([-.][^/]*)")


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with open_table(file.path, options) as body:
        yield from tables.file_candidates(body, file, options)


def open_table(path: Path, options: ReadOptions) -> nullcontext[FrameBody]:
    parquet = require("pyarrow.parquet", "Reading Parquet")
    parts = _parts(path) if path.is_dir() else {path: {}}
    notes = [parquet.read_metadata(part) for part in parts]
    schema, rows = notes[0].schema.to_arrow_schema(), sum(each.num_rows for each in notes)
    for part, each in zip(parts, notes, strict=True):
        if odd := set(each.schema.to_arrow_schema().names) ^ set(schema.names):
            raise InputError(
                f"{part} and the first part of {path} differ in {', '.join(sorted(odd))}. "
                "Give all the same columns, or read each as one measure with a quoted glob."
            )
    # pandas keeps an evenly numbered index as three numbers, and not as a column.
    kept: str | dict = next(iter((schema.pandas_metadata or {}).get("index_columns", [])), {})
    numbering = kept if isinstance(kept, dict) else None
    batch_rows = rows_per_frame(max(len(schema), *map(_values_in_a_row, notes)))

    def frames() -> Iterator[pd.DataFrame]:
        if not rows:
            yield schema.empty_table().to_pandas()
        start = numbering.get("start", 0) if numbering else 0
        for part, keys in parts.items():
            # Without a buffer's size, a whole row group is read at once.
            with parquet.ParquetFile(part, buffer_size=_BUFFER_BYTES, pre_buffer=False) as table:
                for batch in table.iter_batches(batch_rows, use_threads=False):
                    batch = (
                        batch if batch.schema.names == schema.names else batch.select(schema.names)
                    )
                    frame = batch.to_pandas(use_threads=False).assign(**keys)
                    if numbering is not None:
                        step = numbering.get("step", 1)
                        stop = start + step * len(frame)
                        frame.index = pd.RangeIndex(start, stop, step, name=numbering.get("name"))
                        start = stop
                    yield frame

    return nullcontext(FrameBody(frames, str(path), rows))


def is_one_table(files: list[InputFile], options: ReadOptions) -> bool:
    """Whether a folder's files are the parts of a data set, and not a measure each.

    That shows in the names that writers give them, or else in their rows: where each file names
    other rows, those cannot be the bins of one grid.
    """
    if all(_PART.fullmatch(file.name) for file in files):
        return True
    if len(files) < 2 or options.layout or any("/" in file.name for file in files):
        return False
    names, headers = [], []
    for file in files[:2]:
        try:
            with open_table(file.path, options) as body:
                schema = infer.collection_schema(body, options)
        except (ValueError, OSError):  # It is told of when that file is read.
            return False
        if schema.row_is is not RowIs.A_MEASURE or not schema.roles.names:
            return False
        names.append({row[schema.roles.names[0]] for row in body.sample})
        headers.append(set(body.header or ()))
    return (
        headers[0] == headers[1] and not names[0] & names[1] and not any(map(is_number, names[0]))
    )


def _parts(folder: Path) -> dict[Path, dict[str, Any]]:
    """Each file, with the values that the names of its folders give, as in year=2020."""
    import pyarrow.dataset

    named = sorted(
        str(path) for path in folder.rglob("[!._]*") if path.suffix.lower() in (".parquet", ".pq")
    )
    found = pyarrow.dataset.dataset(
        named or folder, partitioning="hive", partition_base_dir=str(folder)
    )
    if not found.files:
        raise InputError(f"{folder} has no Parquet files.")
    return {
        Path(part.path): dict(
            sorted(pyarrow.dataset.get_partition_keys(part.partition_expression).items())
        )
        for part in found.get_fragments()
    }


def _values_in_a_row(notes: Any) -> int:
    """The count of values in a row, which exceeds that of the columns if some hold lists."""
    if not (notes.num_row_groups and (group := notes.row_group(0)).num_rows):
        return 0
    return sum(group.column(i).num_values for i in range(group.num_columns)) // group.num_rows
