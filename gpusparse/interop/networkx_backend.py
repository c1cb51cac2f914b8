"""A NetworkX backend: `nx.cut_size(G, S, backend="gpusparse")`. It keeps NetworkX's meanings throughout."""

import math
from collections.abc import Collection, Hashable, Iterable
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from .. import backend as backends
from ..backend import Array
from ..core.graph import Graph, edges_of
from ..evaluating.measures import cut_values
from ..flows.circulation import Network
from ..flows.solver import Flow, solve


class Converted:
    """The edges of a NetworkX graph as arrays, with the attributes asked for; None where missing."""

    __networkx_backend__ = "gpusparse"

    def __init__(self, G: Any, names: Iterable[Hashable] | None) -> None:
        edges = list(G.edges(data=True))
        self.directed, self.multigraph = G.is_directed(), G.is_multigraph()
        self.index = {node: position for position, node in enumerate(G)}
        self.src, self.dst = (np.array([self.index[edge[end]] for edge in edges], np.int32) for end in (0, 1))
        names = {name for *_, data in edges for name in data} if names is None else names
        self.columns = {name: [data.get(name) for *_, data in edges] for name in names}
        self.cache: dict[Any, Any] = {}

    def is_directed(self) -> bool:
        return bool(self.directed)

    def is_multigraph(self) -> bool:
        return bool(self.multigraph)

    def column(self, name: Hashable, default: float) -> list[Any]:
        return [
            default if value is None else value for value in self.columns.get(name, [None] * len(self.src))
        ]

    def weights(self, name: Hashable) -> Array:
        if name not in self.cache:
            self.cache[name] = _numbers(self.column(name, 1))
        return self.cache[name]

    def graph(self, weight: Array) -> Graph:
        return Graph.from_edges(self.src, self.dst, weight, len(self.index), self.directed)

    def mask(self, nodes: Iterable[Hashable]) -> Array:
        """Nodes that the graph lacks are ignored, as NetworkX does."""
        mask = np.zeros(len(self.index), bool)
        mask[[self.index[node] for node in nodes if node in self.index]] = True
        return mask


def _numbers(values: list[Any]) -> Array:
    integral = (
        all(isinstance(value, Integral) for value in values) and sum(abs(int(v)) for v in values) < 2**63
    )
    return np.array(values, np.int64 if integral else np.float64)


def convert_from_nx(G: Any, edge_attrs: Any = None, preserve_edge_attrs: bool = False, **_: Any) -> Converted:
    return Converted(G, None if preserve_edge_attrs else edge_attrs or ())


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    if not isinstance(result, Converted):
        return result
    G = ((nx.Graph, nx.DiGraph), (nx.MultiGraph, nx.MultiDiGraph))[result.multigraph][result.directed]()
    nodes = list(result.index)
    G.add_nodes_from(nodes)
    for i, (u, v) in enumerate(zip(result.src, result.dst, strict=True)):
        data = {key: column[i] for key, column in result.columns.items() if column[i] is not None}
        G.add_edges_from([(nodes[u], nodes[v], data)])
    return G


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """NetworkX's own flow functions all give the maximum, as we do; other uses of `flow_func` are its own."""
    flow_func = kwargs.get("flow_func", args[4] if len(args) > 4 else None)
    if callable(flow_func):
        extras = set(kwargs) - {"flowG", "_s", "_t", "capacity", "flow_func"}
        if extras or not getattr(flow_func, "__module__", "").startswith("networkx."):
            return "a custom flow_func, or its options, must run in NetworkX"
    return (
        "weights must be named attributes" if callable(kwargs.get("weight", kwargs.get("capacity"))) else True
    )


def cut_size(
    G: Converted, S: Iterable[Hashable], T: Iterable[Hashable] | None = None, weight: Any = None
) -> Any:
    first, values = G.mask(S), G.weights(weight)
    second = ~first if T is None else G.mask(T)
    if (first != second).all() and abs(values).sum() < (2**53 if values.dtype.kind == "i" else 1e300):
        if (Graph, weight) not in G.cache:
            G.cache[Graph, weight] = G.graph(values)
        return values.dtype.type(cut_values(G.cache[Graph, weight], first, "both")).item()
    between = (first[G.src] & second[G.dst]) | (second[G.src] & first[G.dst])
    if G.directed:  # NetworkX looks at the arcs out of S, and then at those out of T.
        return values[between & first[G.src]].sum().item() + values[between & second[G.src]].sum().item()
    return values[between].sum().item()


def volume(G: Converted, S: Iterable[Hashable], weight: Any = None) -> Any:
    times = np.bincount(
        np.array([G.index[node] for node in S if node in G.index], np.int64), minlength=len(G.index)
    )
    counted = times[G.src] if G.directed else times[G.src] + times[G.dst]
    return (G.weights(weight)[counted > 0] * counted[counted > 0]).sum().item()


