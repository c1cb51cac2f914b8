"""A residual network: its arcs, its distances, and what flows into each vertex.

An edge carries a flow between -back and capacity. Holding the flow itself, and not two residuals, keeps a
tiny flow exact on a huge edge. The kernels serve int64 and float64.
"""

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.exact import two_sum
from ..compiling.jit import Int, inline, kernel
from ..records import Csr, Network
from .reference import RESIDUAL_TOLERANCE


def snap_for(net: Network) -> float:
    """Return the share of a flow below which `push` takes what is left of a capacity for rounding."""
    return RESIDUAL_TOLERANCE if net.flow.dtype.kind == "f" else 0.0


@inline
def residual_capacity(net: Network, signed: Int) -> float:
    """Return the residual capacity of an edge, or with ~edge of its reverse."""
    if signed >= 0:
        limit = net.capacity[np.uint32(signed)]
        used = net.flow[np.uint32(signed)]
    else:
        limit = net.back[np.uint32(~signed)]
        used = -net.flow[np.uint32(~signed)]
    left: float = limit - used if limit - used >= 0 else limit  # It is negative only where int64 overflowed.
    return left


@inline
def push(net: Network, signed: int, amount: float, snap: float) -> None:
    edge = np.uint32(signed if signed >= 0 else ~signed)
    before = net.flow[edge]
    full = net.capacity[edge] if signed >= 0 else -net.back[edge]
    after = before + amount if signed >= 0 else before - amount
    left = full - after if signed >= 0 else after - full
    net.flow[edge] = full if snap > 0 and left <= snap * max(amount, abs(before)) else after


@kernel
def distances(net: Network, start: Flags, backwards: bool, stop: Flags) -> Ints:
    """Return residual distances from (or to) the `start` vertices, -1 where there is no path.

    Once as many `stop` vertices are found as there are, later levels are not explored.
    """
    n = start.size
    level = np.full(n, -1, np.int32)
    queue = np.empty(n, np.int32)
    size = 0
    wanted = 0
    for vertex in range(n):
        wanted += stop[vertex]
        if start[vertex]:
            level[vertex] = 0
            queue[size] = vertex
            size += 1
    flip = -1 if backwards else 0
    at = 0
    last = n
    while at < size < n and level[queue[at]] < last:
        vertex = queue[at]
        at += 1
        for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
            other = np.uint32(net.neighbor[entry])
            if level[other] < 0 and residual_capacity(net, net.edge[entry] ^ flip) > 0:
                level[other] = level[vertex] + 1
                queue[size] = other
                size += 1
                if stop[other]:
                    wanted -= 1
                    last = level[other] if wanted == 0 else last
    return level


def reachable(net: Network, start: Flags, backwards: bool = False) -> Flags:
    return distances(net, start, backwards, np.zeros(len(start), bool)) >= 0


@inline
def _add(sums: Floats, vertex: Int, term: float) -> None:
    """Add to a pair of floats that holds twice the digits."""
    sums[vertex, 0], lost = two_sum(sums[vertex, 0], term)
    sums[vertex, 1] += lost


@kernel
def _add_inflow(indptr: Longs, indices: Ints, flow: Floats, sums: Floats) -> None:
    """Add each vertex's inflow less its outflow to `sums`, of shape (n, 2)."""
    for tail in range(indptr.size - 1):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            if flow[edge]:  # Most edges of a dense graph carry none.
                _add(sums, tail, -flow[edge])
                _add(sums, np.uint32(indices[edge]), flow[edge])


def add_inflow(csr: Csr, flow: Floats, sums: Floats) -> None:
    _add_inflow(csr.indptr, csr.indices, flow, sums)
