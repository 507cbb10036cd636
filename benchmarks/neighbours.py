"""The search for 10 nearest neighbours, on one worker, beside what people do without it.

Times are CPU time, unless they are said to be by the clock.

python -m benchmarks.neighbours DATA [digits] [documents] [clouds] [--fashion FOLDER]
"""

import argparse
import bisect
import gzip
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import otpipe
from benchmarks.commands import OTPIPE
from otpipe import Cloud

K, REPEATS = 10, 5
SAMPLED_QUERIES = 40  # of the peer's search


def read_idx(path: Path) -> np.ndarray:
    content = gzip.decompress(path.read_bytes())
    shape = np.frombuffer(content, ">u4", content[3], 4)
    return np.frombuffer(content, "u1", offset=4 + 4 * len(shape)).reshape(shape)


def read_digits(data: Path) -> np.ndarray:
    return read_idx(data / "mnist/t10k-images-idx3-ubyte.gz")


def digits(data: Path, folder: Path) -> None:
    """The whole command against the bare solving time of all pairs, judged from a sample."""
    images = read_digits(data)
    queries, collection = images[:1000], images[1000:]
    np.save(folder / "queries.npy", queries)
    np.save(folder / "collection.npy", collection)
    otpipe.neighbours(queries[:2], collection[:20], workers=1)  # compiles
    words = [folder / "queries.npy", "--against", folder / "collection.npy", "-k", K]
    # Spread over both collections, since the later digits are by other writers.
    rows, columns = queries[::5], collection[::40]
    otpipe.pairwise(rows[:1], columns, workers=1)  # compiles
    runs, pair_seconds = [], []
    for _ in range(REPEATS):
        runs.append(watched(command(*words, "-o", folder / "digits.zarr", "--overwrite")))
        pair_seconds.append(float(otpipe.pairwise(rows, columns, workers=1).seconds.mean()))
    each, (_, cpu, wall) = np.median(pair_seconds), np.median(runs, axis=0)
    all_pairs = each * len(queries) * len(collection)
    found = otpipe.open_results(folder / "digits.zarr")
    print(
        f"digits, 1,000 against 9,000: {effort(found)}; all pairs {all_pairs:,.0f} s at "
        f"{1e3 * each:.3f} ms each; the search {wall:.1f} s by the clock, {all_pairs / wall:.0f} x "
        f"faster, and {cpu:.1f} s of CPU, {all_pairs / cpu:.0f} x"
    )


def documents(data: Path, folder: Path) -> None:
    with np.load(data / "clouds/documents.npz") as file:
        counts, vectors = file["counts"], file["vectors"].astype(float)
    as_clouds = [Cloud(vectors[row > 0], row[row > 0]) for row in counts]
    three_ways("documents", counts, as_clouds, coordinates=vectors)


def clouds(data: Path, folder: Path) -> None:
    """Each is 30 points drawn from a digit's ink."""
    random, drawn = np.random.default_rng(0), []
    for image in read_digits(data)[:2000]:
        pixels = random.choice(image.size, 30, p=image.ravel() / image.sum())
        drawn.append(Cloud(np.column_stack(np.divmod(pixels, 28)) + random.random((30, 2))))
    three_ways("clouds of 30 points", drawn, drawn)


def three_ways(name: str, measures: Any, as_clouds: list[Cloud], **options: Any) -> None:
    """Within one collection, under the Euclidean cost. All pairs are half of the matrix."""
    options |= {"cost": "euclidean", "workers": 1}
    count = len(as_clouds)
    otpipe.neighbours(measures[: 2 * K], **options)  # compiles
    otpipe.pairwise(measures[: 2 * K], **options)
    found, seconds = clocked(lambda: otpipe.neighbours(measures, k=K, **options).compute())
    some = min(count, 500)
    all_pairs = clocked(lambda: otpipe.pairwise(measures[:some], **options))[1]
    all_pairs *= count * (count - 1) / (some * (some - 1))
    peer = PrefetchAndPrune(as_clouds)
    exact, peer_seconds = clocked(lambda: [peer.nearest(row) for row in range(SAMPLED_QUERIES)])
    ours = found.cost.values[:SAMPLED_QUERIES]
    assert (np.array(exact) <= ours * (1 + 1e-9)).all() and (ours <= 1.01 * np.array(exact)).all()
    print(
        f"{count:,} {name}: {effort(found)}; {seconds:.1f} s in all; all pairs {all_pairs:.1f} s; "
        f"prefetch and prune {peer_seconds * count / SAMPLED_QUERIES:.1f} s, with "
        f"{peer.solves / SAMPLED_QUERIES:.0f} solves a query"
    )


