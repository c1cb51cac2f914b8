"""List each edge at both its ends."""

import numpy as np

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import kernel
from ..compiling.memory import PREFETCH_DISTANCE, entry_ahead, fetch_ahead
from ..compiling.simd import prefetch
from ..records import Csr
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
    weight: Floats,
    payload: Ints | Floats,
) -> None:
    """List each edge at both ends.

    Unless it is empty, `payload` gets each entry's weight; or without weights, its signed number.
    """
    for tail in range(first, last):
        at = np.uint64(starts[tail])
        for edge in range(indptr[tail], indptr[tail + 1]):
            prefetch(cursor, entry_ahead(indices, edge, 2 * PREFETCH_DISTANCE))
            soon = cursor[np.uint64(entry_ahead(indices, edge))]
            prefetch(neighbor, soon)
            head = np.uint32(indices[np.uint64(edge)])
            back = np.uint64(cursor[head])
            cursor[head] += 1
            neighbor[at] = head
            neighbor[back] = tail
            if weight.size:
                prefetch(payload, soon)
                payload[at] = payload[back] = weight[np.uint64(edge)]
            elif payload.size:
                prefetch(payload, soon)
                payload[at] = edge
                payload[back] = ~edge
            at += np.uint64(1)


def _listed(csr: Csr, weight: Floats, payload: Ints | Floats) -> tuple[Longs, Longs, Ints]:
    """Return where the vertices' lists start, where their entering edges do, and the neighbours."""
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
    lanes.run(
        lambda lane, start, stop: _list_ends(
            start, stop, indptr, indices, starts, cursors[lane], neighbor, weight, payload
        )
    )
    return starts, middle, neighbor


def list_incident_edges(csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
    number = np.empty(2 * len(csr.indices) * numbered, np.int32)
    return *_listed(csr, np.empty(0), number), number


def list_incident_weights(csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
    if csr.weight is None:
        return *_listed(csr, np.empty(0), np.empty(0, np.int32)), None
    weight = np.empty(2 * len(csr.indices), csr.weight.dtype)
    return *_listed(csr, csr.weight, weight), weight
