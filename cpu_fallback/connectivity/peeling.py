"""The core of a graph: what remains when vertices of low degree are removed repeatedly."""

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.jit import kernel, or_empty, weight_at
from ..compiling.memory import PREFETCH_DISTANCE, fetch_ahead
from ..compiling.simd import prefetch
from ..records import Csr
from ..threads import INTERRUPT_INTERVAL, over_rows
from .reference import MAX_PEEL_LIMIT, PEEL_SCALE


@kernel
def _add_units(first: int, last: int, indptr: Longs, weight: Floats, spare: Longs) -> None:
    for vertex in range(first, last):
        total = spare[vertex]
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            total += np.int64(weight_at(weight, entry) * PEEL_SCALE)
        spare[vertex] = total


@kernel
def _peel_some(
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    spare: Longs,
    removed: Ints,
    done: int,
    size: int,
    work: int,
) -> tuple[int, int]:
    """Take the edges of `removed[done:size]` from their neighbours' `spare` degree, for `work` entries."""
    while done < size < spare.size and work > 0:
        vertex = removed[done]
        prefetch(indptr, removed[min(done + 16, size - 1)])
        prefetch(neighbor, indptr[removed[min(done + 8, size - 1)]])
        soon = removed[min(done + 4, size - 1)]
        for entry in range(indptr[soon], min(indptr[soon] + PREFETCH_DISTANCE, indptr[soon + 1])):
            prefetch(spare, neighbor[entry])
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            fetch_ahead(spare, neighbor, entry)
            other = np.uint32(neighbor[entry])
            before = spare[other]
            spare[other] = before - np.int64(weight_at(weight, entry) * PEEL_SCALE)
            if (before >= 0) & (spare[other] < 0):
                removed[size] = other
                size += 1
        done = done + 1
        work = work - 1 - (indptr[vertex + 1] - indptr[vertex])
    return done, size


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    spare = -(np.minimum(limit, MAX_PEEL_LIMIT) * PEEL_SCALE).astype(np.int64)
    weight = or_empty(weight, np.float32)
    over_rows(_add_units, indptr, weight, spare)
    low = np.flatnonzero(spare < 0)
    removed = np.empty(len(spare), np.int32)
    done = 0
    size = len(low)
    removed[: len(low)] = low
    while done < size < len(spare):
        done, size = _peel_some(indptr, neighbor, weight, spare, removed, done, size, INTERRUPT_INTERVAL)
    return spare >= 0
