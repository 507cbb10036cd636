import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otpipe.jobs.collection.tiling import Workload
from otpipe.results.layout import Layout
from otpipe.transport.geometry import Grid
from otpipe.transport.settings import Settings


def workload(side, support, solver="auto"):
    return Workload.of(Grid((side, side)), Settings(solver), (support, support))


def layout(work, count):
    return Layout(
        ("a", "b"), (count, count), work.matrix_tile((count, count), True, None), (), True
    )


def test_dearer_pairs_get_smaller_tiles():
    works = [workload(28, 250), workload(128, 128**2), workload(64, 64**2, "sinkhorn")]
    sides = [layout(work, 1000).tile[0] for work in works]
    assert sides[0] > sides[1] > sides[2]


@pytest.mark.parametrize("count", [200, 1000, 10_000])
def test_digits_make_enough_tiles_to_share_but_not_millions_of_files(count):
    assert 40 <= layout(workload(28, 250), count).tile_count <= 21_000


def test_a_few_queries_share_one_row_of_tiles():
    rows, columns = workload(28, 250).matrix_tile((2, 100_000), False, None)
    assert rows == 2
    assert columns > 500


@given(
    st.sampled_from([2, 28, 512, 2048]),
    st.sampled_from(["auto", "exact", "sinkhorn"]),
    st.tuples(st.integers(1, 10**6), st.integers(1, 10**6)),
)
def test_the_measures_of_a_tile_fit_in_memory(side, solver, counts):
    work = workload(side, 4, solver)
    matrix, (listed,) = (
        work.matrix_tile(counts, False, None),
        work.list_tile(math.prod(counts), None),
    )
    assert min(*matrix, listed) >= 1
    assert max(sum(matrix), 2 * listed) * 8 * side**2 <= 2**26
