"""The vertices of PLY and OBJ files, each once. Faces are passed over."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from otpipe.extras import require
from otpipe.measures import limits
from otpipe.measures.axes import coordinates_named
from otpipe.measures.measure import Candidate, InputFile, InvalidMeasure, Raw
from otpipe.measures.names import listed
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.choosing import choose
from otpipe.measures.text import open_binary, read_lines

_MOST_HEADER_LINES = 10_000
_CUT_SHORT = "is unreadable (it is shorter than its header says; copy it again)"


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    is_ply = file.name.lower().removesuffix(".gz").endswith(".ply")
    if is_ply:
        require("trimesh", "Reading PLY")
    yield Candidate(file.name, partial(_cloud, file.path, is_ply, options))


def _cloud(path: Path, is_ply: bool, options: ReadOptions) -> Raw:
    properties = (
        _ply_vertices(path) if is_ply else dict(zip("xyz", _obj_vertices(path).T, strict=True))
    )
    names, weight = list(properties), options.weight_column
    weight = weight or next((name for name in names if name in ("weight", "mass")), None)
    weights = [
        names[i] for i in choose(names, [weight] if weight else [], "--weight-column", str(path))
    ]
    used = [names[i] for i in choose(names, options.columns or list("xyz"), "--columns", str(path))]
    roles = {
        "coordinates": used,
        "weights": weights,
        "not used": [n for n in names if n not in used + weights],
    }
    return Raw.cloud(
        np.column_stack([properties[name] for name in used]),
        properties[weights[0]] if weights else None,
        axes=coordinates_named(tuple(used)),
        reading="; ".join(f"{role}: {listed(found)}" for role, found in roles.items() if found),
    )


def _ply_vertices(path: Path) -> dict[str, np.ndarray]:
    from trimesh.exchange.ply import load_ply

    with open_binary(path) as stream:
        lines = (line.split() for line in islice(stream, _MOST_HEADER_LINES))
        header = list(takewhile([b"end_header"].__ne__, lines))
        counts = {words[1]: int(words[2]) for words in header if words[:1] == [b"element"]}
        limits.check_cloud_size(count := counts.get(b"vertex", 0))
        # trimesh reads whatever is there of a text, and drops faces that a binary file lacks.
        if [b"format", b"ascii", b"1.0"] in header:
            rows = enumerate(filter(None, map(bytes.strip, stream)), start=1)
            found, last = next(iter(deque(rows, maxlen=1)), (0, b"0"))
            is_cut_face = (
                list(counts)[-1:] == [b"face"]
                and counts[b"face"]
                and len(last.split()) <= int(last.split()[0])
            )
            if found < sum(counts.values()) or is_cut_face:
                raise InvalidMeasure(_CUT_SHORT)
        stream.seek(0)
        # By default a vertex is repeated for each of its texture coordinates.
        elements = load_ply(stream, fix_texture=False, skip_materials=True)["metadata"]["_ply_raw"]
    if any(n and name.decode() not in elements for name, n in counts.items()):
        raise InvalidMeasure(_CUT_SHORT)
    if not count:
        return dict.fromkeys("xyz", np.empty(0))
    vertex = elements["vertex"]
    names = [name for name, kind in vertex["properties"].items() if "," not in kind]  # no lists
    return {name: np.asarray(vertex["data"][name], np.float64).reshape(count) for name in names}


def _obj_vertices(path: Path) -> np.ndarray:
    """Mesh libraries repeat vertices at seams and drop those of no face, which changes weights."""
    if path.stat().st_size > 8 * limits.MAX_GRID_CELLS:  # Counting is far quicker than parsing.
        with open_binary(path) as stream:
            limits.check_cloud_size(
                sum(chunk.count(b"\nv ") for chunk in iter(partial(stream.read, 2**22), b""))
            )
    # Only comments and names can hold other characters than ASCII, so any guess will do.
    lines = (line.split() for line in read_lines(path, on_guess=lambda _: None))
    rows = (words[1:4] for words in lines if words[:1] == ["v"])
    return np.fromiter(((float(x), float(y), float(z)) for x, y, z in rows), (np.float64, 3))
