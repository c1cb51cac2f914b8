"""Residual networks, and the set that most violates a supply condition. All of this is on the host."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Amounts, Flags, Floats, Ints, Longs
from ..backend.records import Network
from ..core.edges import Edges, Incidence
from .primitives import compiled_steps, host_steps

ROUTINGS = 2  # Each gains the digits of one float, and a supply is held in two.
NUMPY_SEARCH_LEVELS = 10_000  # After this many levels of search, NumPy has cost as much as compiling would.


def network(lists: Incidence, capacity: Amounts, back: Amounts) -> Network:
    return Network(lists.indptr, lists.neighbor, lists.edge, capacity, back, np.zeros(len(back), back.dtype))


class UnroutedSupply(NamedTuple):
    """The supply that a flow could not take away."""

    side: Flags  # It can reach these vertices.
    amount: float  # This is its sum. No set T has more of supply(T) − capacity(T → rest).


def unrouted_supply(edges: Edges, weight: Floats, net: Network) -> Iterator[UnroutedSupply]:
    """Yield ever better answers for the set T that maximises supply(T) − capacity(T → rest).

    A vertex's supply is the `weight` that enters it less what leaves. Rounding on heavy edges leaves a
    residual supply that could swamp light ones. So the flow is fixed, the residual is worked out in pairs of
    floats, which hold twice the digits, and it is routed too.
    """
    steps = host_steps(edges.ops)
    supply = np.zeros((edges.n, 2))
    steps.add_inflow(edges.csr, weight, supply)
    for routing in range(ROUTINGS):
        if routing:
            capacity = cast(Floats, net.capacity - net.flow)
            back = cast(Floats, net.back + net.flow)
            net = net._replace(capacity=capacity, back=back, flow=np.zeros(edges.m))
        excess = supply.sum(axis=1)
        while not steps.route(net, excess, NUMPY_SEARCH_LEVELS):
            steps = compiled_steps()
        steps.add_inflow(edges.csr, cast(Floats, net.flow), supply)
        yield UnroutedSupply(steps.reachable(net, excess > 0), float(np.maximum(supply.sum(axis=1), 0).sum()))


def boundary_weights(edges: Edges, side: Flags, component: Ints, count: int) -> tuple[Floats, Floats]:
    """Return the weight that leaves and that enters `side`, in each component."""
    out, _ = edges.select(~edges.within(side.astype(np.int32))).totals()
    leaving = edges.ops.sum_by_key(component, out * side, count)
    entering = edges.ops.sum_by_key(component, out * ~side, count)
    return leaving, entering


def best_in_each(values: Floats, component: Ints) -> Longs:
    """Return for the components 0, 1, …, the vertex with the largest value."""
    order = np.lexsort((values, component))
    return order[np.cumsum(np.bincount(component)) - 1]