def _rest(G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None) -> Collection[Hashable]:
    return G.index.keys() - set(S) if T is None else T


def normalized_cut_size(G: Converted, S: Any, T: Any = None, weight: Any = None) -> Any:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) * (1 / volume(G, S, weight) + 1 / volume(G, T, weight))


def conductance(G: Converted, S: Any, T: Any = None, weight: Any = None) -> Any:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) / min(volume(G, S, weight), volume(G, T, weight))


def edge_expansion(G: Converted, S: Any, T: Any = None, weight: Any = None) -> Any:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) / min(len(S), len(T))


def mixing_expansion(G: Converted, S: Any, T: Any = None, weight: Any = None) -> Any:
    return cut_size(G, S, T, weight) / (2 * len(G.src))


def _neighbors(G: Converted, inside: Array) -> Array:
    reached = np.zeros(len(inside), bool)
    reached[G.dst[inside[G.src]]] = True
    if not G.directed:
        reached[G.src[inside[G.dst]]] = True
    return reached


def node_expansion(G: Converted, S: Any) -> float:
    for node in S:
        if node not in G.index:
            raise nx.NetworkXError(f"The node {node} is not in the graph.")
    return int(_neighbors(G, G.mask(S)).sum()) / len(S)


def boundary_expansion(G: Converted, S: Any) -> float:
    inside = G.mask(S)
    return int((_neighbors(G, inside) & ~inside).sum()) / len(S)


def _flow(
    G: Converted, s: Any, t: Any, capacity: Any, flow_func: Any, options: Any
) -> tuple[Graph, Flow, Network]:
    if flow_func is None and options:
        raise nx.NetworkXError(
            "You have to explicitly set a flow_func if you need to pass parameters via kwargs."
        )
    if flow_func is not None and not callable(flow_func):
        raise nx.NetworkXError("flow_func has to be callable.")
    if G.multigraph:
        raise nx.NetworkXError("MultiGraph and MultiDiGraph are not supported.")
    for node in (s, t):
        if node not in G.index:
            raise nx.NetworkXError(f"node {node} not in graph")
    if s == t:
        raise nx.NetworkXError("source and sink are the same node")
    if (Flow, capacity) not in G.cache:
        given = [value if value > 0 else 0 for value in G.column(capacity, math.inf)]
        enough = 3 * sum(value for value in given if value < math.inf) or 1  # More than any finite cut.
        finite = _numbers([min(value, enough) for value in given])
        G.cache[Flow, capacity] = G.graph(finite), G.graph(np.array([value == math.inf for value in given]))
    graph, unlimited = G.cache[Flow, capacity]
    if unlimited.m and solve(edges_of(unlimited), G.index[s], G.index[t], "auto", 0)[0].value:
        raise nx.NetworkXUnbounded("Infinite capacity path, flow unbounded above.")
    return graph, *solve(edges_of(graph), G.index[s], G.index[t], "auto", 0)


def maximum_flow_value(
    flowG: Converted, _s: Any, _t: Any, capacity: Any = "capacity", flow_func: Any = None, **kwargs: Any
) -> Any:
    return _flow(flowG, _s, _t, capacity, flow_func, kwargs)[1].value


minimum_cut_value = maximum_flow_value


def maximum_flow(
    flowG: Converted, _s: Any, _t: Any, capacity: Any = "capacity", flow_func: Any = None, **kwargs: Any
) -> Any:
    graph, flow, _ = _flow(flowG, _s, _t, capacity, flow_func, kwargs)
    nodes = list(flowG.index)
    flows: dict[Any, dict[Any, Any]] = {node: {} for node in nodes}
    for u, v in zip(flowG.src.tolist(), flowG.dst.tolist(), strict=True):
        flows[nodes[u]][nodes[v]] = 0
        if not flowG.directed:
            flows[nodes[v]][nodes[u]] = 0
    src, dst, _ = graph.edges()
    for edge in np.flatnonzero(flow.flow):
        amount = flow.flow[edge].item()
        u, v = (nodes[src[edge]], nodes[dst[edge]])[:: 1 if amount > 0 else -1]
        cancelled = min(abs(amount), flows[v].get(u, 0))  # NetworkX never reports flow both ways.
        flows[u][v] = abs(amount) - cancelled
        if cancelled:
            flows[v][u] -= cancelled
    return flow.value, flows


def minimum_cut(
    flowG: Converted, _s: Any, _t: Any, capacity: Any = "capacity", flow_func: Any = None, **kwargs: Any
) -> Any:
    """NetworkX gives the cut nearest to the sink."""
    _, flow, net = _flow(flowG, _s, _t, capacity, flow_func, kwargs)
    far = backends.sequential().reachable(net, flowG.mask([_t]), backwards=True)
    sink_side = {node for node, position in flowG.index.items() if far[position]}
    return flow.value, (flowG.index.keys() - sink_side, sink_side)
