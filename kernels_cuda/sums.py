"""Launchers of sums.cu."""

from collections.abc import Sequence
from typing import NamedTuple

import cupy
import numpy as np

from .runtime import THREADS, TILE, Array, launch, launch_each, launch_tiles, resident, rows_of

COUNT, MAXIMA, LIMBS = map(np.int32, range(3))  # The passes of a reduction by key.
LEAVES = 2048  # Of one block's tree of additions.


class Keyed(NamedTuple):
    """Values to reduce by key, as `reduce_by_key` in sums.cu describes them."""

    keys: Array
    values: Array | None
    size: int  # The number of different keys.
    indptr: Array | None = None
    loops: bool = True
    group: Array | None = None
    groups: int = 0

    def reduce(
        self, step: np.int32, counts: Array | None, largest: Array | None, limbs: Array | None
    ) -> None:
        keys, count = resident(self.keys), len(self.keys)
        given = keys.view(np.uint8), np.int32(keys.itemsize), resident(self.values), np.int64(count)
        rows = (None, np.int64(0)) if self.indptr is None else rows_of(self.indptr)
        keying = np.int32(self.loops), resident(self.group), np.int32(self.groups)
        by_both_ends = self.indptr is not None and self.group is None
        grid = -(-count // TILE), 1 + by_both_ends
        results = counts, largest, limbs, np.int64(self.size)
        launch("sums.reduce_by_key", grid, THREADS, *given, *rows, *keying, step, *results)

    def maxima(self) -> Array:
        """As the bits of the magnitudes."""
        largest = cupy.zeros(self.size, np.int64)
        self.reduce(MAXIMA, None, largest, None)
        return largest

    def totals(self) -> Array:
        totals = cupy.zeros(self.size, np.float64)
        if self.values is None:
            self.reduce(COUNT, totals, None, None)
        elif len(self.keys):
            largest, limbs = self.maxima(), cupy.zeros(2 * self.size, np.int64)
            self.reduce(LIMBS, None, largest, limbs)
            launch_each("sums.join_limbs", self.size, largest, limbs, np.int64(self.size), totals)
        return totals


def max_by_key(keys: Array, values: Array, count: int) -> Array:
    return Keyed(keys, values.view(np.float64), count).maxima().view(values.dtype)


def sum_by_key(keys: Array, values: Array | None, count: int) -> Array:
    return Keyed(keys, values, count).totals()


def vertex_totals(indptr: Array, indices: Array, weight: Array | None, loops: bool) -> tuple[Array, Array]:
    n = len(indptr) - 1
    totals = Keyed(indices, weight, 2 * n, indptr, loops).totals()
    return totals[:n], totals[n:]


def pair_totals(indptr: Array, indices: Array, weight: Array | None, group: Array, count: int) -> Array:
    return Keyed(indices, weight, count**2, indptr, False, group, count).totals().reshape(count, count)


def _roots(values: Array, rows: int, count: int, stride: int) -> Array:
    """The sum of each block's values, for so many rows of `count` values."""
    roots = cupy.empty((rows, -(-count // LEAVES)), np.float64)
    launch("sums.sum_trees", roots.shape[::-1], THREADS, values, np.int64(count), np.int64(stride), roots)
    return roots


def total(values: Array) -> Array:
    values = resident(values)
    while len(values) > 1:
        values = _roots(values, 1, len(values), 0)[0]
    return values[0] if len(values) else cupy.zeros(())


def _running(values: Array, count: int, stride: int) -> Array:
    blocks = -(-count // LEAVES)
    above = _running(_roots(values, 2, count, stride), blocks, blocks) if blocks > 1 else None
    sums = cupy.empty((2, count), np.float64)
    launch("sums.run_trees", (blocks, 2), THREADS, values, np.int64(count), np.int64(stride), above, sums)
    return sums


def running_sums(values: Array) -> tuple[Array, Array]:
    sums = _running(resident(values), len(values), 0)
    return sums[0], sums[1]


def multiply(indptr: Array, neighbor: Array, weight: Array | None, block: Array) -> Array:
    n, width = len(indptr) - 1, block.shape[1]
    out = cupy.empty((n, width), np.float64)
    arrays = map(resident, (neighbor, weight, block))
    grid = -(-n // 8), -(-width // 8)
    launch("sums.multiply", grid, THREADS, *rows_of(indptr), *arrays, np.int32(width), out)
    return out


def sum_escapes(
    indptr: Array, indices: Array, weight: Array | None, sets: Sequence[Array], asked: Sequence[Array]
) -> Array:
    starts, members, _ = sets
    row_starts, rows, _ = asked
    out = cupy.empty(len(rows), np.float64)
    arrays = map(resident, (indptr, indices, weight, starts, members, row_starts, rows))
    launch_each("sums.sum_escapes", 32 * len(rows), *arrays, np.int64(len(starts) - 1), out)
    return out


def edge_forms(indptr: Array, indices: Array, first: Array, second: Array) -> Array:
    m = len(indices)
    out = cupy.empty(m, np.float64)
    blocks = resident(first), resident(second), np.int32(first.shape[1])
    launch_tiles("sums.edge_forms", m, *rows_of(indptr), resident(indices), np.int64(m), *blocks, out)
    return out
