"""The columns that an option such as `--columns` gives."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from otpipe.errors import InputError
from otpipe.measures.headings import plain
from otpipe.measures.names import listed, tidy
from otpipe.measures.tables.rows import is_number


def choose(
    headings: Sequence[str],
    wanted: Sequence[str] | None,
    option: str,
    where: str,
    countable: Sequence[int] | None = None,
) -> list[int]:
    """The columns that `wanted` gives, in its order.

    Each is a heading, "first", "last", a position from 0, a range `b1:b9` with both its ends, or
    a pattern such as `b*`, which matches only the `countable` columns. Commas part several.
    """
    chosen: list[int] = []
    countable = range(len(headings)) if countable is None else countable
    for given in wanted or ():
        for part in [given] if given in headings else map(str.strip, given.split(",")):
            literal = part in headings
            matched = [i for i in countable if fnmatchcase(headings[i].casefold(), part.casefold())]
            if not literal and ("*" in part or "?" in part):
                chosen += matched or [_find([], part, option, where, headings)]
            elif not literal and part.count(":") == 1:
                ends = zip(part.split(":"), ("first", "last"), strict=True)
                first, last = (_find(headings, end or usual, option, where) for end, usual in ends)
                chosen += range(min(first, last), max(first, last) + 1)
            else:
                chosen.append(_find(headings, part, option, where))
    return list(dict.fromkeys(chosen))


def _find(
    headings: Sequence[str], wanted: str, option: str, where: str, shown: Sequence[str] = ()
) -> int:
    for spelling in (tidy, plain):
        for column, heading in enumerate(headings):
            if spelling(heading) == spelling(wanted) != "":
                return column
    ends = {"first": 0, "last": len(headings) - 1}
    if headings and plain(wanted) in ends:
        return ends[plain(wanted)]
    # Where headings are numbers, a mistyped one must not pass for a position.
    if wanted.isdecimal() and int(wanted) < len(headings) and not any(map(is_number, headings)):
        return int(wanted)
    known = [heading for heading in shown or headings if heading]
    raise InputError(
        f"{where} has no column {wanted!r}. Give {option} a position from 0, 'first', 'last' or "
        f"a heading{f': {listed(known, 12)}' if known else ''}."
    )
