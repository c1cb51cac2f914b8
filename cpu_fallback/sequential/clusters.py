"""The clusters on which two cuts agree or differ, and what moving each would gain."""

import numpy as np

from ..arrays import Csr, Flags, Floats, Ints, Longs
from ..compiling.jit import kernel, or_empty, weight_at


@kernel
def _flood(
    indptr: Longs,
    neighbor: Ints,
    weight: Floats,
    field: Floats,
    own: Flags,
    differs: Flags,
    roots: Ints,
    gains: Floats,
) -> None:
    queue = np.empty(own.size + 1, np.int32)
    seen = np.zeros(own.size, np.bool_)
    for root in range(own.size):
        if seen[root]:
            continue
        seen[root] = True
        queue[0] = root
        at = 0
        size = 1
        gain = 0.0
        while at < size:
            vertex = np.uint32(queue[at])
            at += 1
            local_field = field[vertex]
            for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
                other = np.uint32(neighbor[entry])
                is_inside = differs[other] == differs[vertex]  # No branch on it could be guessed.
                queue[size] = other
                size += is_inside & (not seen[other])
                seen[other] |= is_inside
                local_field += weight_at(weight, entry) * ((1 - 2 * own[other]) * (not is_inside))
            gain += local_field * (1 - 2 * own[vertex])
        gains[root] = gain
        for member in queue[:size]:
            roots[member] = root


def cluster_gains(csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
    roots = np.empty(len(own), np.int32)
    gains = np.zeros(len(own))
    _flood(csr.indptr, csr.indices, or_empty(csr.weight), field, own, differs, roots, gains)
    return roots, gains
