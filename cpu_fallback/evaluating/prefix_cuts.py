"""All prefix cuts of a vertex order, with no subtraction.

An edge adds its weight to an interval of prefixes. The interval is split where its ends first differ in
binary, so that each half is a running sum inside one aligned block (a disjoint sparse table). That takes
O(m + n log n) steps, and keeps a tiny cut exact beside huge ones.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import kernel, or_empty, weight_at
from ..records import Csr


@kernel
def _sweep(indptr: Longs, indices: Ints, weight: Floats, rank: Longs, tables: Floats) -> None:
    """Add each edge to the tables.

    The first table takes the edges that lead to a later vertex, and the second the others.
    """
    for tail in range(rank.size):
        here = rank[tail]
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            there = rank[np.uint32(indices[edge])]
            counted = weight_at(weight, edge) * (here != there)
            way = np.uint64(there < here)
            first, last = min(here, there), max(here, there) - (here != there)
            level = np.uint64(64 - leading_zeros(first ^ last))
            tables[way, np.uint64(first), level] += counted
            tables[way, np.uint64(last), level] += counted * (level != 0)


@kernel
def _gather(table: Floats) -> Floats:
    n = len(table)
    values = np.zeros(n)
    running = np.zeros(table.shape[1])
    for backwards in range(2):
        running[:] = 0.0
        for step in range(n):
            at = n - 1 - step if backwards else step
            for level in range(1, table.shape[1]):
                if at >> level - 1 & 1 == backwards:
                    running[level] += table[at, level]
                    values[at] += running[level]
                else:
                    running[level] = 0.0
            values[at] += table[at, 0] * backwards
    return values[:-1]


def prefix_cuts(csr: Csr, rank: Longs) -> tuple[Floats, Floats]:
    """Return the weight that leaves each prefix, and the weight that enters it."""
    indptr, indices, weight = csr
    tables = np.zeros((2, len(rank), len(rank).bit_length() + 1))
    _sweep(indptr, indices, or_empty(weight), rank, tables)
    leaving, entering = map(_gather, tables)
    return leaving, entering
