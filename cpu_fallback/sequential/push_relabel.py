"""Highest-label push-relabel with global relabelling and gaps (Cherkassky and Goldberg), for integers."""

import numpy as np

from ..compiling.jit import Array, kernel
from .network import Network, dinic, distances, push, room


@kernel
def _discharge(net: Network, excess: Array, height: Array, source: int, sink: int, work: int) -> bool:
    """Push and relabel until `work` is spent or a gap opens; True when no excess can reach the sink."""
    n = excess.size
    first, following = np.full(n + 1, -1, np.int32), np.empty(n, np.int32)  # Active vertices by height.
    population, cursor, top, gap = np.zeros(n + 1, np.int32), net.indptr[:-1].copy(), 0, n
    for vertex in range(n):
        if height[vertex] < 0 or vertex == source:
            height[vertex] = n
        population[height[vertex]] += 1
        if excess[vertex] > 0 and height[vertex] < n and vertex != sink:
            following[vertex], first[height[vertex]] = first[height[vertex]], vertex
            top = max(top, height[vertex])
    while top > 0 and work > 0:
        vertex = first[top]
        if vertex < 0 or top > gap:
            top -= 1
            continue
        first[top] = following[vertex]
        while excess[vertex] > 0 and height[vertex] < gap:
            entry, below = cursor[vertex], height[vertex] - 1
            while entry < net.indptr[vertex + 1]:
                other = np.uint32(net.neighbor[entry])
                if height[other] == below and room(net, net.edge[entry]) > 0:
                    amount = min(excess[vertex], room(net, net.edge[entry]))
                    push(net, net.edge[entry], amount, 0.0)
                    if excess[other] == 0 and other != sink:
                        following[other], first[below] = first[below], other
                        top = max(top, below)
                    excess[other] += amount
                    excess[vertex] -= amount
                    if excess[vertex] == 0:
                        break
                entry += 1
            if excess[vertex] == 0:
                cursor[vertex] = entry
                break
            lowest = n
            for entry in range(net.indptr[vertex], net.indptr[vertex + 1]):
                if height[net.neighbor[entry]] < min(lowest, gap) and room(net, net.edge[entry]) > 0:
                    lowest, cursor[vertex] = height[net.neighbor[entry]], entry
            work -= 12 + net.indptr[vertex + 1] - net.indptr[vertex]
            population[below + 1] -= 1
            if population[below + 1] == 0:  # Nothing above an empty height reaches the sink.
                gap, lowest = below + 1, n
            elif lowest + 1 == gap < n:  # The gap would close: only a fresh search can tell heights apart.
                return False
            height[vertex] = min(lowest + 1, n)
            population[height[vertex]] += 1
    return top == 0


@kernel
def _saturate(net: Network, source: int, excess: Array) -> None:
    for entry in range(net.indptr[source], net.indptr[source + 1]):
        if net.neighbor[entry] != source:
            amount = room(net, net.edge[entry])
            push(net, net.edge[entry], amount, 0.0)
            excess[net.neighbor[entry]] += amount


def push_relabel(net: Network, source: int, sink: int) -> None:
    """Make the flow maximal. What can leave the source must total less than 2^63."""
    n = len(net.indptr) - 1
    excess, is_sink, nowhere = np.zeros(n, np.int64), np.arange(n) == sink, np.zeros(n, bool)
    _saturate(net, source, excess)
    work = 12 * n + 2 * len(net.edge)
    while not _discharge(net, excess, distances(net, is_sink, True, nowhere), source, sink, work):
        pass
    excess[sink] = 0
    excess[source] = -excess.sum()
    dinic(net, excess)  # What is stranded goes home.
