"""The set that most violates a supply condition, found by one minimum cut."""

import numpy as np

from cpu_fallback.jit import Array, Int, inline, kernel

from ..edgelist import Csr
from ..incidence import Incidence
from .network import dinic, network, reachable


@inline
def _add(sums: Array, vertex: Int, term: float) -> None:
    """Add to a pair of floats that holds twice the digits (Knuth's two-sum)."""
    before = sums[vertex, 0]
    after = before + term
    virtual = after - before
    sums[vertex, 0] = after
    sums[vertex, 1] += (before - (after - virtual)) + (term - virtual)


@kernel
def add_inflow(indptr: Array, indices: Array, flow: Array, sums: Array) -> None:
    """Add each vertex's inflow less its outflow to `sums`, of shape (n, 2)."""
    for tail in range(indptr.size - 1):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            _add(sums, tail, -flow[edge])
            _add(sums, np.uint32(indices[edge]), flow[edge])


def stranded(csr: Csr, lists: Incidence, supply: Array, capacity: Array, back: Array) -> Array:
    """A set T that maximises supply(T) − capacity(T → rest) − back(rest → T), with `add_inflow`'s supply.

    Rounding on heavy edges leaves crumbs of supply that could swamp light ones. So where weights differ
    widely the flow is fixed, the crumbs are recomputed with twice the digits, and they are routed too.
    """
    weight = csr.weights()
    spread = float(weight.max()) / float(weight.min()) if len(weight) else 1.0
    supply = supply.copy()
    for refinements in range((spread > 1e3) + (spread > 1e14), -1, -1):
        net, excess = network(lists, capacity, back), supply.sum(axis=1)
        dinic(net, excess)
        if refinements:
            add_inflow(csr.indptr, csr.indices, net.flow, supply)
            capacity, back = capacity - net.flow, back + net.flow
    return reachable(net, excess > 0)


@kernel
def boundary_weights(
    indptr: Array, indices: Array, weight: Array, side: Array, component: Array, count: int
) -> Array:
    """The weight that leaves and that enters `side`, in each component."""
    totals = np.zeros((2, count))
    for tail in range(side.size):
        crossing = 0.0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            crossing += weight[edge] if side[np.uint32(indices[edge])] != side[tail] else 0.0
        totals[0 if side[tail] else 1, component[tail]] += crossing
    return totals


def best_in_each(values: Array, component: Array) -> Array:
    """For the components 0, 1, …, the vertex with the largest value."""
    order = np.lexsort((values, component))
    return order[np.cumsum(np.bincount(component)) - 1]