class PrefetchAndPrune:
    """The usual search for Word Mover's Distance (Kusner et al., 2015), on POT's exact solver.

    Candidates go in the order of their centroids' distances, and are solved unless that distance
    or the relaxed bound rules them out.
    """

    def __init__(self, measures: Sequence[Cloud]) -> None:
        from ot import emd2

        self.emd2, self.solves = emd2, 0
        self.measures = [(each.points, each.weights / each.weights.sum()) for each in measures]
        self.centroids = np.array([weights @ points for points, weights in self.measures])

    def nearest(self, row: int) -> list[float]:
        x, a = self.measures[row]
        apart = np.linalg.norm(self.centroids - self.centroids[row], axis=1)
        best: list[float] = []
        for other in np.argsort(apart):
            limit = best[K - 1] if len(best) >= K else np.inf
            if apart[other] >= limit:
                break
            y, b = self.measures[other]
            costs = cdist(x, y)
            if other != row and max(a @ costs.min(axis=1), b @ costs.min(axis=0)) < limit:
                self.solves += 1
                bisect.insort(best, float(self.emd2(a, b, costs)))
        return best[:K]


def fashion(files: Path, folder: Path) -> None:
    from sklearn.neighbors import NearestNeighbors

    from otpipe.jobs.neighbours.report.voting import Ballots

    test, train = (files / f"{part}-images-idx3-ubyte.gz" for part in ("t10k", "train"))
    out = folder / "fashion.zarr"
    peak, cpu, wall = watched(command(test, "--against", train, "-k", K, "-o", out))
    found = otpipe.open_results(out)
    queries, collection = (read_idx(path).reshape(-1, 784).astype("f4") for path in (test, train))
    plain, plain_seconds = clocked(
        lambda: NearestNeighbors(n_neighbors=K).fit(collection).kneighbors(queries)[1],
    )
    labels = [read_idx(files / f"{part}-labels-idx1-ubyte.gz") for part in ("t10k", "train")]
    texts = [list(map(str, each)) for each in labels]
    ours, theirs = (
        Ballots.of(*texts, index).accuracy(K) for index in (found["index"].values, plain)
    )
    print(
        f"Fashion-MNIST: {effort(found)}; {wall:.0f} s by the clock and {cpu:.0f} s of CPU; "
        f"{peak / 1e6:.0f} MB in the largest process; accuracy {ours:.2%}. "
        f"Euclidean: {plain_seconds:.0f} s, {theirs:.2%}"
    )


def command(*words: object) -> list[str]:
    return list(map(str, (*OTPIPE, "neighbours", "--workers", 1, *words)))


def watched(words: list[str]) -> tuple[int, float, float]:
    """The peak bytes of any of a command's processes, their CPU seconds, and the clock's."""
    started = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return 1024 * usage.ru_maxrss, usage.ru_utime + usage.ru_stime, time.perf_counter() - started


def clocked(work: Callable[[], Any]) -> Any:
    started = time.process_time()
    return work(), time.process_time() - started


def effort(found: Any) -> str:
    assert (found.status == 1).all()
    return f"{float(found.solves.mean()):.1f} solves a query"


def main() -> None:
    parts = {part.__name__: part for part in (digits, documents, clouds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--fashion", type=Path, help="run only on Fashion-MNIST's IDX files here")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.fashion:
            return fashion(given.fashion, Path(folder))
        for name in given.parts or parts:
            parts[name](given.data, Path(folder))


if __name__ == "__main__":
    main()
