"""Global minimum cuts: by contraction scans where edges have no direction, and by flows where they do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiling.jit import Array, inline, kernel
from ..threads import STEP, over_rows
from ..tuned.components import join_components
from .contraction import Csr, contract, degrees, merge_sets
from .network import SNAP, Network, distances, push, room


@kernel
def _partners(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, degree: Array, out: Array
) -> None:
    for vertex in range(first, last):
        out[vertex] = vertex
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            if 2 * weight[entry] >= degree[vertex]:
                out[vertex] = neighbor[entry]


def minimum_by_scans(graph: Csr, slack: float) -> tuple[float, Array]:
    """The value and one side of a minimum cut of a connected symmetric graph (Nagamochi, Ono and Ibaraki).

    `slack` is the share of a value that rounding may hide.
    """
    group, best, side = np.arange(len(graph.indptr) - 1), np.inf, np.empty(0, bool)
    while len(graph.indices):
        degree = degrees(graph)
        if degree.min() < best:
            best, side = float(degree.min()), group == degree.argmin()
        # A vertex with half its weight on one edge may as well follow that edge (Padberg and Rinaldi).
        own, partner = np.arange(len(degree), dtype=np.int32), np.empty(len(degree), np.int32)
        over_rows(_partners, *graph, degree, partner, cost=1)
        alive = np.ones(len(degree), bool)
        if 8 * np.count_nonzero(partner != own) > len(own):
            graph, merged = merge_sets(graph, join_components(len(own), own, partner), alive)
        else:
            graph, merged, _ = contract(graph, alive, best * (1 - slack))
        group = merged[group]
    return best, side


@inline
def _fill_path(
    net: Network, last: int, vertex: int, via: Array, before: Array, most: Any, snap: float
) -> Any:
    """Send what fits along the arc `last` into a vertex of the search, and on to its root."""
    amount, at = min(most, room(net, last)), vertex
    while before[at] != at and amount > 0:
        amount, at = min(amount, room(net, via[at])), before[at]
    if amount > 0:
        push(net, last, amount, snap)
        while before[vertex] != vertex:
            push(net, via[vertex], amount, snap)
            vertex = before[vertex]
    return amount


@kernel
def _absorb(
    net: Network, order: Array, done: int, best: Any, snap: float, is_source: Array, scratch: Array
) -> tuple[int, int]:
    """Make sources of the vertices from `order[done]` on, each once `best` has flowed to it.

    Stops after some work, or at a vertex to which less flows. Tells how many are done; and in the second
    case how many vertices, at the start of `scratch[0]`, lie beyond that smaller cut.
    """
    queue, via, before, depth, work = scratch[0], scratch[1], scratch[2], scratch[3], 0
    while done < order.size and work < STEP:
        sink, missing = order[done], best
        while missing > 0:
            queue[0], before[sink], depth[sink], size, at, reached = sink, sink, 0, 1, 0, order.size
            while (
                at < size and missing > 0 and depth[queue[at]] <= reached
            ):  # Only shortest paths are filled.
                vertex, at = queue[at], at + 1
                work += net.indptr[vertex + 1] - net.indptr[vertex]
                for entry in range(net.indptr[vertex], net.indptr[vertex + 1]):
                    other, inward = net.neighbor[entry], ~net.edge[entry]
                    if is_source[other] and room(net, inward) > 0:
                        amount = _fill_path(net, inward, vertex, via, before, missing, snap)
                        missing, reached = missing - amount, depth[vertex]
                        if not (amount > 0 and missing > 0):
                            break
                    elif depth[vertex] < reached and before[other] < 0 and room(net, inward) > 0:
                        queue[size], via[other], before[other], depth[other] = (
                            other,
                            inward,
                            vertex,
                            depth[vertex] + 1,
                        )
                        size += 1
            for i in range(size):
                before[queue[i]] = -1
            if reached == order.size:
                is_source[sink] = True
                return done + 1, size
        is_source[sink], done = True, done + 1
    return done, 0


def minimum_by_flows(net: Network, best: Any, value_of: Callable[[Array], Any]) -> tuple[Any, Array | None]:
    """In a strongly connected network: the least value below `best` of a set with vertex 0, and that set.

    Each vertex in turn is the sink for all before it. As in Hao and Orlin's method the flow is kept, so that
    most sinks are served from nearby. `value_of` weighs the complement of some vertices.
    """
    n, snap = len(net.indptr) - 1, SNAP if net.flow.dtype.kind == "f" else 0.0
    is_source, scratch = np.arange(n) == 0, np.full((4, n), -1, np.int32)
    order = np.argsort(distances(net, is_source, False, np.zeros(n, bool)), kind="stable")
    done, beyond, scale = 1, None, best
    while done < n:
        done, size = _absorb(net, order, done, best, snap, is_source, scratch)
        if size and (value := value_of(scratch[0, :size])) < best:
            best, beyond = value, scratch[0, :size].copy()
            if snap and best < 1e-3 * scale:  # The rounding of the flows so far would swamp those to come.
                net.flow[:], scale = 0, best
    return best, None if beyond is None else ~np.isin(np.arange(n), beyond)
