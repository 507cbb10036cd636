"""Measure whole `otpipe pairwise` commands: their overhead and their memory.

    python -m benchmarks.scale t10k-images-idx3-ubyte.gz [PART...] [--quick]

The input is a collection of 28 x 28 digits; the full run needs MNIST's 10,000 test images. It takes
about a quarter of an hour on two cores that do nothing else. `--quick` only tries each part out.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.commands import OTPIPE, WORKERS, Bench, in_processes, share_of_pairs, timed

# The same command, but Dask gets a task for every tile, as it does when tiles are dear.
OTPIPE_UNGROUPED = (
    sys.executable,
    "-c",
    "import otpipe.batch.loop as m, otpipe.cli as cli; m.MOST_TILES_IN_A_TASK = 1; cli.main()",
)
STOPPED = 75


def overhead(bench: Bench, count: int = 1000) -> None:
    """The whole command against two bare processes, whose start-up is not counted."""
    count = 60 if bench.quick else count
    command = bench.pairwise(bench.digits, "--limit", count)
    ours = timed(command)
    bare = max(in_processes(bare_solver, bench.first_digits(count)))
    facts = status(command[-1])
    pairs = facts["converged"]
    print(f"{count:,} digits, {pairs:,} pairs converged")
    print(f"  the command: {ours:.1f} s, {pairs / ours:,.0f} pairs/s")
    print(f"  two bare processes: {bare:.1f} s, {pairs / bare:,.0f} pairs/s")
    print(f"  the command runs at {bare / ours:.1%} of their rate")
    print(f"  its workers solve for {facts['seconds'] / WORKERS / ours:.1%} of its time")


def all_digits(bench: Bench) -> None:
    command = bench.pairwise(bench.digits, "--time-limit", 20 if bench.quick else 180)
    watched = watch(command)
    facts = status(command[-1])
    print(f"All digits: {facts['done']:,} of {facts['total']:,} pairs in {watched.seconds:.0f} s")
    print(f"  first tile after {watched.first_tile:.1f} s")
    watched.print_memory()


def many_tiles(bench: Bench) -> None:
    """Histograms of two bins, one pair to a tile."""
    trivial = bench.folder / "trivial.npy"
    np.save(trivial, np.random.default_rng(0).random((100 if bench.quick else 448, 2)))
    command = bench.pairwise(trivial, "--tile", 1)
    watched = watch(command)
    tiles = status(command[-1])["tiles"]["total"]
    print(f"{tiles:,} trivial tiles: {watched.seconds:.0f} s, {tiles / watched.seconds:,.0f}/s")
    watched.print_memory()
    print(f"  status: {timed([*OTPIPE, 'status', command[-1]]):.1f} s")

    limit = 10 if bench.quick else 40
    command = bench.pairwise(trivial, "--tile", 1, "--time-limit", limit, program=OTPIPE_UNGROUPED)
    watched = watch(command)
    facts = status(command[-1])["tiles"]
    tasks = facts["total"] - facts["unfinished"]
    print(f"With a task for each tile: {tasks / (watched.seconds - watched.first_tile):,.0f}/s")
    print(f"  the client and scheduler spend {1000 * watched.client_cpu / tasks:.1f} ms on each")
    watched.print_memory()


def bare_solver(images: Path, share: int) -> float:
    from otpipe.transport.geometry import Grid
    from otpipe.transport.problem import Size
    from otpipe.transport.settings import Settings
    from otpipe.transport.solve import solve_pair, warm_up

    digits = np.load(images)
    grid, settings, flat = Grid(digits.shape[1:]), Settings(), list(digits.reshape(len(digits), -1))
    warm_up(Size.expected(grid, settings, *grid.sizes))
    for image in flat[1:30]:  # some kernels are loaded only when a pair needs them
        solve_pair(flat[0], image, grid, settings)
    pairs, started = share_of_pairs(len(flat), share), time.perf_counter()
    for i, j in pairs:
        solve_pair(flat[i], flat[j], grid, settings)
    return time.perf_counter() - started


def status(store: str) -> dict:
    return json.loads(subprocess.check_output([*OTPIPE, "status", store, "--json"]))


@dataclass
class Watched:
    """Of a run from its first tile on. `megabytes` has the resident memory of each process."""

    seconds: float
    first_tile: float
    client_cpu: float
    megabytes: dict[str, list[float]]

    def print_memory(self) -> None:
        for name, series in self.megabytes.items():
            quarters = ", ".join(f"{part.max():.0f}" for part in np.array_split(series, 4))
            print(f"  peak MB in each quarter, {name}: {quarters}")


def watch(command: list[str]) -> Watched:
    receipts, started = Path(command[-1], "status", "receipts"), time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as run,
    ):
        client = psutil.Process(run.pid)
        while run.poll() is None and not receipts.exists():
            time.sleep(0.05)
        first_tile = time.perf_counter() - started
        megabytes, cpu = sample(client) if run.poll() is None else ({}, 0.0)
        if run.wait() not in (0, STOPPED) or not receipts.exists():
            log.seek(0)
            sys.exit(log.read())
    return Watched(time.perf_counter() - started, first_tile, cpu, megabytes)


def sample(client: psutil.Process) -> tuple[dict[str, list[float]], float]:
    """Memory until the run ends, and the CPU seconds that the client spent meanwhile."""
    (supervisor,) = client.children()
    processes = {"client and scheduler": client, "supervisor": supervisor}
    processes |= {f"worker {n}": each for n, each in enumerate(supervisor.children(), 1)}
    megabytes: dict[str, list[float]] = {name: [] for name in processes}
    cpu = [sum(client.cpu_times()[:2])]
    try:
        while client.status() != psutil.STATUS_ZOMBIE:
            for name, process in processes.items():
                megabytes[name].append(process.memory_info().rss / 1e6)
            cpu.append(sum(client.cpu_times()[:2]))
            time.sleep(0.25)
    except psutil.NoSuchProcess:
        pass
    return megabytes, cpu[-1] - cpu[0]


PARTS = {
    "overhead": overhead,
    "all-digits": all_digits,
    "many-tiles": many_tiles,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("digits")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}.")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--limit", type=int, default=1000, help="Digits in the part overhead.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.digits, Path(folder), arguments.quick)
        timed(bench.pairwise(bench.digits, "--limit", 30))  # any compilation happens here
        parts = PARTS | {"overhead": partial(overhead, count=arguments.limit)}
        for name in arguments.parts or PARTS:
            parts[name](bench)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
