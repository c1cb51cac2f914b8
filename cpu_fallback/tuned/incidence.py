"""List each edge at both its ends."""

import numpy as np

from ..compiling.jit import Array, kernel
from ..compiling.memory import AHEAD, ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..threads import counts_to_cursors, head_lanes


@kernel
def _count_heads(indices: Array, counts: Array) -> None:
    for edge in range(indices.size):
        fetch_ahead(counts, indices, edge)
        counts[np.uint32(indices[edge])] += 1


@kernel
def _list_ends(
    first: int, last: int, indptr: Array, indices: Array, starts: Array, cursor: Array, neighbor: Array,
    number: Array,
) -> None:  # fmt: skip
    for tail in range(first, last):
        at = np.uint64(starts[tail])
        for edge in range(indptr[tail], indptr[tail + 1]):
            prefetch(cursor, ahead(indices, edge, 2 * AHEAD))
            soon = cursor[np.uint64(ahead(indices, edge))]
            prefetch(neighbor, soon)
            head = np.uint32(indices[np.uint64(edge)])
            back = np.uint64(cursor[head])
            cursor[head] += 1
            neighbor[at], neighbor[back] = head, tail
            if number.size:
                prefetch(number, soon)
                number[at], number[back] = edge, ~edge
            at += np.uint64(1)


def list_ends(indptr: Array, indices: Array, numbered: bool) -> tuple[Array, Array, Array, Array]:
    n, m = len(indptr) - 1, len(indices)
    lanes = head_lanes(indptr, n)
    cursors = np.zeros((lanes.count, n), np.int64)
    lanes.run(lambda i, a, b: _count_heads(indices[indptr[a] : indptr[b]], cursors[i]))
    entered = counts_to_cursors(cursors)
    starts, middle = indptr + entered, indptr[1:] + entered[:-1]
    cursors += indptr[1:]
    neighbor, number = np.empty(2 * m, np.int32), np.empty(2 * m * numbered, np.int32)
    lanes.run(lambda i, a, b: _list_ends(a, b, indptr, indices, starts, cursors[i], neighbor, number))
    return starts, middle, neighbor, number
