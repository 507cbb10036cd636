"""Measure otpipe against its peers, and check every bracket on the way.

    python -m benchmarks.speed DATA [PART...]

benchmarks/README.md says what DATA holds.
"""

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path

# Each part is the function of that name in its module.
PARTS = {
    "mnist": "against_emd2",
    "documents": "against_emd2",
    "dotmark": "against_emd2",
    "tight": "against_emd2",
    "doubling": "alone",
    "cityblock": "alone",
    "hard": "alone",
    "volumes": "alone",
    "clouds": "clouds",
    "large": "clouds",
    "photographs": "clouds",
    "penalty": "clouds",
    "estimates": "clouds",
    "radar": "islands",
    "masks": "islands",
    "plans": "plans",
    "fields": "plans",
    "embeddings": "dimensions",
    "streamed": "dimensions",
    "tails": "dimensions",
    "million": "dimensions",
    "histograms": "dimensions",
    "command": "felt",
    "startup": "felt",
    "pot": "entropic_peers",
    "ott": "entropic_peers",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    # NumPy reads these when it is imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    data = import_module("benchmarks.speed.data").Data(arguments.data)
    cores = os.sched_getaffinity(0)
    for name in arguments.parts or PARTS:
        os.sched_setaffinity(0, cores if PARTS[name] == "felt" else {max(cores)})
        print(f"\n[{name}]")
        getattr(import_module(f"benchmarks.speed.{PARTS[name]}"), name)(data)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
