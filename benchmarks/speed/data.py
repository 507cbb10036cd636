"""The pairs to be timed, with their exact costs where those are known."""

import csv
import gzip
import itertools
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Pair(NamedTuple):
    a: Any  # an image or a cloud
    b: Any
    cost: str = "sqeuclidean"
    exact: float | None = None


@dataclass(frozen=True)
class Data:
    folder: Path

    @property
    def digits(self) -> Path:
        return self.folder / "mnist" / "t10k-images-idx3-ubyte.gz"

    def all_digits(self) -> np.ndarray:
        pixels = np.frombuffer(gzip.decompress(self.digits.read_bytes()), np.uint8, offset=16)
        return pixels.reshape(-1, 28, 28)

    def mnist(self, cost: str = "sqeuclidean") -> list[Pair]:
        """The 1,225 pairs of the first 50 digits."""
        images = self.all_digits()[:50].astype(float)
        exact = np.load(self.folder / "exact" / "mnist50.npz")[cost]
        return [
            Pair(images[i], images[j], cost, exact[i, j])
            for i, j in itertools.combinations(range(50), 2)
        ]

    def dotmark(self, side: int, cost: str = "sqeuclidean") -> dict[str, list[Pair]]:
        """By class, every pair that has an exact cost."""
        images = dict(np.load(self.folder / "dotmark" / f"{side}.npz"))
        classes = defaultdict(list)
        with (self.folder / "exact" / "dotmark.csv").open() as file:
            for row in csv.DictReader(file):
                if int(row["size"]) == side:
                    a, b = images[row["class"]][[int(row["i"]), int(row["j"])]].astype(float)
                    classes[row["class"]].append(Pair(a, b, cost, float(row[cost])))
        return dict(classes)
