"""List each edge at both its ends."""

import numpy as np

from ..arrays import Csr, Ints, Longs
from ..compiling.jit import kernel
from ..compiling.memory import AHEAD, ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..threads import counts_to_cursors, head_lanes


@kernel
def _count_heads(indices: Ints, counts: Longs) -> None:
    for edge in range(indices.size):
        fetch_ahead(counts, indices, edge)
        counts[np.uint32(indices[edge])] += 1


@kernel
def _list_ends(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    starts: Longs,
    cursor: Longs,
    neighbor: Ints,
    number: Ints,
) -> None:
    for tail in range(first, last):
        at = np.uint64(starts[tail])
        for edge in range(indptr[tail], indptr[tail + 1]):
            prefetch(cursor, ahead(indices, edge, 2 * AHEAD))
            soon = cursor[np.uint64(ahead(indices, edge))]
            prefetch(neighbor, soon)
            head = np.uint32(indices[np.uint64(edge)])
            back = np.uint64(cursor[head])
            cursor[head] += 1
            neighbor[at] = head
            neighbor[back] = tail
            if number.size:
                prefetch(number, soon)
                number[at] = edge
                number[back] = ~edge
            at += np.uint64(1)


def list_ends(csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
    indptr, indices, _ = csr
    n, m = len(indptr) - 1, len(indices)
    lanes = head_lanes(indptr, n)
    cursors = np.zeros((lanes.count, n), np.int64)
    lanes.run(lambda lane, start, stop: _count_heads(indices[indptr[start] : indptr[stop]], cursors[lane]))
    entered = counts_to_cursors(cursors)
    starts = indptr + entered
    middle = indptr[1:] + entered[:-1]
    cursors += indptr[1:]
    neighbor = np.empty(2 * m, np.int32)
    number = np.empty(2 * m * numbered, np.int32)
    lanes.run(
        lambda lane, start, stop: _list_ends(
            start, stop, indptr, indices, starts, cursors[lane], neighbor, number
        )
    )
    return starts, middle, neighbor, number
