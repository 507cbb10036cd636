"""Real images at their own resolution, which are islands of mass, beside whole photographs."""

import itertools

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.speed.clouds import grey_photographs, resized
from benchmarks.speed.data import Data, Pair
from benchmarks.speed.timing import ours, warm_up

_NO_DATA = 255
_BRIGHTEST = 0.15


def radar_frames(data: Data) -> list[np.ndarray]:
    frames = [np.array(Image.open(each)) for each in sorted((data.folder / "radar").glob("*.gif"))]
    return [np.where(frame == _NO_DATA, 0.0, frame) for frame in frames]


def radar(data: Data) -> None:
    """Penalties are half the cost of moving 4, 20 and 100 pixels."""
    pairs = [Pair(*each) for each in itertools.pairwise(radar_frames(data))]
    times = _report("Consecutive radar frames", pairs, data)
    for price in 8, 200, 5000:
        ratios = [ours(pair, mass_penalty=price).milliseconds for pair in pairs[::3]] / times[::3]
        print(
            f"  penalty {price}: median {np.median(ratios):.1f} x that, worst {ratios.max():.1f} x"
        )


def masks(data: Data) -> None:
    for side in 256, 512:
        photographs = [resized(grey, (side, side)) for grey in grey_photographs(data)]
        pairs = [_masked(each, reach) for each in photographs for reach in (side / 100, side / 40)]
        _report(f"The brightest 15% against a warped copy, {side} a side", pairs, data)


def _masked(photograph: np.ndarray, reach: float) -> Pair:
    y, x = np.indices(photograph.shape)
    waves = reach * np.sin(2 * np.pi * x / len(x)), reach * np.cos(2 * np.pi * y / len(y))
    warped = ndimage.map_coordinates(
        photograph, [y + waves[0], x + waves[1]], order=1, mode="nearest"
    )
    level = np.quantile(photograph, 1 - _BRIGHTEST)
    return Pair(*(each * (each > level) for each in (photograph, warped)))


def _report(title: str, pairs: list[Pair], data: Data) -> np.ndarray:
    warm_up()
    ours(pairs[0])  # A long solve is timed only once, and must not be one that compiles.
    photographs = [resized(grey, pairs[0].a.shape) for grey in grey_photographs(data)]
    whole = [Pair(*each) for each in itertools.combinations(photographs, 2)]
    # The yardstick is timed between the pairs, since the machine's speed drifts.
    timed = [(ours(pair), ours(usual)) for pair, usual in zip(pairs, itertools.cycle(whole))]
    times, usual = np.array([[each.milliseconds for each in both] for both in timed]).T
    yardstick = np.median(usual)
    print(
        f"{title}: median {np.median(times):,.0f} ms, {np.median(times) / yardstick:.0f} x a pair "
        f"of whole photographs ({yardstick:.1f} ms); worst {times.max() / yardstick:.0f} x"
    )
    return times
