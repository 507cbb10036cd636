"""AnnData, in memory or in its HDF5 or Zarr layout: a cloud of cells for each value in `obs`.

Files are read as their specification lays them out, a block of cells at a time.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from otpipe.errors import InputError
from otpipe.extras import require
from otpipe.measures.axes import coordinates_named
from otpipe.measures.containers import as_array, texts_of
from otpipe.measures.headings import plain
from otpipe.measures.limits import check_cloud_size
from otpipe.measures.measure import Candidate, InputFile, InvalidCollection, Raw
from otpipe.measures.names import as_text, listed, tidy
from otpipe.measures.options import ReadOptions
from otpipe.measures.tables.choosing import choose

_SAMPLE_HEADINGS = ("sample", "sampleid", "name", "cloud")
_VALUES_PER_READ = 2**19
# The cells of a sample may lie anywhere, so each reading of the matrix gathers this many values.
_VALUES_PER_PASS = 2**23


def read(file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    with require("h5py", "Reading AnnData").File(file.path, "r") as root:
        yield from stored(root, file, options)


def is_anndata(attributes: Mapping[str, Any]) -> bool:
    return as_text(attributes.get("encoding-type")) == "anndata"


def stored(root: Any, file: InputFile, options: ReadOptions) -> Iterator[Candidate]:
    """`root` is a group of h5py or of Zarr."""
    obs, var = root["obs"], root["var"]
    if "column-order" not in obs.attrs or "__categories" in obs:
        raise InputError(f"{file.path} is from before anndata 0.8. Save it again with a later one.")
    nodes = {"X": root["X"]} if "X" in root else {}
    for name in filter(root.__contains__, ("layers", "obsm")):
        nodes |= {f"{name}/{key}": root[name][key] for key in root[name]}
    cells = _Cells(
        str(file.path),
        {as_text(key): partial(_stored_column, obs[key]) for key in obs.attrs["column-order"]},
        {key: partial(_stored_matrix, node) for key, node in nodes.items()},
        _stored_column(var[var.attrs["_index"]]),
        {
            key: list(map(as_text, node.attrs.get("column-order", [])))
            for key, node in nodes.items()
        },
        options,
    )
    if file.alone:
        yield from cells.clouds()
    elif options.name_column:
        yield from (replace(each, name=f"{file.name}/{each.name}") for each in cells.clouds())
    else:
        yield Candidate(file.name, cells.whole)


def in_memory(data: Any, options: ReadOptions) -> Iterator[Candidate]:
    return _from_object(data, options).clouds()


def one_cloud(data: Any, options: ReadOptions) -> Raw:
    return _from_object(data, options).whole()


@dataclass
class _Cells:
    """`obs` and `matrices` give each of theirs on demand.

    A matrix of `obsm` has no `variables`, but it has `headings` if it is a DataFrame.
    """

    where: str
    obs: dict[str, Callable[[], list[str]]]
    matrices: dict[str, Callable[[], Any]]
    variables: list[str]
    headings: dict[str, list[str]]
    options: ReadOptions

    def __post_init__(self) -> None:
        asked = (self.options.key or "X").strip("/")
        keys = [asked] * (asked in self.matrices) or [
            k for k in self.matrices if k.partition("/")[2] == asked
        ]
        if len(keys) != 1:
            raise InputError(
                f"{self.where} has {'more than one' if keys else 'no'} matrix {asked!r}. Choose "
                f"one of these with --key NAME: {', '.join(keys or self.matrices)}."
            )
        self._matrix = self.matrices[key := keys[0]]()
        width = self._matrix.shape[1]
        names = self.variables
        if key.startswith("obsm/"):
            names = self.headings[key] or [str(i) for i in range(width)]
        self._chosen = choose(names, self.options.columns, "--columns", self.where) or range(width)
        columns = tuple(names[i] for i in self._chosen)
        reading = f"coordinates: {listed(columns)} of {key}"
        self._described = Raw(np.empty(0), axes=coordinates_named(columns), reading=reading)
        weights = self._columns([self.options.weight_column], "--weight-column")
        try:
            self._weights = (
                np.array([float(w or "nan") for w in self.obs[weights[0]]()]) if weights else None
            )
        except ValueError:
            raise InputError(
                f"--weight-column needs numbers, but {weights[0]} holds text."
            ) from None
        labelling = self._columns([self.options.label_column], "--label-column")
        self._labels = self.obs[labelling[0]]() if labelling else None

    def whole(self) -> Raw:
        check_cloud_size(self._matrix.shape[0])
        rows = np.arange(self._matrix.shape[0])
        described = self._described.but(label=self._label("one cloud", rows))
        return self._cloud(described, rows, self._points(rows))

    def clouds(self) -> Iterator[Candidate]:
        naming = self._columns(self.options.name_column, "--name-column") or self._likely_names()
        groups: dict[str, list[int]] = {}
        for row, parts in enumerate(zip(*(self.obs[key]() for key in naming), strict=True)):
            groups.setdefault(tidy("/".join(parts)) if all(parts) else "", []).append(row)
        reading = f"{self._described.reading}; names: {', '.join(naming)}"
        described = self._described.but(reading=reading)
        if nameless := groups.pop("", None):
            described = described.doubting(
                f"has {len(nameless):,} cells in no sample, which are left out"
            )
        for batch in self._batches(groups):
            rows = np.sort(np.concatenate([groups[name] for name in batch]))
            points = self._points(rows)
            for name in batch:
                own = np.array(groups[name])
                load = partial(self._cloud, described, own, points[np.searchsorted(rows, own)])
                yield Candidate(name, load, self._label(name, own))

    def _label(self, name: str, rows: np.ndarray) -> str | None:
        labels = (
            list(dict.fromkeys(self._labels[row] for row in rows if self._labels[row]))
            if self._labels
            else []
        )
        if len(labels) > 1:
            raise InvalidCollection(
                f"{self.where} labels the cells of {name} both {labels[0]!r} and {labels[1]!r}. "
                "Give each cloud one label, or leave out --label-column."
            )
        return labels[0] if labels else None

    def _batches(self, groups: dict[str, list[int]]) -> Iterator[list[str]]:
        batch, size = [], 0
        for name, rows in groups.items():
            batch.append(name)
            size += len(rows) * len(self._chosen)
            if size >= _VALUES_PER_PASS:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _points(self, rows: np.ndarray) -> np.ndarray:
        """The coordinates of the cells in these rows, which are sorted."""
        step = max(1, _VALUES_PER_READ // self._matrix.shape[1])
        parts = [np.empty((0, len(self._chosen)))]
        for start in np.unique(rows // step) * step:
            first, last = np.searchsorted(rows, [start, start + step])
            block = as_array(self._matrix[int(start) : int(start) + step])
            parts.append(block[rows[first:last] - start][:, self._chosen])
        return np.concatenate(parts)

    def _cloud(self, described: Raw, rows: np.ndarray, points: np.ndarray) -> Raw:
        weights = np.ones(len(rows)) if self._weights is None else self._weights[rows]
        return described.but(values=weights, points=points)

    def _columns(self, wanted: Any, option: str) -> list[str]:
        keys, given = list(self.obs), [each for each in wanted or () if each is not None]
        return [keys[i] for i in choose(keys, given, option, f"The obs of {self.where}")]

    def _likely_names(self) -> list[str]:
        likely = [key for key in self.obs if plain(key) in _SAMPLE_HEADINGS]
        if len(likely) != 1:
            raise InputError(
                f"{self.where} holds cells. Say which column of its obs groups them into clouds, "
                f"with --name-column: {', '.join(self.obs) or 'it has none'}."
            )
        return likely


def _from_object(data: Any, options: ReadOptions) -> _Cells:
    def column(key: Any) -> list[str]:
        values = data.obs[key]
        return ["" if lost else as_text(v) for v, lost in zip(values, values.isna(), strict=True)]

    def sliceable(matrix: Any) -> Any:
        return matrix.tocsr() if hasattr(matrix, "tocsr") else matrix

    matrices = {"X": data.X}
    for name in ("layers", "obsm"):
        matrices |= {f"{name}/{key}": each for key, each in getattr(data, name).items() if key}
    return _Cells(
        "The AnnData",
        {str(key): partial(column, key) for key in data.obs},
        {key: partial(sliceable, m) for key, m in matrices.items() if m is not None},
        list(map(str, data.var_names)),
        {key: list(map(str, getattr(each, "columns", []))) for key, each in matrices.items()},
        options,
    )


def _stored_column(node: Any) -> list[str]:
    if hasattr(node, "shape"):
        return ["" if text == "nan" else text for text in texts_of(node[...])]
    if "categories" in node:
        categories = [*_stored_column(node["categories"]), ""]  # The code -1 is for none.
        return [categories[code] for code in node["codes"][...].tolist()]
    pairs = zip(texts_of(node["values"][...]), node["mask"][...], strict=True)
    return ["" if lost else text for text, lost in pairs]


def _stored_matrix(node: Any) -> Any:
    if hasattr(node, "shape"):
        return node
    from scipy import sparse

    kind = as_text(node.attrs["encoding-type"])
    if kind == "dataframe":
        return np.column_stack([node[key][...] for key in node.attrs["column-order"]])
    if kind == "csr_matrix":
        return _SparseRows(node, sparse.csr_array)
    parts = tuple(node[name][...] for name in ("data", "indices", "indptr"))
    return sparse.csc_array(parts, tuple(node.attrs["shape"])).tocsr()


class _SparseRows:
    """A compressed sparse row matrix on disk."""

    def __init__(self, node: Any, kind: type) -> None:
        self._node, self._kind, self.shape = node, kind, tuple(node.attrs["shape"])

    def __getitem__(self, rows: slice) -> Any:
        ends = self._node["indptr"][rows.start : rows.stop + 1]
        data, indices = (
            self._node[name][int(ends[0]) : int(ends[-1])] for name in ("data", "indices")
        )
        return self._kind((data, indices, ends - ends[0]), (len(ends) - 1, self.shape[1]))
