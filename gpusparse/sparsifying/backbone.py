"""The edges that every budget must keep, so that the components stay as they are."""

import numpy as np

from cpu_fallback.jit import Array, kernel

from ..edgelist import Csr
from ..structure import Incidence, edge_of, strong_components, within

TAKEN = 255  # The rank of a chosen edge. The others rank from 1 to 254, and loops 0.


@kernel
def ranks(score_bits: Array, out: Array) -> Array:
    """Scores, which are below 4, on a scale of quarter octaves."""
    for edge in range(out.size):
        out[edge] = max(1, (score_bits[edge] >> 50) - (4 * 1025 - TAKEN + 1)) if score_bits[edge] else 0
    return out


@kernel
def _grow(starts: Array, stops: Array, neighbor: Array, edge: Array, group: Array, rank: Array) -> None:
    """Take a tree of high ranks from the first vertex of each group, by Prim's method with a bucket queue."""
    n = group.size
    best, via = np.zeros(n, np.int16), np.full(n, -1, np.int64)  # A visited vertex has a `best` above all ranks.
    following = np.arange(n + TAKEN + 1).astype(np.int32)  # Circular lists; that of rank r starts at n + r.
    previous = following.copy()
    for root in range(n):
        vertex, top = root, 0
        while best[vertex] <= TAKEN:
            best[vertex] = TAKEN + 1
            for entry in range(np.uint64(starts[vertex]), np.uint64(stops[vertex])):
                other = np.uint32(neighbor[entry])
                if best[other] > TAKEN or group[other] != group[vertex]:
                    continue
                offer = np.int64(rank[edge_of(edge[entry])])
                if offer >= best[other]:  # Ties go to the latest vertex, which makes paths and not stars.
                    via[other] = edge_of(edge[entry])
                if offer > best[other]:
                    following[previous[other]], previous[following[other]] = following[other], previous[other]
                    following[other], previous[other] = following[n + offer], n + offer
                    previous[following[other]] = following[n + offer] = other
                    best[other], top = offer, max(top, offer)  # type: ignore[assignment]
            while top and following[n + top] == n + top:
                top -= 1
            if top:
                vertex = following[n + top]
                following[n + top], previous[following[vertex]] = following[vertex], n + top
                rank[via[vertex]] = TAKEN


@kernel
def _take_best(starts: Array, stops: Array, edge: Array, rank: Array) -> None:
    """Take each vertex's best listed edge, which is a loop only if there is no other."""
    for vertex in range(starts.size):
        best = -1
        for entry in range(starts[vertex], stops[vertex]):
            if best < 0 or rank[edge_of(edge[entry])] > rank[best]:
                best = np.int64(edge_of(edge[entry]))  # type: ignore[assignment]
        if best >= 0:
            rank[best] = TAKEN


def backbone(csr: Csr, lists: Incidence, score: Array, directed: bool) -> Array:
    """Marks an out-tree and an in-tree of each strong component, an out- and an in-arc of each vertex that
    has one, and a spanning forest. It depends on the scores alone, and so biases no estimate."""
    rank = ranks(score.view(np.int64), np.empty(len(score), np.uint8))
    first, last, everywhere = lists.indptr[:-1], lists.indptr[1:], np.zeros(len(lists.middle), np.int32)
    if directed:
        component, count = strong_components(csr)
        sides = ((first, lists.middle), (lists.middle, last))
        for side in sides:
            _grow(*side, lists.neighbor, lists.edge, component, rank)
        if count == 1 and len(component) > 1:
            return rank == TAKEN
        alone = np.bincount(component)[component] == 1
        for starts, stops in sides:
            _take_best(starts[alone], stops[alone], lists.edge, rank)
        if np.count_nonzero(within(csr, component)) == np.count_nonzero(score):
            return rank == TAKEN
    _grow(first, last, lists.neighbor, lists.edge, everywhere, rank)
    if not directed:
        looped = last - first == 2
        _take_best(first[looped], last[looped], lists.edge, rank)
    return rank == TAKEN
