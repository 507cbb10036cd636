"""Jobs with their plans kept, beside the same jobs without; and how settled a field is."""

import itertools
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import otpipe
from benchmarks.speed.data import Data
from benchmarks.speed.islands import radar_frames
from benchmarks.speed.timing import best_time

_RADAR = ("--palette-index", "--nodata", "255", "--pairs", "consecutive")
# Prints the peak memory of the largest process that its arguments start, in kB.
_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def plans(data: Data) -> None:
    digits = data.all_digits()[:300]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out.zarr"
        for options in {}, {"cost": "cityblock"}, {"mass_penalty": 10}:
            _job(digits[:5], out, keep_plans=True, **options)
            times = [_job(digits, out, keep_plans=keeps, **options) for keeps in (False, True)]
            _report(f"300 digits {options}", times, out, [(k, 299 - k) for k in range(0, 140, 7)])

        runs = [_command(data.folder / "radar", out, *flag) for flag in ((), ["--keep-plans"])]
        _report("Radar", [seconds for seconds, _ in runs], out, list(itertools.pairwise(range(22))))
        print(f"  largest process {runs[1][1]:.0f} MB")


def fields(data: Data) -> None:
    """The root mean square of the difference, by mass, as a share of that of the finer field."""
    a, b = radar_frames(data)[10:12]
    usual, fine = (
        np.nan_to_num(otpipe.solve(a, b, rtol=rtol).displacement()) for rtol in (1e-2, 1e-6)
    )
    for side in 1, 8, 32:
        mass = np.maximum(ndimage.uniform_filter(a, side), 1e-9)[..., None]
        error, size = (
            (
                a[..., None]
                * (ndimage.uniform_filter(a[..., None] * each, (side, side, 1)) / mass) ** 2
            ).sum()
            for each in (usual - fine, fine)
        )
        print(f"rtol 0.01 against 1e-6, in means over {side} x {side}: {(error / size) ** 0.5:.1%}")


def _job(measures: np.ndarray, out: Path, **options: Any) -> float:
    started = time.perf_counter()
    otpipe.pairwise(measures, out=out, workers=1, overwrite=True, **options)
    return time.perf_counter() - started


def _command(frames: Path, out: Path, *flags: str) -> tuple[float, float]:
    """Seconds, and megabytes."""
    job = "-m", "otpipe", "pairwise", frames, "-o", out, "--workers", 1, "--overwrite"
    words = sys.executable, "-c", _PEAK, sys.executable, *job, *_RADAR, *flags
    started = time.perf_counter()
    peak = subprocess.run(list(map(str, words)), check=True, capture_output=True).stdout
    return time.perf_counter() - started, int(peak) / 1000


def _report(title: str, seconds: list[float], out: Path, pairs: list[tuple[int, int]]) -> None:
    size = sum(file.stat().st_size for file in (out / "plans").rglob("*")) / 1e6
    opening = [best_time(partial(otpipe.open_solution, out, *pair))[0] for pair in pairs]
    print(
        f"{title}: {seconds[1]:.1f} s, {seconds[1] / seconds[0]:.2f} x the job without plans; "
        f"{size:.0f} MB; open_solution {np.median(opening):.1f} ms"
    )
