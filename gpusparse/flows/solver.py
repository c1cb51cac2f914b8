"""The public `max_flow`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from .. import backend as backends, checks
from ..arrays import Amounts, Flags, Longs, Mask
from ..backend.records import Network
from ..core.base import labels_of, on_own_device
from ..core.cuts import Cuts
from ..core.edges import Edges
from ..core.graph import Graph, refuse_sketch
from ..core.labels import Labels
from ..core.partitions import is_collection, members_of
from ..core.signs import non_negative_edges
from ..errors import InputError
from ..evaluating.batches import CutBatches
from .circulation import network
from .karger_levine import karger_levine
from .primitives import compiled_steps

Terminal = Hashable | Iterable[Hashable] | Cuts
FlowMethod = Literal["auto", "dinic", "karger-levine"]
METHODS: tuple[FlowMethod, ...] = get_args(FlowMethod)
DINIC_PHASES = 12  # This many finish most flows. On the others push-relabel is far faster.
MAX_PREFLOW = 2**61  # Push-relabel sums all that can leave the source, which must fit an int64.


@dataclass(frozen=True, repr=False, eq=False)
class Flow:
    """A maximum flow, and the minimum cut that is nearest to the source.

    Attributes
    ----------
    value : int or float
        With integer capacities, an exact `int`.
    flow : ndarray
        In the order of `g.edges()`, and int64 with integer capacities. On an undirected edge it is negative
        when it runs from the head to the tail.
    source_side : ndarray of bool
        The smallest set with the sources whose cut has that value.
    method : {"dinic", "push-relabel", "karger-levine"}
        The method that finished the flow.
    sample_sizes, paths : tuple of int
        For each round of Karger–Levine, how many arcs its sample had, and how many augmenting paths it found.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 3, 3], [3, 2, 1, 5])
    >>> gs.max_flow(g, 0, 3).flow
    array([1, 2, 1, 2])
    """

    value: int | float
    flow: Amounts
    source_side: Mask
    method: Literal["dinic", "push-relabel", "karger-levine"]
    sample_sizes: tuple[int, ...] = ()
    paths: tuple[int, ...] = ()

    @property
    def rounds(self) -> int:
        """The number of samples that Karger–Levine drew."""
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


def _capacities(edges: Edges) -> Amounts:
    if edges.exact is not None:
        return edges.exact
    if edges.weight is None:
        return np.ones(edges.m, np.int64)
    return edges.weight.astype(np.int64) if edges.integral and edges.heaviest() < 2**63 else edges.weight


def residual_network(edges: Edges) -> Network:
    """Return the network of the edges with no flow yet, in exact integers where the weights are such."""
    capacity = _capacities(edges)
    return network(
        edges.incidence(), capacity, np.zeros(edges.m, capacity.dtype) if edges.directed else capacity
    )


def _with_single_terminals(net: Network, sources: Longs, sinks: Longs) -> tuple[Network, int, int]:
    """Contract the sources to one vertex, and the sinks to another. Both networks share their flow."""
    if len(sources) == len(sinks) == 1:
        return net, int(sources[0]), int(sinks[0])
    n = len(net.indptr) - 1
    others = np.setdiff1d(np.arange(n), np.concatenate([sources, sinks]))
    order = np.concatenate([sources, sinks, others])
    group = np.empty(n, np.int32)
    group[order] = np.concatenate([np.repeat([0, 1], [len(sources), len(sinks)]), 2 + np.arange(len(others))])
    entries, _ = compiled_steps().entries_of(net.indptr, order)
    rows = np.repeat(group[order], np.diff(net.indptr)[order])
    is_between = rows != group[net.neighbor[entries]]
    entries = entries[is_between]
    indptr = np.searchsorted(rows[is_between], np.arange(len(others) + 3))
    return net._replace(indptr=indptr, neighbor=group[net.neighbor[entries]], edge=net.edge[entries]), 0, 1


def solve(edges: Edges, sources: Longs, sinks: Longs, method: FlowMethod, seed: int) -> tuple[Flow, Network]:
    """Return a maximum flow between two disjoint sets of positions, and its network."""
    edges = edges.on_host()
    steps = compiled_steps()
    net = residual_network(edges)
    capacity = net.capacity
    integral = capacity.dtype.kind == "i"
    supply = np.zeros(edges.n, capacity.dtype)
    rounds = []
    supply[sources] = 2**63 - 1 if integral else np.inf
    supply[sinks] = -supply[sources[0]]
    is_source = supply > 0
    source_entries, _ = steps.entries_of(net.indptr, sources)
    at_source = net.edge[source_entries]
    used: Literal["dinic", "push-relabel", "karger-levine"] = "dinic"
    if method == "karger-levine":
        used = method
        rounds = karger_levine(edges, net, supply, seed)
    elif (
        method == "auto"
        and integral
        and capacity[np.maximum(at_source, ~at_source)].sum(dtype=float) < MAX_PREFLOW
    ):
        if not steps.dinic(net, supply, phases=DINIC_PHASES):
            used = "push-relabel"
            steps.push_relabel(*_with_single_terminals(net, sources, sinks))
    else:
        steps.saturate(net, supply)
    side = steps.reachable(net, is_source)
    flows = net.flow[np.maximum(at_source, ~at_source)] * np.where(at_source >= 0, 1, -1)
    value = sum(flows.tolist()) if integral else cut_capacity(edges, side)
    return Flow(value, net.flow, side, used, *zip(*rounds, strict=True)), net


def cut_capacity(edges: Edges, side: Flags) -> float:
    tail_inside = np.repeat(side, np.diff(edges.indptr))
    head_inside = side[edges.indices]
    return math.fsum(
        edges.weights()[tail_inside & ~head_inside if edges.directed else tail_inside ^ head_inside]
    )


def _positions_in(given: object, labels: Labels, name: str) -> Longs:
    """Return the ascending positions of a label, a collection of labels, a mask, or `Cuts` of one set."""
    if isinstance(given, Cuts):
        if len(given) != 1:
            raise InputError(
                f"{name} must be one set, but these cuts are {len(given):,}; take a slice of one"
            )
        return np.flatnonzero(CutBatches(given, labels, lambda _: backends.choose("numpy")).mask())
    if not is_collection(given) or (
        isinstance(given, tuple | frozenset | range) and labels.find(given) is not None
    ):
        return np.array([labels.position(given, name)])
    members = members_of(given)
    if len(members) == labels.n and all(isinstance(item, bool | np.bool_) for item in members):
        return np.flatnonzero(np.array(members))
    return np.unique(labels.positions(members, lambda _: name))


def _terminal(g: Graph, given: object, name: str) -> Longs:
    positions = _positions_in(backends.host_value(given), labels_of(g), name)
    if not len(positions):
        raise InputError(f"{name} is an empty set; a flow needs a vertex at each end")
    return positions


@on_own_device
def max_flow(g: Graph, s: Terminal, t: Terminal, method: FlowMethod = "auto", *, seed: int = 0) -> Flow:
    """Find a maximum flow between two vertices or sets, exactly. The weights are the capacities.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative.
    s, t : label, collection of labels, mask or Cuts
        The source and the sink. Each may be a set of vertices: a collection of labels, a boolean mask, or
        `Cuts` with one set. A tuple that is itself a label means that vertex.
    method : {"auto", "dinic", "karger-levine"}
        "auto" runs Dinic's algorithm, and hands hard integer instances to push-relabel. "karger-levine" finds
        paths in ever larger samples, and is for undirected graphs.
    seed : int
        For the samples of "karger-levine".

    Returns
    -------
    Flow
        Its value, each edge's flow, and a minimum cut.

    Raises
    ------
    InputError
        If a weight is negative, a label is unknown, `s` and `t` share a vertex or one is empty, or the method
        does not suit the graph.

    References
    ----------
    Karger and Levine, "Random Sampling in Residual Graphs", STOC 2002. "karger-levine" is their method as
    Algorithm 1 of Cen, Cheng, Panigrahi and Sun gives it (arXiv:2006.01975).

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 3, 3], [3, 2, 1, 5])
    >>> gs.max_flow(g, 0, 3).value
    3
    >>> gs.max_flow(g, {0, 2}, {3}).value
    6
    """
    refuse_sketch(g)
    edges = non_negative_edges(g, "max_flow")
    sources, sinks = _terminal(g, s, "s"), _terminal(g, t, "t")
    if len(shared := np.intersect1d(sources, sinks)):
        relation = "are the same vertex" if len(sources) == len(sinks) == 1 else "share a vertex"
        raise InputError(
            f"s and t {relation}, {labels_of(g).name(shared[0])!r}; a flow needs two different ones"
        )
    if checks.choice("method", method, METHODS) == "karger-levine" and g.directed:
        raise InputError("the method 'karger-levine' is for undirected graphs; use 'auto' for a directed one")
    flow, _ = solve(edges, sources, sinks, method, checks.seed(seed))
    return flow
