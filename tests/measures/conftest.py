import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from otpipe.measures.checking import check_input, reread
from otpipe.measures.ingest import ingest
from otpipe.measures.options import ReadOptions
from otpipe.measures.reconciling import Reconciler
from otpipe.measures.sources import open_source


@pytest.fixture
def stored(tmp_path):
    """Ingest an input into a new store."""
    numbers = itertools.count()

    def store(source, **options):
        return ingest(source, tmp_path / f"{next(numbers)}.zarr", ReadOptions(**options))

    return store


@pytest.fixture
def weights(stored):
    """The weights that an input's store holds, as one array."""
    return lambda source, **options: np.array(
        [measure.weights for measure in stored(source, **options).read(slice(None))]
    )


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "input"
    path.mkdir()
    return path


@pytest.fixture
def images():
    return np.random.default_rng(0).integers(1, 256, (6, 5, 7), dtype=np.uint8)


@pytest.fixture
def read():
    """As `stored`, but without the time that a store takes."""

    def measures(source, cost="", **options):
        opened = open_source(source, ReadOptions(**options))
        reconciler = Reconciler(opened.options, cost)
        found = check_input(opened, reconciler)
        valid = list(reread(opened, reconciler, found.valid, found.form))
        return SimpleNamespace(
            names=[record.name for record in found.valid],
            labels=[record.label for record in found.valid],
            weights=[measure.weights.tolist() for measure in valid],
            points=[m.points.tolist() for m in valid] if found.form.shape is None else None,
            reading=reconciler.reading,
            warnings="\n".join(reconciler.doubts),
            placement=reconciler.placement(found.form),
        )

    return measures


@pytest.fixture
def csv(folder):
    """Write a file. In `text`, a bar with a space on each side ends a line."""

    def write(text, name="a.csv", encoding="utf-8"):
        (folder / name).write_text(text.replace(" | ", "\n"), encoding=encoding)
        return folder / name

    return write
