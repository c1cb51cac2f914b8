"""The edges that every budget must keep, so that the components stay as they are."""

import numpy as np

from cpu_fallback.jit import Array, kernel
from cpu_fallback.memory import huge
from cpu_fallback.simd import prefetch
from cpu_fallback.threads import over_ranges

from ..components import strong_components, unite
from ..edgelist import Csr
from ..incidence import edge_of, incidence
from ..structure import select, within

TAKEN = 255  # The rank of a chosen edge. The others rank from 1 to 254, and loops 0.


@kernel
def _ranks(score_bits: Array, out: Array) -> Array:
    """Scores, which are below 4, on a scale of quarter octaves."""
    for edge in range(out.size):
        out[edge] = max(1, (score_bits[edge] >> 50) - (4 * 1025 - TAKEN + 1)) if score_bits[edge] else 0
    return out


@kernel
def _grow(starts: Array, stops: Array, neighbor: Array, edge: Array, group: Array, rank: Array) -> None:
    """Take a tree of high ranks from the first vertex of each group, by Prim's method with a bucket queue."""
    n = group.size
    # A vertex's state is in one cache line. Once visited, its `best` is above all ranks.
    state = huge(np.empty(4 * (n + TAKEN + 1), np.int32), 0)
    best, via, following, previous = state[0::4], state[1::4], state[2::4], state[3::4]
    for vertex in range(n + TAKEN + 1):  # Circular lists; that of rank r starts at n + r.
        following[vertex] = previous[vertex] = vertex
    for root in range(n):
        vertex, top = root, 0
        while best[vertex] <= TAKEN:
            best[vertex] = TAKEN + 1
            for entry in range(np.uint64(starts[vertex]), np.uint64(stops[vertex])):
                prefetch(state, 4 * np.int64(neighbor[entry]))
                prefetch(group, neighbor[entry])
                prefetch(rank, edge_of(edge[entry]))
            for entry in range(np.uint64(starts[vertex]), np.uint64(stops[vertex])):
                other = np.uint32(neighbor[entry])
                if best[other] > TAKEN or group[other] != group[vertex]:
                    continue
                offer = int(rank[edge_of(edge[entry])])
                if offer >= best[other]:  # Ties go to the latest vertex, which makes paths and not stars.
                    via[other] = edge_of(edge[entry])
                if offer > best[other]:
                    following[previous[other]], previous[following[other]] = following[other], previous[other]
                    following[other], previous[other] = following[n + offer], n + offer
                    previous[following[other]] = following[n + offer] = other
                    best[other], top = offer, max(top, offer)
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
        best = np.int64(-1)
        for entry in range(starts[vertex], stops[vertex]):
            if best < 0 or rank[edge_of(edge[entry])] > rank[best]:
                best = np.int64(edge_of(edge[entry]))
        if best >= 0:
            rank[best] = TAKEN


@kernel
def _span(tails: Array, heads: Array, order: Array, rank: Array, n: int) -> None:
    """Take a spanning forest from the edges in `order` (Kruskal), and the loop of a vertex with no other."""
    parent, joined = np.arange(n).astype(np.int32), np.zeros(n, np.bool_)
    for edge in order:
        tail, head = np.int64(tails[edge]), np.int64(heads[edge])
        if unite(parent, tail, head) or not joined[tail]:
            rank[edge] = TAKEN
            joined[tail] = joined[head] = True


@kernel
def _shortlist(start: int, stop: int, score: Array, factor: float, out: Array) -> None:
    """A fixed sample with probabilities factor·score, by a multiplicative hash of the edge's number."""
    for edge in range(np.uint64(start), np.uint64(stop)):
        mixed = np.uint64(edge) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
        out[edge] = np.int64(mixed >> np.uint64(40)) < score[edge] * factor * 2**24


def backbone(csr: Csr, score: Array, directed: bool) -> Array:
    """The edges of an out-tree and an in-tree of each strong component, an out- and an in-arc of each vertex
    that has one, and a spanning forest. They depend on the scores alone, and so bias no estimate.

    They are chosen from a short list of high scores, with all edges that join its components: that has the
    graph's own components.
    """
    listed = np.empty(len(score), bool)
    over_ranges(_shortlist, len(score), len(score), score, 3.0 if directed else 1.5, listed)
    csr = csr._replace(weight=None)
    listed |= ~within(csr, strong_components(select(csr, listed), directed)[0])
    numbers, csr = np.flatnonzero(listed), select(csr, listed)
    rank = _ranks(score[numbers].view(np.int64), np.empty(len(numbers), np.uint8))
    if directed:
        lists, component = incidence(csr), strong_components(csr)[0]
        alone = np.bincount(component)[component] == 1
        for starts, stops in ((lists.indptr[:-1], lists.middle), (lists.middle, lists.indptr[1:])):
            _grow(starts, stops, lists.neighbor, lists.edge, component, rank)
            _take_best(starts[alone], stops[alone], lists.edge, rank)
    _span(csr.tails(), csr.indices, np.argsort(~rank, kind="stable"), rank, len(csr.indptr) - 1)
    return numbers[rank == TAKEN]
