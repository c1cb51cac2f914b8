"""The primitives of `gpusparse.evaluating.primitives`, in Numba."""

import numpy as np

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import aligned_empty, kernel, or_empty, weight_at
from ..compiling.memory import MAX_CACHED_VERTICES, entry_ahead
from ..compiling.simd import add_scaled, filled, load, prefetch, store
from ..records import Csr
from ..threads import over_rows
from . import cut_sums, few_cuts
from .few_cuts import sum_weight_to as sum_weight_to
from .layout_cache import LayoutCache
from .prefix_cuts import prefix_cuts as prefix_cuts


@kernel
def _multiply(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, block: Floats, out: Floats
) -> None:
    width = block.shape[1]
    for row in range(first, last):
        for column in range(0, width, 8):
            total = filled(0)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                if block.size > MAX_CACHED_VERTICES:
                    prefetch(block, width * entry_ahead(neighbor, entry) + column)
                values = load(block, width * np.int64(neighbor[entry]) + column)
                total = add_scaled(total, values, weight_at(weight, entry), 0)
            store(total, out, width * row + column)


@kernel
def _multiply_one(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    for row in range(first, last):
        entry = np.uint64(indptr[row])
        stop = np.uint64(indptr[row + 1])
        one = np.uint64(1)
        even = odd = 0.0  # Two chains of additions hide each other's latency.
        while entry + one < stop:
            even += weight_at(weight, entry) * x[np.uint32(neighbor[entry])]
            odd += weight_at(weight, entry + one) * x[np.uint32(neighbor[entry + one])]
            entry += one + one
        leftover = weight_at(weight, entry) * x[np.uint32(neighbor[entry])] if entry < stop else 0.0
        out[row] = even + odd + leftover


def multiply(csr: Csr, block: Floats) -> Floats:
    indptr, neighbor, weight = csr
    if block.shape[1] == 1:
        out = np.empty(len(indptr) - 1)
        over_rows(_multiply_one, indptr, neighbor, or_empty(weight), block.flatten(), out)
        return out[:, None]
    out = np.empty((len(indptr) - 1, block.shape[1]))
    aligned = np.ascontiguousarray(block)
    if aligned.ctypes.data % 64 and len(neighbor) > 8 * len(block):  # Then a copy pays: no load straddles.
        aligned = aligned_empty(block.shape, np.float64)
        aligned[:] = block
    over_rows(_multiply, indptr, neighbor, or_empty(weight), aligned, out, cost=block.shape[1] / 3)
    return out


class EdgePlan(LayoutCache):
    """The cached layouts, with the sums that read them as methods."""

    sum_cuts = cut_sums.sum_cuts
    sum_partitions = cut_sums.sum_partitions
    sum_one_cut = few_cuts.sum_one_cut


def plan_edges(csr: Csr, first_head: int) -> EdgePlan:
    return EdgePlan(csr.indptr, csr.indices, or_empty(csr.weight), first_head)
