"""Algorithm 1 (Karger and Levine): augmenting paths in samples of the residual network."""

from typing import Any

import numpy as np

from cpu_fallback.jit import Array, kernel
from cpu_fallback.sampling import philox

from ..backend import Purpose
from ..graph import Graph
from ..strengths import lower_bounds
from .network import SNAP, Network, dinic, push, room

HALF = np.uint64(32)


@kernel
def _alias_table(chance: Array) -> tuple[Array, Array]:
    """Walker's table, built by Vose's method, with 32-bit integer thresholds."""
    scaled = chance * (chance.size / chance.sum())
    threshold, alias = np.full(chance.size, 2**32, np.int64), np.zeros(chance.size, np.int32)
    small, large = list(np.flatnonzero(scaled < 1)), list(np.flatnonzero(scaled >= 1))
    while small and large:
        poor, rich = small.pop(), large[-1]
        threshold[poor], alias[poor] = np.int64(scaled[poor] * 2.0**32), rich
        scaled[rich] -= 1 - scaled[poor]
        if scaled[rich] < 1:
            small.append(large.pop())
    return threshold, alias


@kernel
def _augment_sample(
    net: Network, tails: Array, heads: Array, threshold: Array, alias: Array, size: int, source: int,
    sink: int, snap: float, seed: np.uint64, stream: np.uint64,
) -> bool:  # fmt: skip
    """Draw `size` residual arcs, and augment along one path among them if there is any."""
    n = net.indptr.size - 1
    first, following, arcs = np.full(n, -1, np.int64), np.empty(size, np.int64), np.empty(size, np.int32)
    drawn = draws = 0
    while drawn < size:  # An edge by weight/strength and a direction by a coin; a full one is drawn again.
        word = philox(draws, seed, stream)
        draws += 1
        slot = np.int64((word >> HALF) * np.uint64(2 * tails.size) >> HALF)
        edge = slot >> 1 if np.int64(word & np.uint64(2**32 - 1)) < threshold[slot >> 1] else alias[slot >> 1]
        signed, tail = (~edge, heads[edge]) if slot & 1 else (edge, tails[edge])
        if room(net, signed) > 0:
            arcs[drawn], following[drawn], first[tail] = signed, first[tail], drawn
            drawn += 1
    before, via, queue = np.full(n, -1, np.int64), np.empty(n, np.int32), [source]
    before[source] = source
    for vertex in queue:
        at = first[vertex]
        while at >= 0 and before[sink] < 0:
            other = heads[arcs[at]] if arcs[at] >= 0 else tails[~arcs[at]]
            if before[other] < 0:
                before[other], via[other] = vertex, arcs[at]
                queue.append(other)
            at = following[at]
    if before[sink] < 0:
        return False
    amount, vertex = room(net, via[sink]), sink
    while vertex != source:
        amount, vertex = min(amount, room(net, via[vertex])), before[vertex]
    vertex = sink
    while vertex != source:
        push(net, via[vertex], amount, snap)
        vertex = before[vertex]
    return True


def karger_levine(g: Graph, net: Network, excess: Array, source: int, sink: int, seed: int) -> list[Any]:
    """Make the flow maximal, and tell each sample size with the number of paths that it found."""
    rounds, size, draw = [], g.n, 0  # The size is the paper's α·n.
    chance = g._csr.weights() / lower_bounds(g._csr, g._integral)
    if size < g.m and chance.any():
        threshold, alias = _alias_table(chance)
        given = (net, g._csr.tails(), g._csr.indices, threshold, alias)
        snap = SNAP if excess.dtype.kind == "f" else 0.0
        while size < g.m:
            paths = 0
            # Unit capacities allow fewer than m paths; the cap keeps real ones from augmenting for ever.
            while paths < g.m:
                draw += 1
                stream = np.uint64(Purpose.FLOW.stream(draw))
                if not _augment_sample(*given, size, source, sink, snap, np.uint64(seed), stream):
                    break
                paths += 1
            rounds.append((size, paths))
            size *= 2
    saturate(net, excess)
    return rounds


def saturate(net: Network, supply: Array) -> None:
    """Dinic's algorithm between terminals whose supply, however large, never runs out."""
    while not dinic(net, supply.copy(), phases=1):
        pass
