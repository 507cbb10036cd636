"""The simplex's `Pricing` by matrix products.

The product finds each bin's best few moves, and bounds all the others from below. The formula then
gives the true value of the very best. Where that leaves the c-transform in doubt, as among many
near copies, the bin's moves are all priced by the formula.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from otpipe.transport.arrays import Float32s, Floats, Indices
from otpipe.transport.geometry import Points
from otpipe.transport.methods.products import MOST_KEPT, scanning
from otpipe.transport.methods.simplex.pricing import COLUMNS, ROWS, MatrixPricing
from otpipe.transport.names import LENGTH
from otpipe.transport.proof.allowances import PRODUCT_VALUE, product_error

# A block of products that is made and scanned at a time stays in the CPU's cache.
_BLOCK_ROWS, _BLOCK_COLUMNS = 256, 1024
_ENTRIES_BY_FORMULA = 2**22
# The centre is the mean of about this many points of each side.
_CENTRE_SAMPLE = 16
_LARGEST_FLOAT32 = 1e37


class ProductPricing:
    """`looseness` is the share of a bin's cheapest cost by which its c-transform may be too low."""

    def __init__(self, points: Points, looseness: float) -> None:
        self._points, self._looseness = points, looseness
        self._sides, self._is_length = (points.sources, points.targets), points.cost.form == LENGTH
        sample = np.concatenate([side[:: 1 + len(side) // _CENTRE_SAMPLE] for side in self._sides])
        # A power of two, so that scaling is exact.
        length = math.ldexp(1.0, math.frexp(points.span)[1])
        centre = sample[0] + (sample - sample[0]).mean(axis=0)  # which stays within their box
        given = centre, 1 / length, product_error(points.dimension)
        self._centred = [scanning.centred(side, *given) for side in self._sides]
        self._unit = length * math.sqrt(2) if self._is_length else 2 * length * length

    @property
    def greatest(self) -> float:
        return self._points.extent[1]

    def costs(self, origins: Indices, ends: Indices) -> Floats:
        x, y = self._sides
        return scanning.true_costs(x, origins, y, ends, self._is_length)

    def dense(self) -> Floats:
        return self._points.dense()

    def lower_bounds(self) -> Floats:
        """On all the costs, as `small.optimum` takes a matrix."""
        (_, rows), (_, columns) = self._centred
        sizes = self._points.sizes
        return scanning.all_bounds(self._kept, rows, columns, *sizes, self._is_length, self._unit)

    def cheapest(
        self, side: int, potential: Floats, ranks: int, cap: float | Floats
    ) -> tuple[Floats, Indices]:
        caps = np.full(len(self._sides[side]), cap)
        bounds, places = self._scanned(side, potential, max(ranks, 2), caps)
        values = np.where(places >= 0, bounds, np.minimum(bounds, caps))

        # No move but the first on a bin's list is below the second's bound, and so on.
        best, unsure = caps.copy(), np.arange(caps.size)
        for rank in range(len(places)):
            unsure = unsure[places[rank, unsure] >= 0]
            partners = places[rank, unsure]
            costs = self.costs(*((unsure, partners) if side == ROWS else (partners, unsure)))
            best[unsure] = np.minimum(best[unsure], costs - potential[partners])
            others = values[min(rank + 1, len(places) - 1), unsure]
            values[0, unsure] = np.minimum(best[unsure], others)
            unsure = unsure[best[unsure] - others > self._looseness * costs]
        values, places = values[:ranks], places[:ranks]
        step = max(1, _ENTRIES_BY_FORMULA // potential.size)
        for bins in np.split(unsure, range(step, unsure.size, step)) if unsure.size else ():
            matrix = self._points.dense(*((bins, None) if side == ROWS else (None, bins)))
            exactly = MatrixPricing(matrix).cheapest(side, potential, ranks, caps[bins])
            values[:, bins], places[:, bins] = exactly
        return values, places

    def _scanned(
        self, side: int, potential: Floats, ranks: int, caps: Floats
    ) -> tuple[Floats, Indices]:
        """The least few lower bounds on C - potential, and their places, `(ranks, bins)`.

        No move that is not listed is below its bin's last bound, even if that has the place -1.
        """
        own, others = self._centred[side][1], self._centred[1 - side][1]
        raised = np.zeros(others.size, np.float32)
        raised[: potential.size] = self._raised(potential)
        least = np.repeat(self._raised(caps)[:, None], ranks, axis=1)
        places = np.full(least.shape, -1)
        for rows, columns, products in self._blocks(side):
            given = own[rows], others[columns], raised[columns], columns.start, self._is_length
            scanning.scan(products, *given, least[rows], places[rows])
        bounds = np.multiply(least.T, self._unit, dtype=np.float64, order="C")
        return bounds, np.ascontiguousarray(places.T)

    def _raised(self, values: Floats) -> Float32s:
        """In the unit of the products. Rounding to float32 leaves none of them lower."""
        scaled = np.maximum(values / self._unit, -_LARGEST_FLOAT32)
        scaled[scaled > _LARGEST_FLOAT32] = np.inf
        return (scaled + (np.abs(scaled) * PRODUCT_VALUE + 1e-37)).astype(np.float32)

    def _blocks(self, side: int) -> Iterator[tuple[slice, slice, Float32s]]:
        """The products, with a row for each bin of `side`."""
        own, others = self._centred[side][0], self._centred[1 - side][0]
        if math.prod(self._points.sizes) <= MOST_KEPT:
            yield slice(None), slice(0, None), self._transposed if side == COLUMNS else self._kept
            return
        for start in range(0, len(self._sides[side]), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            for first in range(0, len(others), _BLOCK_COLUMNS):
                columns = slice(first, first + _BLOCK_COLUMNS)
                yield rows, columns, own[rows] @ others[columns].T

    @cached_property
    def _kept(self) -> Float32s:
        return self._centred[ROWS][0] @ self._centred[COLUMNS][0].T

    @cached_property
    def _transposed(self) -> Float32s:
        return scanning.transposed(self._kept)
