"""What the paper's solvers cost at the sizes of a large study, on `cityblock` squares and one core.

    OMP_NUM_THREADS=1 python -m benchmarks.large_studies

Times are the CPU time of a whole solve at eps = 0.025, rounding included, which is stopped after
a fixed number of iterations. Memory is the peak of a fresh process that does a traced solve.
"""

import math
import multiprocessing
import time
from pathlib import Path

from otpipe.jobs.study.instances import Grids, Squares
from otpipe.transport.methods.paper.table import ALGORITHMS
from otpipe.transport.settings import Settings
from otpipe.transport.solve import solve_pair

SQUARES = Squares(Grids(2, "cityblock", normalize=True), seed=0)
EPS = 0.025
ITERATIONS = 500
ROUNDS = 3


def seconds_per_iteration(solver: str, n: int, trace: bool) -> float:
    instance = SQUARES.draw(n, 0)
    start = time.process_time()
    solution = solve_pair(*instance, Settings(solver, eps=EPS, max_iter=ITERATIONS, trace=trace))
    return (time.process_time() - start) / solution.iterations


def best_times(solver: str, *cases: tuple[int, bool]) -> list[float]:
    """The best of a few rounds, with the cases taking turns."""
    best = [math.inf] * len(cases)
    for _ in range(ROUNDS):
        times = [seconds_per_iteration(solver, *case) for case in cases]
        best = list(map(min, best, times))
    return best


def peak_megabytes(solver: str) -> float:
    seconds_per_iteration(solver, 16_384, trace=True)
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def main() -> None:
    print(f"{'':8} {'n = 1,024':>10} {'n = 4,096':>10} {'ratio (10)':>11} {'traced (1.5)':>13}")
    for solver in "apdamd", "apdagd", "aam":
        small, large, traced = best_times(solver, (1024, False), (4096, False), (4096, True))
        times = f"{1e3 * small:7.2f} ms {1e3 * large:7.2f} ms"
        print(f"{solver:8} {times} {large / small:11.1f} {traced / large:13.2f}", flush=True)
    print("\nPeak memory at n = 16,384 (1,000 MB)")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for solver in (name for name, facts in ALGORITHMS.items() if not facts.holds_matrix):
            print(f"{solver:21} {pool.apply(peak_megabytes, [solver]):5.0f} MB", flush=True)


if __name__ == "__main__":
    main()
