"""All that is decided about a table before it is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache

from otpipe.measures.measure import Raw
from otpipe.measures.names import tidy
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.body import Block, Body


class RowIs(Enum):
    A_MEASURE = auto()
    A_POINT = auto()
    A_ROW_OF_A_GRID = auto()  # or, with --transpose, a bin of the measure in each column


@dataclass
class Roles:
    """Columns, by position. `values` are bins or coordinates, or with `edges` the ends of bins.

    `totals` are named like sums of the values, and are not read.
    """

    values: list[int]
    names: list[int] = field(default_factory=list)
    label: int | None = None
    weight: int | None = None
    edges: bool = False
    totals: list[int] = field(default_factory=list)

    def names_in(self, block: Block) -> list[str]:
        """For each row. Several columns of names make one name."""
        parts = [block.texts(column) for column in self.names] or [[""] * len(block)]
        return parts[0] if len(parts) == 1 else list(map("/".join, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Schema:
    """How to read `body`.

    Attributes:
        shared: What all its measures have in common: their axes, the reading and the doubts.
        is_summary: Whether the row at this position, with this name, only sums up others.
        sizes: If names part the points into clouds, how many each has, by `cloud_key`.
        labels: Those clouds' labels, likewise.
        has_bare_row_numbers: Whether numbers that name a grid's rows say nothing of where they lie.
        may_start_with_header: Whether a matrix's first row is 0, 1, 2, ..., as pandas' header is.
    """

    body: Body
    options: ReadOptions
    row_is: RowIs
    roles: Roles
    shared: Raw
    is_summary: Callable[[int, str], bool]
    sizes: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    has_bare_row_numbers: bool = False
    may_start_with_header: bool = False


@lru_cache(maxsize=2**12)
def cloud_key(name: str) -> str:
    """The same for two spellings of a name, such as 7 and 7.0."""
    whole, _, fraction = tidy(name).partition(".")
    return whole if whole.isdecimal() and fraction == "0" else tidy(name)
