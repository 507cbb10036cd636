"""Peak memory and processor time of `otpipe export` and `otpipe report` on a large result.

    python -m benchmarks.outputs t10k-images-idx3-ubyte.gz --labels t10k-labels-idx1-ubyte.gz

Nothing is solved. The store is laid out by the real job, and filled with the Euclidean distances
between the images as made-up costs. For 10,000 images it takes about 4 GB of temporary disk.
"""

import argparse
import itertools
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.footprint import footprint
from otpipe.batch import preparation
from otpipe.batch.watcher import Watcher
from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.measures.options import ReadOptions
from otpipe.measures.store import MeasureStore
from otpipe.results.layout import CONVERGED
from otpipe.results.store import KIND
from otpipe.storage.claim import claim
from otpipe.storage.location import Location


def make_up(job: PairwiseJob, share: float) -> None:
    """Fill the first `share` of the job's tiles."""
    location = Location.of(job.out)
    with claim(location, KIND):
        store, _ = preparation.start(job, location, Watcher())
    measures = MeasureStore.open(store.inputs("source")).read(slice(None))
    vectors = np.array([m.weights.ravel() / np.linalg.norm(m.weights) for m in measures], "f4")
    layout, generator = store.layout, np.random.default_rng(0)
    for tile in itertools.islice(layout.tiles(), math.ceil(share * layout.tile_count)):
        rows, columns = layout.region(tile)
        cost = np.abs(2 - 2 * vectors[rows] @ vectors[columns].T)
        iterations = generator.lognormal(4.5, 0.6, cost.shape).astype(int)
        values = {
            "cost": cost,
            "lower_bound": cost * generator.uniform(0.991, 1, cost.shape),
            "iterations": iterations,
            "seconds": 5e-6 * iterations,
            "status": CONVERGED,
        }
        data = store.tiles.read(tile)
        for name, array in values.items():
            data.arrays[name][: len(cost), : cost.shape[1]] = array
        store.tiles.write(tile, data, layout.cells(tile))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("images", help="any input of grids that otpipe reads")
    parser.add_argument("--labels")
    parser.add_argument("--limit", type=int)
    parser.add_argument("--solved", type=float, default=1.0, help="the share of finished tiles")
    parser.add_argument("--page", type=Path, help="keep the report here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        store = folder / "made-up.zarr"
        reading = ReadOptions(limit=arguments.limit, labels=arguments.labels)
        make_up(PairwiseJob(arguments.images, store, reading=reading), arguments.solved)
        export = ("export", "--allow-missing")
        runs = {
            "matrix.npy": export,
            "condensed.npy": (*export, "--format", "condensed"),
            "neighbours.csv": (*export, "--neighbours", 10),
            "report.html": ("report",),
        }
        for file, words in runs.items():
            output = (words == ("report",) and arguments.page) or folder / file
            used = footprint(*words, store, "-o", output)
            size = output.stat().st_size / 1e6
            print(f"{file:16}{used.seconds:6.1f} s{used.megabytes:6.0f} MB, writes {size:,.1f} MB")


if __name__ == "__main__":
    main()
