"""Matrix Market files: a sparse matrix with a measure in each row."""

from collections.abc import Iterator
from functools import partial

from scipy.io import mmread

from otpipe.measures.arrays.stacks import stack_candidates
from otpipe.measures.formats import in_memory
from otpipe.measures.measure import Candidate, InputFile
from otpipe.measures.options import ReadOptions


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    matrix = in_memory.rereadable(mmread(file.path))
    if file.alone:
        return stack_candidates(matrix, str(file.path), options)
    return iter([Candidate(file.name, partial(in_memory.load, matrix, options))])
