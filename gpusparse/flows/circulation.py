"""Residual networks, and the set that most violates a supply condition. All of this is on the host."""

from typing import cast

import numpy as np

from .. import backend as backends
from ..arrays import Amounts, Flags, Floats, Ints, Longs
from ..backend.records import Network
from ..core.edges import Edges, Incidence

# Chosen: ratios of the weights, above each of which the flow is refined once more.
REFINING_SPREADS = (1e3, 1e14)
PATIENCE = 10_000  # Chosen: levels of a search after which NumPy has cost as much as compiling would.


def network(lists: Incidence, capacity: Amounts, back: Amounts) -> Network:
    return Network(lists.indptr, lists.neighbor, lists.edge, capacity, back, np.zeros(len(back), back.dtype))


def add_inflow(edges: Edges, flow: Amounts, sums: Floats) -> Floats:
    """Add each vertex's inflow less its outflow to `sums`: pairs of floats, which hold twice the digits."""
    backends.steps_beside(edges.ops).add_inflow(edges.csr, flow, sums)
    return sums


def stranded(edges: Edges, net: Network, supply: Floats) -> Flags:
    """A set T that maximises supply(T) − capacity(T → rest) − back(rest → T), with `add_inflow`'s supply.

    Rounding on heavy edges leaves a residual supply that could swamp light ones. So where weights differ
    widely the flow is fixed, the residual is recomputed with twice the digits, and it is routed too.
    """
    steps = backends.steps_beside(edges.ops)
    weight = edges.weights()
    spread = float(weight.max()) / float(weight.min()) if len(weight) else 1.0
    supply = supply.copy()
    for refinements in range(sum(spread > limit for limit in REFINING_SPREADS), -1, -1):
        excess = supply.sum(axis=1)
        while not steps.route(net, excess, PATIENCE):
            steps = backends.compiled_steps()
        if refinements:
            add_inflow(edges, net.flow, supply)
            capacity = cast(Floats, net.capacity - net.flow)
            back = cast(Floats, net.back + net.flow)
            net = net._replace(capacity=capacity, back=back, flow=np.zeros(edges.m))
    return steps.reachable(net, excess > 0)


def boundary_weights(edges: Edges, side: Flags, component: Ints, count: int) -> tuple[Floats, Floats]:
    """The weight that leaves and that enters `side`, in each component."""
    out, _ = edges.select(~edges.within(side.astype(np.int32))).totals()
    leaving = edges.ops.sum_by_key(component, out * side, count)
    entering = edges.ops.sum_by_key(component, out * ~side, count)
    return leaving, entering


def best_in_each(values: Floats, component: Ints) -> Longs:
    """For the components 0, 1, …, the vertex with the largest value."""
    order = np.lexsort((values, component))
    return order[np.cumsum(np.bincount(component)) - 1]
