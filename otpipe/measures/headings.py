"""What a heading says about its column or its row."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from otpipe.measures.axes import LENGTHS, split_length, unit_named
from otpipe.measures.measure import Axis
from otpipe.measures.names import compass, tidy, word_set, words

NAME_HEADINGS = frozenset(
    {"", "name", "id", "index", "file", "filename", "path", "image", "sample", "cloud"}
)
LABEL_HEADINGS = frozenset({"label", "labels", "class", "category", "digit", "target", "group"})
WEIGHT_HEADINGS = frozenset({"weight", "weights", "mass", "w"})
# After another word, as in "plate_no", these make a heading of names.
_IDENTIFYING_ENDS = word_set("id ids uid uuid idx index key code name no nr num number")
_IDENTIFIERS = word_set(
    "id ids uid uuid idx index sampleid subjectid patientid userid rowid rowname rownames names "
    "subject patient participant specimen donor barcode year date timestamp"
)
# These may head names, or else a bin, as "run" does beside "walk".
_THINGS = _IDENTIFYING_ENDS | word_set(
    "case user customer item station site well run trial event record row obs observation "
    "document doc sample image frame month day"
)
_TIMES = word_set("year date timestamp")
_CLASSES = LABEL_HEADINGS | word_set(
    "batch cluster condition treatment replicate type sex fold split"
)
# What bins are laid out along.
_QUANTITIES = word_set(
    "wavelength wavelengths wavenumber lambda nm frequency freq hz energy kev mz ppm shift bin "
    "bins channel position pos depth distance radius diameter size angle time hour age value "
    "centre center midpoint"
)
_AMOUNTS = WEIGHT_HEADINGS | word_set(
    "count counts n freq frequency intensity amount density prob probability proportion share "
    "population abundance"
)
_TOTALS = word_set(
    "total totals grandtotal subtotal sum sums all overall mean average avg rowtotal rowsum "
    "columntotal summe gesamt gesamtergebnis somme totalgénéral totale totaal suma "
    "итого 合計 总计"
)
_STATISTICS = word_set("median min max std sd stdev var variance count n")
_OVERFLOW = word_set(
    "under over below above less more other others rest underflow overflow zero inf"
)
_EDGES = (("left", "right"), ("lower", "upper"), ("low", "high"), ("start", "end"), ("from", "to"))
_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_POSITION = re.compile(rf"[^\W\d]*\s?([-+]?{_UNSIGNED})\s?(?:[^\W\d][^,]*)?")
_INTERVAL = re.compile(
    rf"[(\[]?(-?{_UNSIGNED})(?:, |\s?(?:-|\N{{EN DASH}}|to)\s?)(-?{_UNSIGNED})[)\]]?"
)
# Headings in alphabetical order suggest counted words. Fewer than this are often so by chance.
_LEAST_VOCABULARY = 8
# With more columns than this, the headings are taken for counted words whatever their order.
_MOST_NAMED_COLUMNS = 64


def plain(heading: str) -> str:
    """In lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def _key(heading: str) -> str:
    return "".join(words(heading))


def identifies(heading: str) -> bool:
    """Whether it heads names, as "sample_id", "Subject" and pandas' "Unnamed: 0" do."""
    parts = words(heading)
    compound = len(parts) > 1 and parts[-1] in _IDENTIFYING_ENDS
    return compound or "".join(parts) in _IDENTIFIERS or heading in ("Unnamed: 0", "level_0")


def classifies(heading: str) -> bool:
    return not _CLASSES.isdisjoint(words(heading)[-1:])


def may_identify(heading: str) -> bool:
    """Whether it could head names or labels."""
    return identifies(heading) or classifies(heading) or _key(heading) in _THINGS


def is_time(heading: str) -> bool:
    return _key(heading) in _TIMES


def is_quantity(heading: str) -> bool:
    """Whether it names what bins are laid out along: "Wavelength (nm)" or "m/z", not "bin 1"."""
    parts = words(heading)
    named = _key(heading) in _QUANTITIES or not _QUANTITIES.isdisjoint(parts)
    return named and not any(map(str.isdecimal, parts))


