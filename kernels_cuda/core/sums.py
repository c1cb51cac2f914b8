"""The launchers of sums.cu."""

from typing import NamedTuple, cast

import cupy
import numpy as np
from numpy.typing import NDArray

from cpu_fallback.arrays import Bytes, Element, Floats, Integers, Longs
from cpu_fallback.records import Csr

from ..runtime import THREADS, TILE, launch, launch_each, resident, rows_of

COUNT, MAXIMA, LIMBS = map(np.int32, range(3))  # These are the passes of a reduction by key.
LEAVES = 2048  # One block's tree of additions has this many.


class Keyed(NamedTuple):
    """Values to reduce by key, as `reduce_by_key` in sums.cu describes them."""

    keys: Integers
    values: Floats | None
    size: int  # There are this many different keys.
    indptr: Longs | None = None
    loops: bool = True
    group: Bytes | None = None
    groups: int = 0

    def reduce(
        self, step: np.int32, counts: Floats | None, largest: Longs | None, limbs: Longs | None
    ) -> None:
        keys = resident(self.keys)
        count = len(self.keys)
        given = keys.view(np.uint8), np.int32(keys.itemsize), resident(self.values), np.int64(count)
        rows = (None, np.int64(0)) if self.indptr is None else rows_of(self.indptr)
        keying = np.int32(self.loops), resident(self.group), np.int32(self.groups)
        by_both_ends = self.indptr is not None and self.group is None
        grid = -(-count // TILE), 1 + by_both_ends
        results = counts, largest, limbs, np.int64(self.size)
        launch("core/sums.reduce_by_key", grid, THREADS, *given, *rows, *keying, step, *results)

    def maxima(self) -> Longs:
        """Return each key's largest magnitude, as its bits."""
        largest = cupy.zeros(self.size, np.int64)
        self.reduce(MAXIMA, None, largest, None)
        return largest

    def totals(self) -> Floats:
        totals = cupy.zeros(self.size, np.float64)
        if self.values is None:
            self.reduce(COUNT, totals, None, None)
        elif len(self.keys):
            largest = self.maxima()
            limbs = cupy.zeros(2 * self.size, np.int64)
            self.reduce(LIMBS, None, largest, limbs)
            launch_each("core/sums.join_limbs", self.size, largest, limbs, np.int64(self.size), totals)
        return totals


def max_by_key(keys: Integers, values: NDArray[Element], count: int) -> NDArray[Element]:
    return Keyed(keys, values.view(np.float64), count).maxima().view(values.dtype)


def sum_by_key(keys: Integers, values: Floats | None, count: int) -> Floats:
    return Keyed(keys, values, count).totals()


def vertex_totals(csr: Csr, loops: bool) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    n = len(indptr) - 1
    totals = Keyed(indices, weight, 2 * n, indptr, loops).totals()
    return totals[:n], totals[n:]


def _roots(values: Floats, rows: int, count: int, stride: int) -> Floats:
    """Return the sum of each block's values, for this many rows of `count` values."""
    roots = cupy.empty((rows, -(-count // LEAVES)), np.float64)
    launch(
        "core/sums.sum_trees", roots.shape[::-1], THREADS, values, np.int64(count), np.int64(stride), roots
    )
    return roots


def total(values: Floats) -> np.float64:
    values = resident(values)
    while len(values) > 1:
        values = _roots(values, 1, len(values), 0)[0]
    return cast(np.float64, values[0] if len(values) else cupy.zeros(()))  # It stays on the device.


def _running(values: Floats, count: int, stride: int) -> Floats:
    blocks = -(-count // LEAVES)
    above = _running(_roots(values, 2, count, stride), blocks, blocks) if blocks > 1 else None
    sums = cupy.empty((2, count), np.float64)
    launch(
        "core/sums.scan_trees", (blocks, 2), THREADS, values, np.int64(count), np.int64(stride), above, sums
    )
    return sums


def running_sums(values: Floats) -> tuple[Floats, Floats]:
    sums = _running(resident(values), len(values), 0)
    forwards, backwards = sums
    return forwards, backwards
