"""Launchers of sums.cu."""

from typing import NamedTuple

import cupy
import numpy as np
from numpy.typing import NDArray

from .arrays import Bytes, Csr, Element, Floats, Integers, Longs, SetMembers
from .rows import PIECE_LENGTH, RowSums
from .runtime import THREADS, TILE, accumulate, launch, launch_each, launch_tiles, resident, rows_of

COUNT, MAXIMA, LIMBS = map(np.int32, range(3))  # The passes of a reduction by key.
LEAVES = 2048  # Fixed: of one block's tree of additions.


class Keyed(NamedTuple):
    """Values to reduce by key, as `reduce_by_key` in sums.cu describes them."""

    keys: Integers
    values: Floats | None
    size: int  # The number of different keys.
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
        launch("sums.reduce_by_key", grid, THREADS, *given, *rows, *keying, step, *results)

    def maxima(self) -> Longs:
        """Each key's largest magnitude, as its bits."""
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
            launch_each("sums.join_limbs", self.size, largest, limbs, np.int64(self.size), totals)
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


def pair_totals(csr: Csr, group: Bytes, count: int) -> Floats:
    indptr, indices, weight = csr
    return Keyed(indices, weight, count**2, indptr, False, group, count).totals().reshape(count, count)


def _roots(values: Floats, rows: int, count: int, stride: int) -> Floats:
    """The sum of each block's values, for so many rows of `count` values."""
    roots = cupy.empty((rows, -(-count // LEAVES)), np.float64)
    launch("sums.sum_trees", roots.shape[::-1], THREADS, values, np.int64(count), np.int64(stride), roots)
    return roots


def total(values: Floats) -> Floats:
    values = resident(values)
    while len(values) > 1:
        values = _roots(values, 1, len(values), 0)[0]
    return values[0] if len(values) else cupy.zeros(())


def _running(values: Floats, count: int, stride: int) -> Floats:
    blocks = -(-count // LEAVES)
    above = _running(_roots(values, 2, count, stride), blocks, blocks) if blocks > 1 else None
    sums = cupy.empty((2, count), np.float64)
    launch("sums.run_trees", (blocks, 2), THREADS, values, np.int64(count), np.int64(stride), above, sums)
    return sums


def running_sums(values: Floats) -> tuple[Floats, Floats]:
    sums = _running(resident(values), len(values), 0)
    forwards, backwards = sums
    return forwards, backwards


def multiply(csr: Csr, block: Floats) -> Floats:
    indptr, neighbor, weight = csr
    n = len(indptr) - 1
    width = block.shape[1]
    out = cupy.empty((n, width), np.float64)
    arrays = resident(neighbor), resident(weight), resident(block)
    shape = RowSums.of_block(n, len(neighbor), width)
    shape.launch("sums.multiply", *rows_of(indptr), *arrays, np.int32(width), out)
    return out


def sum_escapes(csr: Csr, sets: SetMembers, asked: SetMembers) -> Floats:
    count = len(asked.members)
    indptr, indices, weight = (resident(array) for array in csr)
    rows = resident(asked.members)
    bounds = cupy.zeros(count + 1, np.int64)
    launch_each("sums.measure_rows", count, indptr, rows, np.int64(count), bounds[1:])
    of_sets = resident(sets.starts), resident(sets.members), resident(asked.starts), rows
    pieces = accumulate(bounds), np.int64(count), np.int32(PIECE_LENGTH)
    out = cupy.empty(count, np.float64)
    most_entries = count * min(sets.n, len(csr.indices))  # Their true number would take a wait.
    RowSums(count, most_entries, sum_bytes=8).launch(
        "sums.sum_escapes", indptr, indices, weight, *of_sets, np.int64(len(sets.starts) - 1), *pieces, out
    )
    return out


def edge_forms(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    m = len(indices)
    out = cupy.empty(m, np.float64)
    blocks = resident(first), resident(second), np.int32(first.shape[1])
    launch_tiles("sums.edge_forms", m, *rows_of(indptr), resident(indices), np.int64(m), *blocks, out)
    return out
