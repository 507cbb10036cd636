"""Barycentres on one core, warm. Each time is that of the whole call, store included.

python -m benchmarks.barycentres DATA [peers] [classes] [large] [others] [slow]
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits

import otpipe
from benchmarks.neighbours import read_digits, read_idx
from benchmarks.speed.timing import best_time

PEER_REG = 0.004
SLOW_LIMIT = 20  # seconds


def labels_of(data: Path) -> np.ndarray:
    return read_idx(data / "mnist/t10k-labels-idx1-ubyte.gz")


def threes(data: Path, count: int) -> np.ndarray:
    return read_digits(data)[labels_of(data) == 3][:count]


def photographs(data: Path, side: int) -> np.ndarray:
    return np.load(data / "dotmark" / f"{side}.npz")["ClassicImages"].astype(float)


def ours(measures: Any, **options: Any) -> Any:
    return otpipe.barycentre(measures, workers=1, progress=False, **options).load()


def report(name: str, measures: Any, **options: Any) -> None:
    started = time.perf_counter()
    found = ours(measures, **options)
    seconds, gap = time.perf_counter() - started, float((found.cost / found.lower_bound).max()) - 1
    print(
        f"{name}: {seconds:.2f} s, of which {float(found.seconds.sum()):.2f} s solving; "
        f"gap {gap:.2%}{'' if (found.status == 1).all() else ', NOT CONVERGED'}",
        flush=True,
    )


def peers(data: Path) -> None:
    """Against POT's debiased barycentre, whose mean cost is then held to our lower bound."""
    from ot.bregman import convolutional_barycenter2d_debiased as debiased

    for name, images in ("100 threes", threes(data, 100)), ("5 photographs", photographs(data, 64)):
        images = images / images.sum(axis=(1, 2), keepdims=True)
        own, found = best_time(lambda images=images: ours(images))
        other, theirs = best_time(lambda images=images: debiased(images, PEER_REG))
        bound = found.lower_bound.item()
        their_cost = np.mean([otpipe.solve(theirs, each, rtol=1e-3).cost for each in images])
        print(
            f"{name}: {own:.0f} ms, of which {1e3 * found.seconds.item():.0f} solving, and "
            f"{found.cost.item() / bound - 1:.2%} above the bound. POT: {other:.0f} ms, and "
            f"{their_cost / bound - 1:.2%} above it"
        )


def classes(data: Path) -> None:
    for count in 1250, 2500, 5000, 10_000:
        report(f"{count:,} digits by class", read_digits(data)[:count], by=labels_of(data)[:count])


def large(data: Path) -> None:
    """DOTmark's two photographs of this size, in five orientations each."""
    turned = [np.rot90(each, turns) for each in photographs(data, 256) for turns in range(4)]
    report("10 photographs of 256 x 256", np.array([*turned, turned[0].T, turned[4].T]))


def others(data: Path) -> None:
    for cost in "cityblock", "euclidean":
        report(f"100 threes, {cost}", threes(data, 100), cost=cost)
    report("100 threes, rtol 0.001", threes(data, 100), rtol=1e-3)
    report("5 threes, exact", threes(data, 5), solver="exact")
    noise = np.random.default_rng(0).random((5, 64, 64))
    report("5 copies of a photograph, 1% noise", photographs(data, 64)[0] * (1 + noise / 100))
    documents = np.load(data / "clouds/documents.npz")
    report("30 documents", documents["counts"][:30], coordinates=documents["vectors"])
    wells = [*np.load(data / "clouds/yeast.npz").values()]
    report("24 clouds of 1,000 cells in 4-D", [otpipe.Cloud(each) for each in wells])
    report("their first channel", [otpipe.Cloud(each[:, :1]) for each in wells])


def slow(data: Path) -> None:
    limit = {"max_seconds": SLOW_LIMIT}
    report("5 photographs, euclidean", photographs(data, 64), cost="euclidean", **limit)
    shifted = [np.roll(photographs(data, 256)[0], pixels, 0) for pixels in range(3)]
    report("a photograph of 256 x 256, shifted by 0, 1 and 2 pixels", np.array(shifted), **limit)
    frames = np.array([Image.open(path) for path in sorted(data.glob("radar/*.gif"))[10:14]])
    rain = np.where(frames == 255, 0, frames)
    report("4 radar frames at 160 x 178", rain, resize=(160, 178), **limit)


def in_this_process(part: Callable[[Path], None], data: Path) -> None:
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for cost in "sqeuclidean", "cityblock", "euclidean":
            ours(photographs(data, 32)[:2], cost=cost, rtol=0.05)
        part(data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"  {part.__name__}: peak memory {peak:,.0f} MB", flush=True)


def main() -> None:
    parts = {each.__name__: each for each in (peers, classes, large, others, slow)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    for name in arguments.parts or parts:  # each in a fresh process, for its own peak of memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(in_this_process, parts[name], arguments.data).result()


if __name__ == "__main__":
    main()
