"""Clouds in many dimensions, heavy tails, a million points, and histograms on a line."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist

import otpipe
from benchmarks.speed.clouds import alone
from benchmarks.speed.data import Data, Pair
from benchmarks.speed.timing import best_time, ours
from otpipe import Cloud

_COSTS = ("sqeuclidean", "euclidean", "cosine")


def embeddings(data: Data) -> None:
    """The peer is `ot.dist`, and then the quicker of `emd2` and SciPy's assignment solver."""
    digits = data.all_digits().reshape(-1, 784) / 255
    sets = {"digits, 784-D": digits, "their 384 principal components": _principal(digits, 384)}
    for (name, points), count in itertools.product(sets.items(), (100, 300, 1000, 5000)):
        x, y = points[:count], points[5000 : 5000 + count]
        mine, theirs = np.transpose([_against_peers(x, y, cost) for cost in _COSTS])
        times, ratios = (", ".join(f"{each:.3g}" for each in row) for row in (mine, theirs / mine))
        print(f"{name}, {count:,} points: {times} ms; {ratios} x")


def _against_peers(x: np.ndarray, y: np.ndarray, cost: str) -> tuple[float, float]:
    import ot

    making, costs = best_time(lambda: ot.dist(x, y, cost))
    solving, matched = best_time(lambda: linear_sum_assignment(costs))
    solving = min(solving, best_time(lambda: ot.emd2([], [], costs, numItermax=10**9))[0])
    return ours(
        Pair(Cloud(x), Cloud(y), cost, costs[matched].mean())
    ).milliseconds, making + solving


def _principal(points: np.ndarray, count: int) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, -count:]


def streamed(data: Data) -> None:
    """Six copies of the digits, each moved by another pixel, make 60,000 points."""
    shifts = itertools.product((0, 1), (-1, 0, 1))
    digits = np.concatenate([np.roll(data.all_digits(), shift, (1, 2)) for shift in shifts])
    points = np.random.default_rng(0).permutation(_principal(digits.reshape(-1, 784) / 255, 50))
    x, y = points.astype(np.float32).reshape(2, 30, 1000, 50)
    product = best_time(lambda: [len(rows @ y.reshape(-1, 50).T) for rows in x])[0]
    milliseconds, megabytes = alone(*map(Cloud, points.reshape(2, -1, 50)), "sqeuclidean")
    print(
        f"30,000 points in 50-D: {milliseconds:,.0f} ms, {milliseconds / product:.1f} x one "
        f"float32 product, a whole process {megabytes:.0f} MB"
    )


def tails(data: Data) -> None:
    random = np.random.default_rng(0)
    uniform, cauchy = (
        [ours(Pair(*map(Cloud, draw((2, 20_000, 2))))).milliseconds for _ in range(5)]
        for draw in (random.random, random.standard_cauchy)
    )
    usual = np.median(uniform)
    print(
        f"20,000 Cauchy points: median {np.median(cauchy):.0f} ms, {np.median(cauchy) / usual:.2f} "
        f"x uniform ones; worst {max(cauchy) / usual:.2f} x"
    )


def million(data: Data) -> None:
    random = np.random.default_rng(0)
    smaller = [ours(Pair(*map(Cloud, random.random((2, 10**5, 2))))).milliseconds for _ in range(3)]
    milliseconds, megabytes = alone(*map(Cloud, random.random((2, 10**6, 2))), "sqeuclidean")
    print(
        f"One square twice: 100,000 points {np.mean(smaller):,.0f} ms; a million "
        f"{milliseconds:,.0f} ms, {milliseconds / np.mean(smaller):.1f} x, a whole process "
        f"{megabytes:.0f} MB"
    )


def histograms(data: Data) -> None:
    rows = np.random.default_rng(0).random((3000, 50))
    sums = np.cumsum(rows / rows.sum(axis=1, keepdims=True), axis=1)
    for cost in "cityblock", "sqeuclidean":
        theirs = best_time(lambda: pdist(sums, "cityblock"))[0]
        otpipe.pairwise(rows[:10], cost=cost)
        mine = best_time(lambda cost=cost: otpipe.pairwise(rows, cost=cost, workers=1))[0]
        print(f"3,000 histograms of 50 bins, {cost}: {mine:,.0f} ms, {mine / theirs:.1f} x pdist")
