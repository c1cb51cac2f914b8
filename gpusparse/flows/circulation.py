"""Residual networks, and the set that most violates a supply condition. All of this is on the host."""

from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..backend import Array
from ..core.edges import Edges, Incidence

PATIENCE = 10_000  # Levels of a search after which NumPy has cost as much as compiling would.


class Network(NamedTuple):
    """An edge carries a flow between -back and capacity."""

    indptr: Array
    neighbor: Array
    edge: Array  # As in `Incidence`.
    capacity: Array
    back: Array
    flow: Array


def network(lists: Incidence, capacity: Array, back: Array) -> Network:
    return Network(lists.indptr, lists.neighbor, lists.edge, capacity, back, np.zeros(len(back), back.dtype))


def add_inflow(edges: Edges, flow: Array, sums: Array) -> Array:
    """Add each vertex's inflow less its outflow to `sums`: pairs of floats, which hold twice the digits."""
    backends.sequential(edges.ops).add_inflow(edges.indptr, edges.indices, flow, sums)
    return sums


def stranded(edges: Edges, net: Network, supply: Array) -> Array:
    """A set T that maximises supply(T) − capacity(T → rest) − back(rest → T), with `add_inflow`'s supply.

    Rounding on heavy edges leaves crumbs of supply that could swamp light ones. So where weights differ
    widely the flow is fixed, the crumbs are recomputed with twice the digits, and they are routed too.
    """
    steps, weight = backends.sequential(edges.ops), edges.weights()
    spread = float(weight.max()) / float(weight.min()) if len(weight) else 1.0
    supply = supply.copy()
    for refinements in range((spread > 1e3) + (spread > 1e14), -1, -1):
        excess = supply.sum(axis=1)
        while not steps.route(net, excess, PATIENCE):
            steps = backends.sequential()
        if refinements:
            add_inflow(edges, net.flow, supply)
            net = Network(*net[:3], net.capacity - net.flow, net.back + net.flow, np.zeros(edges.m))
    return steps.reachable(net, excess > 0)


def boundary_weights(edges: Edges, side: Array, component: Array, count: int) -> tuple[Array, Array]:
    """The weight that leaves and that enters `side`, in each component."""
    out = edges.select(~edges.within(side.astype(np.int32))).totals()[0]
    return edges.ops.sum_by_key(component, out * side, count), edges.ops.sum_by_key(
        component, out * ~side, count
    )


def best_in_each(values: Array, component: Array) -> Array:
    """For the components 0, 1, …, the vertex with the largest value."""
    order = np.lexsort((values, component))
    return order[np.cumsum(np.bincount(component)) - 1]
