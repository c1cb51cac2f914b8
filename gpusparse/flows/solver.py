"""The public `max_flow`."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..backend import Array
from ..errors import InputError
from ..graph import Graph, require_non_negative
from ..incidence import incidence
from .karger_levine import karger_levine, saturate
from .network import Network, dinic, network, reachable
from .push_relabel import push_relabel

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


def _capacities(g: Graph) -> Array:
    csr = g._csr
    if csr.exact is not None:
        return csr.exact
    if csr.weight is None:
        return np.ones(g.m, np.int64)
    return csr.weight.astype(np.int64) if g._integral and csr.weight.max() < 2**63 else csr.weight


def solve(g: Graph, source: int, sink: int, method: str, seed: int) -> tuple[Flow, Network]:
    capacity = _capacities(g)
    net = network(incidence(g._csr), capacity, np.zeros(g.m, capacity.dtype) if g.directed else capacity)
    integral, supply, rounds = capacity.dtype.kind == "i", np.zeros(g.n, capacity.dtype), []
    supply[source] = 2**63 - 1 if integral else np.inf
    supply[sink] = -supply[source]
    at_source = net.edge[net.indptr[source] : net.indptr[source + 1]]
    if method == "karger-levine":
        rounds = karger_levine(g, net, supply, source, sink, seed)
    elif (
        method == "auto" and integral and capacity[np.maximum(at_source, ~at_source)].sum(dtype=float) < 2**61
    ):
        # A few phases finish most flows. Those that need many are where push-relabel is far faster.
        method = "dinic"
        if not dinic(net, supply, phases=12):
            method = "push-relabel"
            push_relabel(net, source, sink)
    else:
        method = "dinic"
        saturate(net, supply)
    side = reachable(net, np.arange(g.n) == source)
    flows = net.flow[np.maximum(at_source, ~at_source)] * np.where(at_source >= 0, 1, -1)
    value = sum(flows.tolist()) if integral else _cut_capacity(g, side)
    return Flow(value, net.flow, side, method, *zip(*rounds, strict=True)), net


def _cut_capacity(g: Graph, side: Array) -> float:
    tail_inside, head_inside = np.repeat(side, np.diff(g._csr.indptr)), side[g._csr.indices]
    return math.fsum(g._csr.weight[tail_inside & ~head_inside if g.directed else tail_inside ^ head_inside])


def max_flow(g: Graph, s: Hashable, t: Hashable, method: str = "auto", *, seed: int = 0) -> Flow:
    """A maximum flow from the vertex labelled `s` to that labelled `t`, with the weights as capacities.

    "auto" runs Dinic's algorithm, and hands hard integer instances to push-relabel. "karger-levine" is
    Algorithm 1 of Cen, Cheng, Panigrahi and Sun, for undirected graphs. All methods are exact.

    >>> max_flow(Graph.from_edges([0, 0, 1, 2], [1, 2, 3, 3], [3, 2, 1, 5]), 0, 3).value
    3
    """
    require_non_negative(g, "max_flow")
    source, sink = g._labels.position(s, "s"), g._labels.position(t, "t")
    if source == sink:
        raise InputError(f"s and t are the same vertex, {s!r}; a flow needs two different ones")
    if checks.choice("method", method, METHODS) == "karger-levine" and g.directed:
        raise InputError("the method 'karger-levine' is for undirected graphs; use 'auto' for a directed one")
    return solve(g, source, sink, method, checks.seed(seed))[0]
