"""The minimum cut of an undirected graph: by contraction scans while those shrink it, and then by flows."""

from typing import cast

import numpy as np

from ..arrays import Amounts, Flags, Floats, Integers, Ints, Longs
from ..compiling.jit import kernel
from ..core.incidence import list_incident_edges
from ..core.union_find import component_roots
from ..records import Csr, Network
from ..threads import over_rows
from .contraction import Multigraph, contract, degrees, merge_sets
from .local_flows import minimum_by_flows

# Flows take over once two scans in a row leave this share of the edges. It was tuned on `bench searching`.
STALLED_SHARE = 0.7
FEW_VERTICES = 64  # So few vertices are contracted quickly, even one at a time.
FIRST_SLACK = 2.0**-50  # This share of a cut's value covers a few roundings.
# If more of the vertices can be merged along a heavy edge, that replaces a scan.
MIN_HEAVY_EDGE_SHARE = 1 / 8


@kernel
def _partners(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, degree: Floats, out: Ints
) -> None:
    for vertex in range(first, last):
        out[vertex] = vertex
        for entry in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            if 2 * weight[entry] >= degree[vertex]:
                out[vertex] = neighbor[entry]


def minimum_by_scans(csr: Csr, in_integers: bool) -> tuple[float, Flags]:
    """Return the value and one side of a minimum cut, by Nagamochi, Ono and Ibaraki's method.

    The graph must be connected and symmetric.

    `in_integers` says that the weights are whole, and that float64 holds their sum exactly.

    A scan always merges its last vertex, but for rounding: it adds up that vertex's weights in another order
    than `degrees` does. So whenever a scan merges nothing, the next uses a slightly lower threshold.
    """
    graph = Multigraph(
        csr.indptr, csr.indices, np.ones(len(csr.indices)) if csr.weight is None else csr.weight
    )
    group: Integers = np.arange(len(graph.indptr) - 1)
    best = np.inf
    side = np.empty(0, bool)
    sizes = [len(graph.indices)]
    slack = 0.0
    while len(graph.indices):
        degree = degrees(graph)
        if degree.min() < best:
            best = float(degree.min())
            side = group == degree.argmin()
        if len(degree) > FEW_VERTICES and len(sizes) > 2 and sizes[-1] > STALLED_SHARE * sizes[-3]:
            value, found = _finish_by_flows(graph, best, in_integers)
            return (best, side) if found is None else (float(value), found[group])
        # A vertex with half its weight on one edge may as well follow that edge (Padberg and Rinaldi).
        own = np.arange(len(degree), dtype=np.int32)
        partner = np.empty(len(degree), np.int32)
        over_rows(_partners, *graph, degree, partner, cost=1)
        alive = np.ones(len(degree), bool)
        if np.count_nonzero(partner != own) > MIN_HEAVY_EDGE_SHARE * len(own):
            graph, merged = merge_sets(graph, component_roots(len(own), own, partner), alive)
        else:
            graph, merged, _ = contract(graph, alive, best * (1 - slack))
        if len(graph.indptr) - 1 == len(degree):
            slack = max(2 * slack, FIRST_SLACK)
        group = merged[group]
        sizes.append(len(graph.indices))
    return best, side


def _finish_by_flows(graph: Multigraph, best: float, in_integers: bool) -> tuple[float, Flags | None]:
    """Run `minimum_by_flows` for a symmetric graph."""
    n = len(graph.indptr) - 1
    tails = np.repeat(np.arange(n, dtype=np.int32), np.diff(graph.indptr))
    once = tails < graph.indices
    edges = Csr(np.append(0, np.cumsum(once))[graph.indptr], graph.indices[once], None)
    starts, _, neighbor, number = list_incident_edges(edges, numbered=True)
    capacity = cast(Amounts, graph.weight[once].astype(np.int64 if in_integers else np.float64))
    net = Network(starts, neighbor, number, capacity, capacity, np.zeros_like(capacity))
    return minimum_by_flows(net, int(best) if in_integers else best)
