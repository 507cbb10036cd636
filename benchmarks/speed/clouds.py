"""Point clouds, the Euclidean cost on images, and unequal masses."""

import itertools
import multiprocessing
import re
import time
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy.spatial.distance import cdist

import otpipe
from benchmarks.speed.data import Data, Pair
from benchmarks.speed.timing import best_time, ours, warm_up
from otpipe import Cloud
from otpipe.transport.costs import ground_cost
from otpipe.transport.geometry import Grid, Points
from otpipe.transport.problem import Size
from otpipe.transport.routing import route
from otpipe.transport.settings import Settings

COSTS = ("sqeuclidean", "euclidean")
Clouds = list[tuple[np.ndarray, np.ndarray]]


def clouds(data: Data) -> None:
    """Each ratio is of the summed times, and `emd2` gets its matrix for free."""
    for (name, pairs), cost in itertools.product(middling(data).items(), COSTS):
        mine, theirs = np.transpose([_against_emd2(x, y, cost) for x, y in pairs])
        print(
            f"{name}, {cost}: {mine.mean():.1f} ms, emd2 {theirs.mean():.0f} ms, "
            f"{theirs.sum() / mine.sum():.1f} x; worst pair {(theirs / mine).min():.1f} x"
        )


def middling(data: Data) -> dict[str, Clouds]:
    random, wells = np.random.default_rng(0), _arrays(data, "yeast")
    meshes = [_sample(random, mesh, 2048) for mesh in _arrays(data, "shapes")]
    colours = [_sample(random, photo.reshape(-1, 3), 1000) for photo in _photographs() * 2]
    centres = 30 * random.normal(size=(8, 3))
    clusters = centres[random.integers(8, size=(4, 1000))] + random.normal(size=(4, 1000, 3))
    groups = {
        "shapes": meshes,
        "colours": colours,
        "far-apart clusters": clusters,
        "5-D log-normal": random.lognormal(size=(3, 1000, 5)),
    }
    pairs = {name: list(itertools.combinations(group, 2)) for name, group in groups.items()}
    return {"yeast": list(itertools.combinations(wells, 2))[::23], **pairs}


def _against_emd2(x: np.ndarray, y: np.ndarray, cost: str) -> tuple[float, float]:
    from ot import emd2

    costs = cdist(x, y, cost)
    theirs, exact = best_time(lambda: emd2([], [], costs, numItermax=10**9))
    return ours(Pair(Cloud(x), Cloud(y), cost, exact)).milliseconds, theirs


def large(data: Data) -> None:
    for name, (small, big) in _large_clouds().items():
        for cost in COSTS if name != "one cube twice" else COSTS[:1]:
            first = ours(Pair(*map(Cloud, small), cost)).milliseconds
            second, megabytes = alone(*map(Cloud, big), cost)
            print(
                f"{name}, {cost}: 10,000 points {first:,.0f} ms; 100,000 points {second:,.0f} ms, "
                f"{second / first:.1f} x, a whole process {megabytes:.0f} MB"
            )
    wells = [Cloud(well) for well in _arrays(data, "plate")]
    for cost in COSTS:
        times = [ours(Pair(*wells[k : k + 2], cost)).milliseconds for k in (0, 2, 4)]
        megabytes = alone(*wells[:2], cost)[1]
        print(f"plate, {cost}: {np.mean(times):,.0f} ms, a whole process {megabytes:.0f} MB")


def _large_clouds() -> dict[str, Clouds]:
    random = np.random.default_rng(0)
    first, second = (photo.reshape(-1, 3) for photo in _photographs())
    normal, cube = random.normal(size=(2, 10**5, 3)), random.random((2, 10**5, 3))
    sources = {
        "two photographs' colours": (first, second),
        "unlike Gaussians": (normal[0], normal[1] * [1, 2, 0.5] + [2, 0, 0]),
        "one cube twice": cube,
    }
    return {
        name: [(_sample(random, x, n), _sample(random, y, n)) for n in (10**4, 10**5)]
        for name, (x, y) in sources.items()
    }


def photographs(data: Data) -> None:
    warm_up()
    greys = grey_photographs(data)
    for side in 64, 128, 256, 512:
        images = [resized(grey, (side, side)) for grey in greys]
        pairs = list(itertools.combinations(images, 2))
        squared, plain = (np.array([ours(Pair(*p, c)).milliseconds for p in pairs]) for c in COSTS)
        print(
            f"{side} a side: euclidean {plain.mean():.1f} ms, sqeuclidean {squared.mean():.1f} ms, "
            f"{plain.sum() / squared.sum():.1f} x; worst pair {(plain / squared).max():.1f} x"
        )
    print(f"A whole process at 512: {alone(*pairs[0], 'euclidean')[1]:.0f} MB")


