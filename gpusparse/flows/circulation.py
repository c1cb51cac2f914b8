"""Residual networks, and the set that most violates a supply condition. All of this is on the host."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Amounts, Flags, Floats, Ints, Longs
from ..backend.records import Network
from ..core.edges import Edges, Incidence
from .primitives import host_steps


def network(lists: Incidence, capacity: Amounts, back: Amounts) -> Network:
    return Network(lists.indptr, lists.neighbor, lists.edge, capacity, back, np.zeros(len(back), back.dtype))


class UnroutedSupply(NamedTuple):
    """The supply that a flow could not take away."""

    side: Flags  # It can reach these vertices.
    amount: float  # This is its sum. No set T has more of supply(T) − capacity(T → rest).


class SupplyRouting:
    """A flow of each vertex's supply, which is the `weight` that enters it less what leaves.

    The capacities only rise from one question to the next, so the flow so far is kept.
    """

    def __init__(self, edges: Edges, weight: Floats) -> None:
        self.csr = edges.csr
        self.steps = host_steps(edges.ops)
        self.supply = np.zeros((edges.n, 2))
        self.steps.add_inflow(edges.csr, weight, self.supply)
        self.excess = self.supply.sum(axis=1)
        self.net = network(edges.incidence(), np.zeros(edges.m), np.zeros(edges.m))

    def _unrouted(self, net: Network, excess: Floats, supply: Floats) -> UnroutedSupply:
        """Route the `excess`, and take the whole flow off the `supply`. All three change in place."""
        self.steps.route(net, excess)
        self.steps.add_inflow(self.csr, cast(Floats, net.flow), supply)
        amount = float(np.maximum(supply.sum(axis=1), 0).sum())
        return UnroutedSupply(self.steps.reachable(net, excess > 0), amount)

    def unrouted(self, capacity: Floats) -> Iterator[UnroutedSupply]:
        """Yield two answers, the second finer, for the set T that maximises supply(T) − capacity(T → rest).

        Rounding on heavy edges leaves a residual supply that could swamp light ones. So the flow is fixed,
        the residual is worked out in pairs of floats, which hold twice the digits, and it is routed too.
        """
        net = self.net._replace(capacity=capacity)
        supply = self.supply.copy()
        yield self._unrouted(net, self.excess, supply)
        rest = net._replace(capacity=capacity - net.flow, back=net.flow, flow=np.zeros(len(capacity)))
        yield self._unrouted(rest, supply.sum(axis=1), supply)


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
