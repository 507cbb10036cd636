"""FCS, the format of flow cytometry. Each event is a point, and each channel a coordinate.

FlowIO reads the keywords and applies the scales. The events are unpacked here, since it has no
24-bit integers, and refuses the slightly wrong offsets that several instruments write.
"""

import mmap
import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures.arrays.hyperstacks import part_name
from otpipe.measures.headings import plain
from otpipe.measures.limits import check_cloud_size
from otpipe.measures.measure import Axis, Candidate, InputFile, InvalidMeasure, Raw
from otpipe.measures.names import listed, tidy
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.choosing import choose

# The instrument's clock and counters, which run on whatever the sample is. MACSQuant's begin "HDR".
_COUNTER = re.compile(r"time([lm]sw)?|t[lm]sw|hdr(t|ce|se|v)|event(s|number|no|id|index|count)?")
_OFFSETS = range(26, 58, 8)  # in the header, of the data and the analysis


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    flowio = require("flowio", "Reading FCS")
    if options.channel is not None:
        raise InputError(f"Choose the channels of {file.path} by name, with --columns.")
    sets = {0: _keywords(flowio, file.path, start := 0)}
    while (step := int(sets[start].text.get("nextdata", 0))) > 0:
        start += step
        sets[start] = _keywords(flowio, file.path, start)
    for number, (start, data) in enumerate(sets.items()):
        yield Candidate(
            part_name(file.name, number, len(sets)),
            partial(_cloud, data, file.path, start, options),
        )


def _keywords(flowio: Any, path: Path, start: int) -> Any:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as copy:
        if copy[start : start + 3] != b"FCS":
            raise InputError(f"{path} does not start as an FCS file does. Copy it again.")
        for place in (start + offset for offset in _OFFSETS):  # A large file may leave them blank.
            copy[place : place + 8] = copy[place : place + 8].strip().rjust(8, b"0")
        with warnings.catch_warnings(action="ignore"):
            return flowio.FlowData(
                copy, only_text=True, nextdata_offset=start, ignore_offset_discrepancy=True
            )


def _cloud(data: Any, path: Path, start: int, options: ReadOptions) -> Raw:
    """On a linear scale, with the file's gains and logarithmic amplifiers undone."""
    check_cloud_size(data.event_count)
    detectors, stains = (list(map(tidy, each)) for each in (data.pnn_labels, data.pns_labels))
    stains = [
        s if s and stains.count(s) == 1 else d for d, s in zip(detectors, stains, strict=True)
    ]
    given = [*(options.columns or ()), options.weight_column or ""]
    asked = {plain(part) for each in given for part in re.split("[,:]", each)}
    names = [s if plain(s) in asked else d for d, s in zip(detectors, stains, strict=True)]
    weight = choose(names, list(filter(None, given[-1:])), "--weight-column", str(path))
    free = [
        i
        for i, name in enumerate(detectors)
        if i not in weight and not _COUNTER.fullmatch(plain(name))
    ]
    chosen = choose(names, options.columns, "--columns", str(path), free) or free
    # Files are matched by stain, unless --columns names the detector.
    axes = tuple(
        Axis(detectors[i], alias=stains[i])
        if plain(detectors[i]) in asked
        else Axis(stains[i], alias=detectors[i])
        for i in chosen
    )
    data.events = _events(data, path, start)
    events, data.events = data.as_array(preprocess=True), None
    others = listed([name for i, name in enumerate(detectors) if i not in (*chosen, *weight)])
    raw = Raw.cloud(events[:, chosen], events[:, weight[0]] if weight else None, axes=axes)
    return raw.noting(f"coordinates: {listed([axis.name or '' for axis in axes])}").noting(
        others and f"not used: {others}"
    )


def _events(data: Any, path: Path, start: int) -> np.ndarray:
    text, numbers = data.text, range(1, data.channel_count + 1)
    kinds = [text.get(f"p{n}datatype", data.data_type).strip().upper() for n in numbers]
    bits = [int(text[f"p{n}b"]) if text[f"p{n}b"].strip().isdecimal() else 1 for n in numbers]
    order = [int(byte) for byte in text["byteord"].split(",")]
    is_plain = text.get("mode", "L").strip().upper() == "L" and order in (
        sorted(order),
        sorted(order)[::-1],
    )
    if not (is_plain and set(kinds) <= set("IFD")) or any(count % 8 for count in bits):
        raise InvalidMeasure(
            "stores its events in a way that is long obsolete (export it as FCS 3)"
        )
    ends = np.cumsum([0, *bits]) // 8
    size = int(ends[-1]) * data.event_count
    spans = [
        (int(text.get("begindata", 0)), int(text.get("enddata", 0))),
        (data.header["data_start"], data.header["data_stop"]),
    ]
    # Where the header and the keywords disagree, the span that fits the events best is right.
    first, last = min(spans, key=lambda span: (not span[0], abs(span[1] + 1 - span[0] - size)))
    stored = np.fromfile(path, np.uint8, size, offset=start + first)
    if len(stored) < size or (size and not first) or 0 < last < first + size - 2:
        raise InvalidMeasure(f"holds fewer than its {data.event_count:,} events (copy it again)")
    events, stored = np.empty((data.event_count, len(bits))), stored.reshape(-1, ends[-1])
    for column, (kind, limit) in enumerate(zip(kinds, data.pnr_values, strict=True)):
        least_first = stored[:, ends[column] : ends[column + 1]][:, :: 1 if order[0] == 1 else -1]
        if kind == "I":  # The bits above its range are flags.
            whole = np.pad(least_first, ((0, 0), (0, 8 - least_first.shape[1])))
            mask = min(2 ** (int(limit) - 1).bit_length(), 2**64) - 1
            events[:, column] = np.ascontiguousarray(whole).view("<u8")[:, 0] & np.uint64(mask)
        else:
            events[:, column] = np.ascontiguousarray(least_first).view(f"<f{bits[column] // 8}")[
                :, 0
            ]
    return events
