"""How an input is read. The command line, job files and Python all share these names."""

import codecs
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from otpipe.errors import InputError
from otpipe.options import INPUTS, PathKind, option, options_of

LAYOUTS = ("colour", "volumes", "points", "samples", "grids")
PATH_OPTIONS = ("labels", "coordinates")
_OTHER_SPELLINGS = {"color": "colour", "histograms": "grids"}


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """See docs/inputs.md. Sizes and lists may be given as text: `shape="28x28"`."""

    limit: int | None = option("Take only the first N measures.", metavar="N", decides=INPUTS)
    shape: tuple[int, ...] | None = option(
        "Fold each flat row of values into this grid, such as 28x28.",
        metavar="HxW",
        many_forms=True,
        decides=INPUTS,
        recipe="always",
    )
    resize: tuple[int, ...] | None = option(
        "Bring every grid to this size, keeping its mass.",
        metavar="HxW",
        many_forms=True,
        decides=INPUTS,
        recipe="always",
    )
    spacing: tuple[float, ...] | None = option(
        "The distance between pixels, after any resizing: one number, or one for each axis.",
        metavar="DYxDX",
        many_forms=True,
        decides=INPUTS,
    )
    invert: bool = option(
        "Dark is mass, as with ink on white paper.", default=False, decides=INPUTS, recipe="always"
    )
    layout: str | None = option(
        "What each measure's array is, where its shape does not tell: colour (a colour image), "
        "volumes, points (a row of coordinates each), samples (values on a line) or grids.",
        metavar="NAME",
        decides=INPUTS,
        recipe="always",
    )
    key: str | None = option(
        "The array or sheet to read, in a file that has several.",
        metavar="NAME",
        decides=INPUTS,
        recipe="always",
    )
    header: bool | None = option(
        "Whether a table's first row is a header. By default that is inferred from its fields.",
        decides=INPUTS,
    )
    label_column: str | None = option(
        "The column of a table that holds the labels.", metavar="HEADING|first|last", decides=INPUTS
    )
    labels: Any = option(
        "Labels: a CSV file of name and label, or one for each measure in a CSV, .npy or IDX file "
        "or in a sequence.",
        path=PathKind.FILE,
        decides=INPUTS,
    )
    coordinates: Any = option(
        "Where the bins of histograms lie: a table or array with a row for each bin, such as a "
        "word's vector.",
        path=PathKind.FILE,
        decides=INPUTS,
    )
    skip_invalid: bool = option(
        "Leave out invalid measures, and record why.", default=False, decides=INPUTS
    )
    name_column: Any = option(
        "The column that names each measure, or says which cloud a point is in.",
        metavar="HEADING",
        decides=INPUTS,
    )
    weight_column: str | None = option(
        "The column of the points' weights.", metavar="HEADING", decides=INPUTS
    )
    columns: Any = option(
        "The columns that are bins or coordinates: a list, a range or a pattern.",
        metavar="A,B|A:Z|A*",
        decides=INPUTS,
    )
    transpose: bool = option(
        "Each column is a measure, and not each row.", default=False, decides=INPUTS
    )
    totals: bool | None = option(
        "Whether rows and columns called Total or All are summaries, to be left out.",
        decides=INPUTS,
    )
    encoding: str | None = option(
        "The encoding of a text file that is not Unicode.", metavar="NAME", decides=INPUTS
    )
    missing_as_zero: bool = option(
        "Read blank, NaN and masked values as no mass.", default=False, decides=INPUTS
    )
    channel: int | None = option(
        "Read only this channel or band, counted from 0.",
        metavar="N",
        decides=INPUTS,
        recipe="if given",
    )
    use_positions: bool = option(
        "Place the bins as the file does: by its voxel size, coordinates or header.",
        default=False,
        decides=INPUTS,
        recipe="if given",
    )
    as_clouds: bool = option(
        "Compare grids as clouds, so that their shapes may differ.",
        default=False,
        decides=INPUTS,
        recipe="if given",
    )
    palette_index: bool = option(
        "Take the numbers that a picture with a palette stores, and not their colours.",
        default=False,
        decides=INPUTS,
    )
    nodata: float | None = option(
        "The stored value that stands for no data, and so has no mass.",
        metavar="VALUE",
        decides=INPUTS,
    )
    standardise: bool = option(
        "Give each coordinate of the clouds the mean 0 and the deviation 1, over the pooled points "
        "of the collection, or of the second if there are two.",
        default=False,
        decides=INPUTS,
        spellings=("standardize",),
        recipe="if given",
    )
    subsample: int | None = option(
        "Draw N points of each cloud, seeded by its own values. Smaller clouds are kept whole.",
        metavar="N",
        decides=INPUTS,
        recipe="if given",
    )

    # The rest are no options, but what the caller knows of the job.
    # If a cost matrix or coordinates place the bins: the names of those that they name.
    placed_bins: frozenset[str] | None = field(default=None, repr=False)
    # Whether an array that could be a colour image is a volume, as `solve` has always taken it.
    assume_volumes: bool = field(default=False, repr=False)
    # Whether the job needs no bins, so that histograms with coordinates may be read as clouds.
    may_make_clouds: bool = field(default=False, repr=False)
    # Whether a table's columns are read as the first release read them, for a store it began.
    first_release: ClassVar[bool] = False

    def __post_init__(self) -> None:
        tidied = {
            "limit": _whole_number("limit", self.limit, least=1),
            "channel": _whole_number("channel", self.channel, least=0),
            "subsample": _whole_number("subsample", self.subsample, least=1),
            "shape": _per_axis("shape", self.shape, _side, "whole numbers, such as 28x28"),
            "resize": _per_axis("resize", self.resize, _side, "whole numbers, such as 64x64"),
            "spacing": _per_axis("spacing", self.spacing, _step, "numbers, such as 0.5x2"),
            "layout": _layout(self.layout),
            "name_column": _headings("name_column", self.name_column),
            "columns": _headings("columns", self.columns),
            "encoding": _encoding(self.encoding),
            "nodata": _number("nodata", self.nodata),
        }
        for name in ("label_column", "weight_column"):
            tidied[name] = None if getattr(self, name) is None else str(getattr(self, name))
        for name, each in options_of(ReadOptions).items():
            if each.annotation in (bool, bool | None) and getattr(self, name) is not each.default:
                tidied[name] = _flag(name, getattr(self, name))
        for name, value in tidied.items():
            object.__setattr__(self, name, value)
        self._check_geometry()

    @property
    def wants_points(self) -> bool:
        return self.layout in ("points", "samples")

    def given(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        declared = options_of(ReadOptions).items()
        return [name for name, each in declared if getattr(self, name) is not each.default]

    def recipe(self) -> dict[str, Any]:
        """What a measure store records of them. The measures' own values tell of the others."""
        given = self.given()
        return {
            name: list(value) if isinstance(value := getattr(self, name), tuple) else value
            for name, each in options_of(ReadOptions).items()
            if each.recipe == "always" or (each.recipe and name in given)
        }

    def check_cost(self, cost: Any, period: Any = None) -> None:
        """Refuse to standardise under a cost that needs the coordinates as they were given."""
        is_on_the_globe = isinstance(cost, str) and cost == "great-circle"
        if self.standardise and (is_on_the_globe or period is not None):
            need = "great-circle needs degrees" if is_on_the_globe else "--period needs their units"
            raise InputError(
                f"--standardise rescales the coordinates, and {need}. Leave it out, also when the "
                "measures are ingested."
            )

    def _check_geometry(self) -> None:
        if self.coordinates is not None and (self.spacing or self.resize):
            raise InputError(
                "With coordinates the bins are not a grid, so spacing and resize do not apply. "
                "Leave them out."
            )
        if self.use_positions and (self.spacing or self.coordinates is not None):
            raise InputError(
                "use_positions takes the place of spacing and coordinates. Give only one."
            )


def format_shape(shape: Any) -> str:
    return "x".join(map(str, shape))


def _whole_number(name: str, value: Any, least: int) -> int | None:
    try:
        return None if value is None else _side(value, least)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a whole number, {least} or more, not {value!r}."
        ) from None


