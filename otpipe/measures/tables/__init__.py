"""Tables of any origin. `infer/` makes a `Schema` from a sample, and `read.py` goes by it alone.

A file of text or a sheet is a `Table` of rows. A DataFrame, whose header is known, is a `Body`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from otpipe.measures.measure import Candidate, InputFile, Raw
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables import infer, read
from otpipe.measures.tables.body import Body
from otpipe.measures.tables.rows import Table


def collection(table: Table | Body, name: str, options: ReadOptions) -> Iterator[Candidate]:
    """A measure in each row or column, or a point in each row. `name` is for a lone cloud."""
    return read.candidates(infer.collection_schema(table, options), name)


def measure(table: Table | Body, options: ReadOptions) -> Raw:
    """The whole table as a grid or a cloud."""
    return read.measure(infer.measure_schema(table, options))


def file_candidates(
    table: Table | Body, file: InputFile, options: ReadOptions
) -> Iterator[Candidate]:
    """One of a folder's tables is one measure, unless --name-column parts its points."""
    if file.alone:
        yield from collection(table, file.name, options)
    elif (
        options.name_column and (schema := infer.measure_schema(table, options, grouped=True)).sizes
    ):
        for cloud in read.candidates(schema, file.name):
            yield replace(cloud, name=f"{file.name}/{cloud.name}")
    else:
        yield Candidate(file.name, partial(measure, table, options))
