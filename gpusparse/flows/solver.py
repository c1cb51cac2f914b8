"""The public `max_flow`."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..core.edges import Edges
from ..core.graph import Graph, non_negative_edges
from ..core.summary import at_home, labels_of
from ..errors import InputError
from .circulation import Network, network
from .karger_levine import karger_levine

METHODS = ("auto", "dinic", "karger-levine")


@dataclass(frozen=True, repr=False, eq=False)
class Flow:
    """A maximum flow and the minimum cut nearest to the source.

    `flow` follows `g.edges()`; on an undirected edge it is negative when it runs from dst to src. With
    integer capacities it is int64 and `value` is an exact `int`. For Karger–Levine, `sample_sizes` and
    `paths` tell, for each round, how many arcs a sample had and how many augmenting paths were found.
    """

    value: int | float
    flow: Array
    source_side: Array
    method: str
    sample_sizes: tuple[int, ...] = ()
    paths: tuple[int, ...] = ()

    @property
    def rounds(self) -> int:
        return len(self.sample_sizes)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{paths:,} from {size:,} arcs" for size, paths in zip(self.sample_sizes, self.paths, strict=True)
        )
        return (
            f"Flow: value {self.value:,}, {np.count_nonzero(self.source_side):,} of "
            f"{len(self.source_side):,} vertices on the source side, by {self.method}"
            + (f"\n  paths by round: {sizes}" if sizes else "")
        )


def _capacities(edges: Edges) -> Array:
    if edges.exact is not None:
        return edges.exact
    if edges.weight is None:
        return np.ones(edges.m, np.int64)
    return edges.weight.astype(np.int64) if edges.integral and edges.heaviest() < 2**63 else edges.weight


def residual_network(edges: Edges) -> Network:
    """With no flow yet, and in exact integers where the weights are such."""
    capacity = _capacities(edges)
    return network(
        edges.incidence(), capacity, np.zeros(edges.m, capacity.dtype) if edges.directed else capacity
    )


def solve(edges: Edges, source: int, sink: int, method: str, seed: int) -> tuple[Flow, Network]:
    edges, steps = edges.on_host(), backends.sequential()
    net = residual_network(edges)
    capacity = net.capacity
    integral, supply, rounds = capacity.dtype.kind == "i", np.zeros(edges.n, capacity.dtype), []
    supply[source] = 2**63 - 1 if integral else np.inf
    supply[sink] = -supply[source]
    at_source = net.edge[net.indptr[source] : net.indptr[source + 1]]
    if method == "karger-levine":
        rounds = karger_levine(edges, net, supply, seed)
    elif (
        method == "auto" and integral and capacity[np.maximum(at_source, ~at_source)].sum(dtype=float) < 2**61
    ):
        # A few phases finish most flows. Those that need many are where push-relabel is far faster.
        method = "dinic"
        if not steps.dinic(net, supply, phases=12):
            method = "push-relabel"
            steps.push_relabel(net, source, sink)
    else:
        method = "dinic"
        steps.saturate(net, supply)
    side = steps.reachable(net, np.arange(edges.n) == source)
    flows = net.flow[np.maximum(at_source, ~at_source)] * np.where(at_source >= 0, 1, -1)
    value = sum(flows.tolist()) if integral else cut_capacity(edges, side)
    return Flow(value, net.flow, side, method, *zip(*rounds, strict=True)), net


def cut_capacity(edges: Edges, side: Array) -> float:
    tail_inside, head_inside = np.repeat(side, np.diff(edges.indptr)), side[edges.indices]
    return math.fsum(
        edges.weights()[tail_inside & ~head_inside if edges.directed else tail_inside ^ head_inside]
    )


@at_home
def max_flow(g: Graph, s: Hashable, t: Hashable, method: str = "auto", *, seed: int = 0) -> Flow:
    """A maximum flow from the vertex labelled `s` to that labelled `t`, with the weights as capacities.

    "auto" runs Dinic's algorithm, and hands hard integer instances to push-relabel. "karger-levine" is
    Algorithm 1 of Cen, Cheng, Panigrahi and Sun, for undirected graphs. All methods are exact.

    >>> max_flow(Graph.from_edges([0, 0, 1, 2], [1, 2, 3, 3], [3, 2, 1, 5]), 0, 3).value
    3
    """
    edges, labels = non_negative_edges(g, "max_flow"), labels_of(g)
    source, sink = labels.position(s, "s"), labels.position(t, "t")
    if source == sink:
        raise InputError(f"s and t are the same vertex, {s!r}; a flow needs two different ones")
    if checks.choice("method", method, METHODS) == "karger-levine" and g.directed:
        raise InputError("the method 'karger-levine' is for undirected graphs; use 'auto' for a directed one")
    return solve(edges, source, sink, method, checks.seed(seed))[0]
