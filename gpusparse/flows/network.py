"""A residual network, and Dinic's algorithm from many sources to many sinks.

An edge carries a flow between -back and capacity. Holding the flow itself, and not two residuals, keeps a
tiny flow exact on a huge edge. The kernels serve int64 and float64.
"""

from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.jit import Array, Int, inline, kernel

from ..incidence import Incidence

SNAP = 4e-15  # A float residual this small, against the numbers it came from, is rounding: it becomes 0.


class Network(NamedTuple):
    indptr: Array
    neighbor: Array
    edge: Array  # As in `Incidence`.
    capacity: Array
    back: Array
    flow: Array


def network(lists: Incidence, capacity: Array, back: Array) -> Network:
    return Network(lists.indptr, lists.neighbor, lists.edge, capacity, back, np.zeros(len(back), back.dtype))


@inline
def room(net: Network, signed: Int) -> Any:
    """The residual capacity of an edge, or with ~edge of its reverse."""
    if signed >= 0:
        limit, used = net.capacity[np.uint32(signed)], net.flow[np.uint32(signed)]
    else:
        limit, used = net.back[np.uint32(~signed)], -net.flow[np.uint32(~signed)]
    return limit - used if limit - used >= 0 else limit  # Negative only where int64 overflowed.


@inline
def push(net: Network, signed: int, amount: Any, snap: float) -> None:
    edge = np.uint32(signed if signed >= 0 else ~signed)
    before = net.flow[edge]
    full = net.capacity[edge] if signed >= 0 else -net.back[edge]
    after = before + amount if signed >= 0 else before - amount
    left = full - after if signed >= 0 else after - full
    net.flow[edge] = full if snap > 0 and left <= snap * max(amount, abs(before)) else after


@kernel
def distances(net: Network, start: Array, backwards: bool, stop: Array) -> Array:
    """Residual distances from (or to) the `start` vertices, -1 where there is no path.

    Once as many `stop` vertices are found as there are, later levels are not explored.
    """
    n = start.size
    level, queue, size, wanted = np.full(n, -1, np.int32), np.empty(n, np.int32), 0, 0
    for vertex in range(n):
        wanted += stop[vertex]
        if start[vertex]:
            level[vertex], queue[size] = 0, vertex
            size += 1
    flip, at, last = -1 if backwards else 0, 0, n
    while at < size < n and level[queue[at]] < last:
        vertex = queue[at]
        at += 1
        for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
            other = np.uint32(net.neighbor[entry])
            if level[other] < 0 and room(net, net.edge[entry] ^ flip) > 0:
                level[other], queue[size] = level[vertex] + 1, other
                size += 1
                if stop[other]:
                    wanted -= 1
                    last = level[other] if wanted == 0 else last
    return level


@kernel
def _blocking_flow(net: Network, excess: Array, level: Array, snap: float) -> bool:
    """Send excess down the levels to vertices in deficit, until every such path is full."""
    n = excess.size
    cursor, path, moved = net.indptr[:-1].copy(), np.empty(n, np.int32), False
    for source in range(n):
        depth = 0 if level[source] > 0 else -1
        path[0] = source
        while depth >= 0 and excess[source] > 0:
            vertex = path[depth]
            if excess[vertex] < 0:
                amount = min(excess[source], -excess[vertex])
                for step in range(depth):
                    amount = min(amount, room(net, net.edge[cursor[path[step]]]))
                for step in range(depth - 1, -1, -1):
                    signed = net.edge[cursor[path[step]]]
                    push(net, signed, amount, snap)
                    depth = step if room(net, signed) == 0 else depth
                excess[source] -= amount
                excess[vertex] += amount
                moved = True
                continue
            entry, end, below = cursor[vertex], net.indptr[vertex + 1], level[vertex] - 1
            while entry < end and below >= 0:
                if (
                    level[np.uint32(net.neighbor[np.uint64(entry)])] == below
                    and room(net, net.edge[entry]) > 0
                ):
                    break
                entry += 1
            cursor[vertex] = entry
            if entry < end and below >= 0:
                depth += 1
                path[depth] = net.neighbor[entry]
            else:
                level[vertex] = -1
                depth -= 1
    return moved


def dinic(net: Network, excess: Array, phases: int = -1) -> bool:
    """Route positive `excess` to negative, in place. False if `phases` ran out before the maximum."""
    snap = SNAP if excess.dtype.kind == "f" else 0.0
    while phases:
        if not _blocking_flow(net, excess, distances(net, excess < 0, True, excess > 0), snap):
            return True
        phases -= 1
    return False


def reachable(net: Network, start: Array, backwards: bool = False) -> Array:
    return distances(net, start, backwards, np.zeros(len(start), bool)) >= 0
