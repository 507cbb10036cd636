"""How many pairs go in a tile.

The size comes from the routing's model of time, never from a clock, so that a job makes the same
store on any machine. A wrong guess costs little: a worker saves a slow tile in parts.
"""

import math
from dataclasses import dataclass

from otpipe.transport import batches
from otpipe.transport.geometry import Geometry
from otpipe.transport.problem import Size
from otpipe.transport.routing import route
from otpipe.transport.settings import Settings

_PYTHON_SECONDS = 1e-4  # what a pair costs beyond its method, unless a compiled loop takes it
_SHORTEST_SECONDS, _USUAL_SECONDS, _LONGEST_SECONDS = 0.25, 1.5, 30.0
_FEWEST_TILES = 48  # so that a small job still keeps its workers busy to the end
_MOST_TILES = 20_000  # so that a huge job does not make millions of files
_MEASURE_BYTES = 2**26  # the measures that a worker holds for one tile
_LONGEST_SIDE = 1024
# Opening one plan reads all those of its tile. The second limit holds even if more is asked for.
_PLAN_BYTES, _MOST_PLAN_BYTES = 2**21, 2**27
_PAGE_BYTES, _LONGEST_PAGE = 2**17, 128


@dataclass(frozen=True)
class Workload:
    seconds_each: float
    measure_bytes: int
    plan_bytes: int = 0  # of a pair, if plans are kept

    @classmethod
    def of(cls, geometry: Geometry, settings: Settings, supports: tuple[int, int]) -> "Workload":
        size = Size.expected(geometry, settings, *supports)
        seconds = route(size).seconds + (0 if batches.suits(size) else _PYTHON_SECONDS)
        return cls(seconds, 8 * max(*geometry.sizes, *supports))

    def matrix_tile(
        self, counts: tuple[int, int], symmetric: bool, asked: int | None
    ) -> tuple[int, int]:
        if asked:
            return (min(int(asked), math.isqrt(self._most_pairs)),) * 2
        pairs = self._pairs(math.prod(counts) // (2 if symmetric else 1))
        side = min(math.isqrt(pairs), self._measures)
        if symmetric or min(counts) >= side:
            return side, side
        # A few queries against a large collection: one tile spans all the queries.
        short = min(counts)
        long = min(pairs // short, self._measures)
        return (short, long) if counts[0] == short else (long, short)

    def list_tile(self, count: int, asked: int | None) -> tuple[int]:
        if asked:
            return (min(int(asked), self._most_pairs),)
        return (min(self._pairs(count), self._measures),)

    @property
    def page(self) -> int:
        """How many measures are worth reading at once, however few a tile needs."""
        return max(1, min(_PAGE_BYTES // self.measure_bytes, _LONGEST_PAGE))

    @property
    def _measures(self) -> int:
        return max(1, _MEASURE_BYTES // (2 * self.measure_bytes))

    @property
    def _most_pairs(self) -> int:
        return max(1, min(_MOST_PLAN_BYTES // max(self.plan_bytes, 1), _LONGEST_SIDE**2))

    def _pairs(self, count: int) -> int:
        total = count * self.seconds_each
        seconds = min(max(total / _FEWEST_TILES, _SHORTEST_SECONDS), _USUAL_SECONDS)
        seconds = max(seconds, min(total / _MOST_TILES, _LONGEST_SECONDS))
        pairs = int(seconds / self.seconds_each)
        return max(1, min(pairs, _PLAN_BYTES // self.plan_bytes) if self.plan_bytes else pairs)