def is_amount(heading: str) -> bool:
    return _key(heading) in _AMOUNTS


def is_weight(heading: str) -> bool:
    return _key(heading) in WEIGHT_HEADINGS


def is_total(heading: str) -> bool:
    return _key(heading) in _TOTALS or words(heading)[-1:] in (("total",), ("subtotal",))


def is_statistic(heading: str) -> bool:
    return _key(heading) in _STATISTICS


def is_corner(heading: str) -> bool:
    """Whether this may stand above names, at the start of a header."""
    known = plain(heading) in NAME_HEADINGS | LABEL_HEADINGS | {"rowlabels"}
    return known or may_identify(heading) or is_quantity(heading)


def edge_columns(headings: dict[int, str]) -> list[int]:
    """The columns of a histogram's lower and upper edges, if there are both."""
    for pair in _EDGES:
        found = [[i for i, text in headings.items() if word in words(text)] for word in pair]
        if list(map(len, found)) == [1, 1]:
            return [found[0][0], found[1][0]]
    return []


@lru_cache(maxsize=2**12)
def pattern(text: str) -> str:
    """The text with "#" for each number, so that "b1" and "b20" are both "b#"."""
    return re.sub(r"[-+]?\d+([.,]\d+)?", "#", text.casefold())


class Series:
    """The numbered headings, such as b1, b2, b3 or 400, 500, if most of these are so."""

    def __init__(self, headings: Sequence[str]) -> None:
        numbered = [text for text in map(pattern, headings) if "#" in text]
        common, count = next(iter(Counter(numbered).most_common(1)), ("", 0))
        self._pattern = common if count > 1 and 2 * len(numbered) >= len(headings) else None

    def __bool__(self) -> bool:
        return self._pattern is not None

    @property
    def is_bare(self) -> bool:
        """Whether they are plain numbers."""
        return self._pattern == "#"

    def has(self, heading: str) -> bool:
        return pattern(heading) == self._pattern

    def may_have(self, heading: str) -> bool:
        """Whether this heading could be in the series: "10+", "other", or "chrX" after "chr22"."""
        parts, stem = words(heading), (self._pattern or "").partition("#")[0]
        continues = (
            len(stem) > 1 and heading.casefold().startswith(stem) and len(heading) <= len(stem) + 2
        )
        return "#" in pattern(heading) or continues or not _OVERFLOW.isdisjoint(parts) or not parts


def is_vocabulary(headings: Sequence[str]) -> bool:
    """Whether these are words that are counted, among which "name" or "x" is just one more."""
    if len(headings) < _LEAST_VOCABULARY or Series(headings):
        return False
    return len(headings) > _MOST_NAMED_COLUMNS or list(headings) == sorted(headings)


def axis_of(labels: Sequence[str], heading: str = "") -> Axis:
    """Bins with these labels, and with positions if those are numbers or intervals."""
    if len(set(labels)) < len(labels):
        return Axis()
    numbers = [_position(label) for label in labels]
    stems = {pattern(label) for label in labels}
    known = None not in numbers and len(set(numbers)) == len(numbers) and len(stems) == 1
    if not known:
        return Axis(None, tuple(map(tidy, labels)))
    suffix = unit_named(stems.pop().rpartition("#")[2])
    unit = suffix if suffix in LENGTHS else split_length(heading)[1]
    return Axis(None, tuple(map(tidy, labels)), np.array(numbers), unit, compass(heading))


def _position(label: str) -> float | None:
    if interval := _INTERVAL.fullmatch(label):
        lower, upper = (float(edge.replace(",", ".")) for edge in interval.groups())
        return (lower + upper) / 2 if lower < upper else None
    number = _POSITION.fullmatch(label)
    return float(number[1].replace(",", ".")) if number and not re.search(r"\dx\d", label) else None
