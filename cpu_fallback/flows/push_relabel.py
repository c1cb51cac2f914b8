"""Highest-label push-relabel with global relabelling and gaps (Cherkassky and Goldberg), for integers."""

import math
from functools import partial

import numpy as np

from ..arrays import Ints, Longs
from ..compiling.jit import kernel
from ..records import Network
from .detours import detour_phase
from .dinic import in_turns, route
from .residuals import distances, push, residual_capacity

RELABEL_WORK = 12  # A relabelling costs as much as this many entries, beside its scan.
# Up to so many rounds count as one phase. It was tuned on `bench flows growth`.
MAX_ROUNDS = 8


@kernel
def _discharge(net: Network, excess: Longs, height: Ints, source: int, sink: int, work: int) -> bool:
    """Push and relabel until `work` is spent or a gap opens; True when no excess can reach the sink."""
    n = excess.size
    first = np.full(n + 1, -1, np.int32)  # With `following`, it lists the active vertices at each height.
    following = np.empty(n, np.int32)
    population = np.zeros(n + 1, np.int32)
    cursor = net.indptr[:-1].copy()
    top = 0
    gap = n
    for vertex in range(n):
        if height[vertex] < 0 or vertex == source:
            height[vertex] = n
        population[height[vertex]] += 1
        if excess[vertex] > 0 and height[vertex] < n and vertex != sink:
            following[vertex] = first[height[vertex]]
            first[height[vertex]] = vertex
            top = max(top, height[vertex])
    while top > 0 and work > 0:
        vertex = first[top]
        if vertex < 0 or top > gap:
            top -= 1
            continue
        first[top] = following[vertex]
        while excess[vertex] > 0 and height[vertex] < gap:
            entry = cursor[vertex]
            below = height[vertex] - 1
            while entry < net.indptr[vertex + 1]:
                other = np.uint32(net.neighbor[entry])
                if height[other] == below and residual_capacity(net, net.edge[entry]) > 0:
                    amount = min(excess[vertex], residual_capacity(net, net.edge[entry]))
                    push(net, net.edge[entry], amount, 0.0)
                    if excess[other] == 0 and other != sink:
                        following[other] = first[below]
                        first[below] = other
                        top = max(top, below)
                    work -= 1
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
                if (
                    height[net.neighbor[entry]] < min(lowest, gap)
                    and residual_capacity(net, net.edge[entry]) > 0
                ):
                    lowest = height[net.neighbor[entry]]
                    cursor[vertex] = entry
            work -= RELABEL_WORK + net.indptr[vertex + 1] - net.indptr[vertex]
            population[below + 1] -= 1
            if population[below + 1] == 0:  # Nothing above an empty height reaches the sink.
                gap = below + 1
                lowest = n
            elif lowest + 1 == gap < n:  # The gap would close: only a fresh search can tell heights apart.
                return False
            height[vertex] = min(lowest + 1, n)
            population[height[vertex]] += 1
    return top == 0


@kernel
def _saturate(net: Network, source: int, excess: Longs) -> None:
    for entry in range(net.indptr[source], net.indptr[source + 1]):
        if net.neighbor[entry] != source:
            amount = residual_capacity(net, net.edge[entry])
            push(net, net.edge[entry], amount, 0.0)
            excess[net.neighbor[entry]] += amount


def _rounds_in_a_phase(n: int, depth: int) -> int:
    """Put detours off in a network as deep as a grid, between log n and √n, where they seldom pay."""
    if depth <= 2 * math.log2(n):
        return 1
    return math.ceil(MAX_ROUNDS * min(2 * math.sqrt(n) / depth, 1))


def push_relabel(net: Network, source: int, sink: int) -> None:
    """Make the flow maximal. What can leave the source must total less than 2^63."""
    n = len(net.indptr) - 1
    excess = np.zeros(n, np.int64)
    is_sink = np.arange(n) == sink
    nowhere = np.zeros(n, bool)
    _saturate(net, source, excess)
    work = RELABEL_WORK * n + 2 * len(net.edge)
    excess[sink] = -np.iinfo(np.int64).max
    heights = partial(distances, net, is_sink, True, nowhere)
    rounds = _rounds_in_a_phase(n, int(heights().max()))

    def is_unfinished() -> bool:
        return not any(_discharge(net, excess, heights(), source, sink, work) for _ in range(rounds))

    in_turns(is_unfinished, partial(detour_phase, net, excess))
    excess[sink] = 0
    excess[source] = -excess.sum()
    route(net, excess)  # Return the remaining excess to the source.
