"""The primitives of `gpusparse.grouping.primitives`, in Numba.

One pass over the edges serves a group of partitions, whose blocks lie side by side for each vertex. Each
partition adds into a table of its own, so no addition waits for the one before it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Ints, Longs
from ..compiling.jit import Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import entry_ahead
from ..compiling.simd import prefetch
from ..records import EDGES_PER_PARTIAL_SUM, Csr
from ..threads import L2_CACHE_BYTES, over_ranges

GROUP = 16  # A full group has this many partitions. It was tuned on `bench grouping`.
MIN_JOBS = 8  # With fewer groups, the edges are split as well. The thread count changes no bit.
MIN_EDGES_PER_JOB = 2**17
MAX_TABLE_ENTRIES = 2**20  # The tables of a group have at most this many, unless one alone has more.
TABLE_PADDING = 8  # It keeps tables whose size is a power of two from sharing their places in the cache.


class BlockPlan(NamedTuple):
    indptr: Longs
    indices: Ints
    weight: Floats

    def sum_between_blocks(self, blocks: Integers, k: int) -> Floats:
        count = len(blocks)
        m = len(self.indices)
        width = max(1, min(GROUP, MAX_TABLE_ENTRIES // max(k * k, 1)))
        groups = -(-count // width)
        pieces = max(1, min(MIN_JOBS // max(groups, 1), m // max(MIN_EDGES_PER_JOB, 4 * k * k)))
        sums = np.zeros((pieces, count, k * k))
        cost = count * (m / 2 + blocks.shape[1] + k * k)
        over_ranges(_sum_jobs, groups * pieces, cost, self, np.ascontiguousarray(blocks), k, width, sums)
        totals: Floats = sums[0] if pieces == 1 else sums.sum(axis=0)
        return totals.reshape(count, k, k)


@inline
def _add_edges(
    plan: BlockPlan, start: int, stop: int, columns: Integers, width: Int, rows: Longs, tables: Floats
) -> None:
    """Add some edges of one tail. Its row in each table starts at one of `rows`."""
    is_far = columns.nbytes > L2_CACHE_BYTES
    for edge in range(np.uint64(start), np.uint64(stop)):
        if is_far:
            prefetch(columns, np.int64(width) * entry_ahead(plan.indices, edge))
        weight = weight_at(plan.weight, edge)
        head = np.uint64(width) * np.uint64(np.uint32(plan.indices[edge]))
        for lane in range(np.uint64(width)):
            tables[np.uint64(rows[lane]) + np.uint64(columns[head + lane])] += weight


@inline
def _add_range(
    plan: BlockPlan, start: int, stop: int, columns: Integers, width: int, k: int, rows: Longs, tables: Floats
) -> None:
    """Add a range of edges to the tables of a group."""
    tail = 0
    last = plan.indptr.size - 1
    while tail + 1 < last:  # Bisect for the first edge's row.
        middle = (tail + last) // 2
        tail, last = (middle, last) if plan.indptr[middle] <= start else (tail, middle)
    while start < stop:
        end = min(plan.indptr[tail + 1], stop)
        for lane in range(np.uint64(width)):
            block = np.int64(columns[np.uint64(width * tail) + lane])
            rows[lane] = np.int64(lane) * (k * k + TABLE_PADDING) + k * block
        _add_edges(plan, start, end, columns, width, rows, tables)
        start = end
        tail += 1


@kernel
def _sum_jobs(
    first: int, last: int, plan: BlockPlan, blocks: Integers, k: int, most: int, sums: Floats
) -> None:
    """Take some jobs, each a piece of the edges for a group of at `most` this many partitions."""
    pieces, count, _ = sums.shape
    n = blocks.shape[1]
    m = plan.indices.size
    columns = np.empty(n * min(most, count), blocks.dtype)
    tables = np.zeros(min(most, count) * (k * k + TABLE_PADDING))
    rows = np.empty(GROUP, np.int64)
    run = max(EDGES_PER_PARTIAL_SUM, 16 * k * k)
    for job in range(first, last):
        piece = job % pieces
        group = blocks[job // pieces * most :]
        width = min(most, len(group))
        if job == first or piece == 0:
            for lane in range(np.uint64(width)):
                for vertex in range(np.uint64(n)):
                    columns[np.uint64(width) * vertex + lane] = group[lane, vertex]
        stop = m * (piece + 1) // pieces
        for start in range(m * piece // pieces, stop, run):
            end = min(start + run, stop)
            if width == GROUP:  # The usual widths are compiled in as constants.
                _add_range(plan, start, end, columns, GROUP, k, rows, tables)
            elif width == 1:
                _add_range(plan, start, end, columns, 1, k, rows, tables)
            else:
                _add_range(plan, start, end, columns, width, k, rows, tables)
            for lane in range(width):
                table = tables[lane * (k * k + TABLE_PADDING) :]
                totals = sums[piece, job // pieces * most + lane]
                for entry in range(np.uint64(k * k)):
                    totals[entry] += table[entry]
                    table[entry] = 0.0


def plan_blocks(csr: Csr) -> BlockPlan:
    return BlockPlan(csr.indptr, csr.indices, or_empty(csr.weight))
