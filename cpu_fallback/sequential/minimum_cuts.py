"""Global minimum cuts: by contraction scans where edges have no direction, and by flows where they do."""

from collections.abc import Callable

import numpy as np

from ..arrays import Csr, Flags, Floats, Integers, Ints, Longs, Network
from ..compiling.jit import inline, kernel
from ..reference.steps import SNAP
from ..threads import STEP, over_rows
from ..tuned.components import join_components
from .contraction import Multigraph, contract, degrees, merge_sets
from .network import distances, push, room

RESTART_SHARE = 1e-3  # Chosen: float flows start afresh once the best cut has fallen to this share.
FOLLOWERS_SHARE = 1 / 8  # Chosen: if more of the vertices can follow an edge, that replaces a scan.


@kernel
def _partners(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, degree: Floats, out: Ints
) -> None:
    for vertex in range(first, last):
        out[vertex] = vertex
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            if 2 * weight[entry] >= degree[vertex]:
                out[vertex] = neighbor[entry]


def minimum_by_scans(csr: Csr, slack: float) -> tuple[float, Flags]:
    """The value and one side of a minimum cut of a connected symmetric graph (Nagamochi, Ono and Ibaraki).

    `slack` is the share of a value that rounding may hide.
    """
    graph = Multigraph(
        csr.indptr, csr.indices, np.ones(len(csr.indices)) if csr.weight is None else csr.weight
    )
    group: Integers = np.arange(len(graph.indptr) - 1)
    best = np.inf
    side = np.empty(0, bool)
    while len(graph.indices):
        degree = degrees(graph)
        if degree.min() < best:
            best = float(degree.min())
            side = group == degree.argmin()
        # A vertex with half its weight on one edge may as well follow that edge (Padberg and Rinaldi).
        own = np.arange(len(degree), dtype=np.int32)
        partner = np.empty(len(degree), np.int32)
        over_rows(_partners, *graph, degree, partner, cost=1)
        alive = np.ones(len(degree), bool)
        if np.count_nonzero(partner != own) > FOLLOWERS_SHARE * len(own):
            graph, merged = merge_sets(graph, join_components(len(own), own, partner), alive)
        else:
            graph, merged, _ = contract(graph, alive, best * (1 - slack))
        group = merged[group]
    return best, side


@inline
def _fill_path(
    net: Network, last: int, vertex: int, via: Ints, before: Ints, most: float, snap: float
) -> float:
    """Send what fits along the arc `last` into a vertex of the search, and on to its root."""
    amount = min(most, room(net, last))
    at = vertex
    while before[at] != at and amount > 0:
        amount = min(amount, room(net, via[at]))
        at = before[at]
    if amount > 0:
        push(net, last, amount, snap)
        while before[vertex] != vertex:
            push(net, via[vertex], amount, snap)
            vertex = before[vertex]
    return amount


@kernel
def _absorb(
    net: Network,
    order: Longs,
    done: int,
    best: float,
    snap: float,
    is_source: Flags,
    queue: Ints,
    via: Ints,
    before: Ints,
    depth: Ints,
) -> tuple[int, int]:
    """Make sources of the vertices from `order[done]` on, each once `best` has flowed to it.

    Stops after some work, or at a vertex to which less flows. Tells how many are done; and in the second
    case how many vertices, at the start of `queue`, lie beyond that smaller cut.
    """
    work = 0
    while done < order.size and work < STEP:
        sink = order[done]
        missing = best
        while missing > 0:
            queue[0] = sink
            before[sink] = sink
            depth[sink] = 0
            size = 1
            at = 0
            reached = order.size
            while at < size and missing > 0 and depth[queue[at]] <= reached:  # Only shortest paths.
                vertex = queue[at]
                at = at + 1
                work += net.indptr[vertex + 1] - net.indptr[vertex]
                for entry in range(net.indptr[vertex], net.indptr[vertex + 1]):
                    other = net.neighbor[entry]
                    inward = ~net.edge[entry]
                    if is_source[other] and room(net, inward) > 0:
                        amount = _fill_path(net, inward, vertex, via, before, missing, snap)
                        missing = missing - amount
                        reached = depth[vertex]
                        if not (amount > 0 and missing > 0):
                            break
                    elif depth[vertex] < reached and before[other] < 0 and room(net, inward) > 0:
                        queue[size] = other
                        via[other] = inward
                        before[other] = vertex
                        depth[other] = depth[vertex] + 1
                        size += 1
            for i in range(size):
                before[queue[i]] = -1
            if reached == order.size:
                is_source[sink] = True
                return done + 1, size
        is_source[sink] = True
        done = done + 1
    return done, 0


def minimum_by_flows(
    net: Network, best: float, value_of: Callable[[Ints], float]
) -> tuple[float, Flags | None]:
    """In a strongly connected network: the least value below `best` of a set with vertex 0, and that set.

    Each vertex in turn is the sink for all before it. As in Hao and Orlin's method the flow is kept, so that
    most sinks are served from nearby. `value_of` weighs the complement of some vertices.
    """
    n = len(net.indptr) - 1
    snap = SNAP if net.flow.dtype.kind == "f" else 0.0
    is_source = np.arange(n) == 0
    queue, via, before, depth = np.full((4, n), -1, np.int32)
    order = np.argsort(distances(net, is_source, False, np.zeros(n, bool)), kind="stable")
    done = 1
    beyond = None
    scale = best
    while done < n:
        done, size = _absorb(net, order, done, best, snap, is_source, queue, via, before, depth)
        if size and (value := value_of(queue[:size])) < best:
            best = value
            beyond = queue[:size].copy()
            if snap and best < RESTART_SHARE * scale:
                # The rounding of the flows so far would swamp those to come.
                net.flow[:] = 0
                scale = best
    return best, None if beyond is None else ~np.isin(np.arange(n), beyond)