def penalty(data: Data) -> None:
    """Penalties are half the cost of a short, a middling and a long move."""
    digits = [pair[:2] for pair in data.mnist()[::12]]
    random, wells = np.random.default_rng(0), _arrays(data, "yeast")
    weighed = [
        Cloud(well, random.uniform(0.5, 1.5, len(well)) + k / 50) for k, well in enumerate(wells)
    ]
    groups = (
        ("MNIST", digits, (1.5, 4, 30)),
        ("yeast", list(zip(weighed[:4], weighed[8:], strict=False)), (0.3, 1, 10)),
    )
    for (name, pairs, lengths), cost in itertools.product(groups, COSTS):
        balanced = np.mean([ours(Pair(*pair, cost)).milliseconds for pair in pairs])
        for length in lengths:
            price = length ** (2 if cost == "sqeuclidean" else 1) / 2
            mine, theirs = np.mean([_against_padded(*pair, cost, price) for pair in pairs], axis=0)
            print(
                f"{name}, {cost}, penalty {price:g}: {mine:.2f} ms, {mine / balanced:.2f} x the "
                f"balanced time, {theirs / mine:.1f} x as fast as emd2"
            )
    a, b = np.load(data.folder / "dotmark" / "256.npz")["ClassicImages"]
    for cost, prices in zip(COSTS, ((2, 100, 5000), (1, 7, 50)), strict=True):
        runs = [alone(a, b, cost, mass_penalty=price) for price in prices]
        times = ", ".join(f"{milliseconds:,.0f}" for milliseconds, _ in runs)
        print(
            f"256 x 256, {cost}, penalties {prices}: {times} ms, {max(r[1] for r in runs):.0f} MB"
        )


def _against_padded(a: Any, b: Any, cost: str, price: float) -> tuple[float, float]:
    from ot import emd2

    (x, u), (y, v) = (
        (each.points, each.weights)
        if isinstance(each, Cloud)
        else (np.argwhere(each), each[each > 0])
        for each in (a, b)
    )
    costs, mass = np.pad(cdist(x, y, cost), (0, 1), constant_values=price), u.sum() + v.sum()
    costs[-1, -1], u, v = 0, np.r_[u, v.sum()] / mass, np.r_[v, u.sum()] / mass
    theirs, exact = best_time(lambda: mass * emd2(u, v, costs, numItermax=10**9))
    return ours(Pair(a, b, cost, exact), mass_penalty=price).milliseconds, theirs


def estimates(data: Data) -> None:
    """The model of time that routes pairs and sizes tiles, as a multiple of the measured time."""
    random, groups = np.random.default_rng(0), {}
    for name, pairs in middling(data).items():
        groups[name] = [Pair(Cloud(x), Cloud(y), c) for x, y in pairs[:3] for c in COSTS]
    for name, (small, _) in _large_clouds().items():
        groups[f"{name}, 10,000"] = [Pair(*map(Cloud, small))]
    groups["plate"] = [Pair(*map(Cloud, _arrays(data, "plate")[:2]))]
    for count in 100, 400:
        groups[f"{count} points"] = [Pair(*map(Cloud, random.random((2, count, 2))))]
    groups["MNIST"] = data.mnist()[::60]
    classics = np.load(data.folder / "dotmark" / "256.npz")["ClassicImages"]
    for side, cost in itertools.product((64, 128, 256, 512), COSTS):
        groups[f"photographs, {side}, {cost}"] = [
            Pair(*(resized(c, (side, side)) for c in classics), cost)
        ]
    for name, pairs in groups.items():
        modelled, measured = np.mean([(_modelled(p), ours(p).milliseconds) for p in pairs], axis=0)
        print(f"{name}: {measured:.2f} ms, and the model says {modelled / measured:.2f} x that")


def _modelled(pair: Pair) -> float:
    a, b, cost = pair.a, pair.b, ground_cost(pair.cost)
    if isinstance(a, Cloud):
        geometry, a, b = Points.between(a.points, b.points, cost), a.weights, b.weights
    else:
        geometry = Grid(a.shape, cost)
    return (
        1e3
        * route(
            Size.expected(geometry, Settings(), np.count_nonzero(a), np.count_nonzero(b))
        ).seconds
    )


def alone(*arguments: Any, **options: Any) -> tuple[float, float]:
    """The milliseconds of one solve in a fresh process, and that process's peak in megabytes."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, arguments, options)


def _measured(a: Any, b: Any, cost: str, **options: Any) -> tuple[float, float]:
    axes = a.points.shape[1] if isinstance(a, Cloud) else 2
    otpipe.solve(*map(Cloud, np.random.default_rng(0).random((2, 4000, axes))), cost, **options)
    started = time.perf_counter()
    assert otpipe.solve(a, b, cost, **options).converged
    milliseconds, status = 1e3 * (time.perf_counter() - started), Path("/proc/self/status")
    return milliseconds, int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1e3


def _arrays(data: Data, name: str) -> list[np.ndarray]:
    return [each.astype(float) for each in np.load(data.folder / "clouds" / f"{name}.npz").values()]


def _photographs() -> list[np.ndarray]:
    from sklearn.datasets import load_sample_images

    return [image / 255 for image in load_sample_images().images]


def grey_photographs(data: Data) -> list[np.ndarray]:
    classics = np.load(data.folder / "dotmark" / "256.npz")["ClassicImages"]
    return [*classics, *(photo[:, 100:527].mean(axis=2) for photo in _photographs())]


def _sample(random: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    return points[random.permutation(len(points))[:count]]


def resized(grey: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    picture = Image.fromarray(grey.astype(np.float32))
    return np.asarray(picture.resize(shape[::-1], Image.Resampling.BILINEAR), float)