def _number(name: str, value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, not {value!r}.") from None


def _per_axis(name: str, value: Any, convert: Callable, wanted: str) -> tuple | None:
    if value is None:
        return None
    if isinstance(value, str):
        parts = re.split(r"[xX,\N{MULTIPLICATION SIGN}]", value)
    else:
        parts = list(value) if hasattr(value, "__iter__") else [value]
    try:
        if 1 <= len(parts) <= 3:
            return tuple(map(convert, parts))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be 1 to 3 positive {wanted}, not {value!r}.")


def _side(value: Any, least: int = 1) -> int:
    side = int(value) if isinstance(value, str) else operator.index(value)
    if side < least or isinstance(value, bool):
        raise ValueError
    return side


def _step(value: Any) -> float:
    if not 0 < float(value) < math.inf:
        raise ValueError
    return float(value)


def _layout(layout: Any) -> str | None:
    if layout is not None and layout not in (*LAYOUTS, *_OTHER_SPELLINGS):
        raise InputError(f"layout must be one of {', '.join(LAYOUTS)}, not {layout!r}.")
    return _OTHER_SPELLINGS.get(layout, layout)


def _headings(name: str, value: Any) -> tuple[str, ...] | None:
    """Commas are left in, since only the table can tell whether one is part of a heading."""
    if value is None:
        return None
    several = hasattr(value, "__iter__") and not isinstance(value, str)
    headings = tuple(map(str, value if several else [value]))
    if not headings:
        raise InputError(f"{name} must name at least one column.")
    return headings


def _encoding(encoding: Any) -> str | None:
    try:
        if encoding is None:
            return None
        "".encode(encoding)  # Refuses the codecs that are not for text.
        return codecs.lookup(encoding).name
    except (LookupError, TypeError):
        raise InputError(
            f"encoding must name a text encoding, such as cp1250, not {encoding!r}."
        ) from None


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)
