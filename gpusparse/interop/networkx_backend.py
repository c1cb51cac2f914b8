"""A NetworkX backend: `nx.cut_size(G, S, backend="gpusparse")`. It keeps NetworkX's meanings throughout."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from functools import wraps
from inspect import isfunction
from typing import Any, ParamSpec, TypeVar, cast

import networkx as nx
import numpy as np

from .. import backend as backends
from ..arrays import Flags, Numbers
from ..backend.records import Network
from ..connectivity.components import weak_components
from ..connectivity.resistances import MAX_EXACT_VERTICES, MAX_WEIGHT_RATIO, all_resistances
from ..core.building.from_arrays import build
from ..core.graph import Graph, edges_of
from ..core.labels import Labels
from ..evaluating.measures import cut_values
from ..evaluating.partitions import modularity as modularity_of
from ..flows.primitives import compiled_steps as flows_compiled_steps
from ..flows.solver import Flow, solve
from ..formats.labels import plain
from ..searching.minimum import min_cut

Given = ParamSpec("Given")
Result = TypeVar("Result")


class Converted:
    """The edges of a NetworkX graph as arrays, with the attributes asked for; None where missing."""

    __networkx_backend__ = "gpusparse"

    def __init__(self, G: nx.Graph, names: Iterable[Hashable] | None) -> None:
        edges = list(G.edges(data=True))
        self.directed = G.is_directed()
        self.multigraph = G.is_multigraph()
        self.index = {node: position for position, node in enumerate(G)}
        self.src, self.dst = (np.array([self.index[edge[end]] for edge in edges], np.int32) for end in (0, 1))
        names = {name for *_, data in edges for name in data} if names is None else names
        self.columns = {name: [data.get(name) for *_, data in edges] for name in names}
        self.cache: dict[Hashable, Any] = {}

    def is_directed(self) -> bool:
        return bool(self.directed)

    def is_multigraph(self) -> bool:
        return bool(self.multigraph)

    def column(self, name: Hashable, default: float) -> list[float]:
        return [
            default if value is None else plain(value)
            for value in self.columns.get(name, [None] * len(self.src))
        ]

    def weights(self, name: Hashable) -> Numbers:
        if name not in self.cache:
            self.cache[name] = _numbers(self.column(name, 1))
        return cast(Numbers, self.cache[name])

    def graph(self, weight: Numbers) -> Graph:
        n = len(self.index)
        backend = backends.resolve()
        return Graph(build(self.src, self.dst, weight, n, self.directed, backend), Labels(n), backend)

    def mask(self, nodes: Iterable[Hashable]) -> Flags:
        """Convert nodes to a mask.

        Nodes that the graph lacks are ignored, as NetworkX does.
        """
        mask = np.zeros(len(self.index), bool)
        mask[[self.index[node] for node in nodes if node in self.index]] = True
        return mask


class Inexact(Exception):
    """Our types cannot hold the numbers, so NetworkX's own code takes over."""


def _numbers(values: list[float], summed: bool = True) -> Numbers:
    """Return int64 if each value fits, and if they are to be `summed`, twice their total."""
    if all(isinstance(value, float | int) for value in values) and not all(
        isinstance(v, int) for v in values
    ):
        return np.array(values, np.float64)
    sizes = (
        [abs(value) for value in values] if all(isinstance(value, int) for value in values) else [math.inf]
    )
    if (2 * sum(sizes) if summed else max(sizes, default=0)) >= 2**63:
        raise Inexact
    return np.array(values, np.int64)


def exactly(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Make a function fall back on NetworkX where floats would round.

    Fractions, decimals and integers past 64 bits stay exact, by NetworkX's function of the same name.
    """

    @wraps(function)
    def run(*args: Given.args, **options: Given.kwargs) -> Result:
        # They may be read twice.
        reusable = [list(arg) if isinstance(arg, Iterator) else arg for arg in args]
        try:
            return cast(Callable[..., Result], function)(*reusable, **options)
        except Inexact:
            original = getattr(nx.community if function.__name__ == "modularity" else nx, function.__name__)
            return cast(
                Result,
                original.orig_func(
                    *map(convert_to_nx, reusable),
                    **{key: convert_to_nx(value) for key, value in options.items()},
                ),
            )

    return run


def convert_from_nx(
    G: nx.Graph, edge_attrs: Iterable[Hashable] | None = None, preserve_edge_attrs: bool = False, **_: object
) -> Converted:
    return Converted(G, None if preserve_edge_attrs else edge_attrs or ())


def convert_to_nx(result: object, *, name: str | None = None) -> object:
    if not isinstance(result, Converted):
        return result
    G = ((nx.Graph, nx.DiGraph), (nx.MultiGraph, nx.MultiDiGraph))[result.multigraph][result.directed]()
    nodes = list(result.index)
    G.add_nodes_from(nodes)
    for i, (u, v) in enumerate(zip(result.src, result.dst, strict=True)):
        data = {key: plain(column[i]) for key, column in result.columns.items() if column[i] is not None}
        G.add_edges_from([(nodes[u], nodes[v], data)])
    return G


def can_run(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> bool | str:
    if callable(kwargs.get("flow_func", args[4] if len(args) > 4 else None)):
        return "a flow_func must run in NetworkX"
    named = [kwargs.get("weight"), kwargs.get("capacity"), *args[1:4]]
    return "weights must be named attributes" if any(map(isfunction, named)) else True


@exactly
def cut_size(
    G: Converted, S: Iterable[Hashable], T: Iterable[Hashable] | None = None, weight: Hashable = None
) -> float:
    first = G.mask(S)
    values = G.weights(weight)
    second = ~first if T is None else G.mask(T)
    if (first != second).all() and abs(values).sum() < (2**53 if values.dtype.kind == "i" else 1e300):
        if (Graph, weight) not in G.cache:
            G.cache[Graph, weight] = G.graph(values)
        return values.dtype.type(cut_values(G.cache[Graph, weight], first, "both")).item()
    between = (first[G.src] & second[G.dst]) | (second[G.src] & first[G.dst])
    if G.directed:  # NetworkX looks at the arcs out of S, and then at those out of T.
        return cast(
            float, values[between & first[G.src]].sum().item() + values[between & second[G.src]].sum().item()
        )
    return cast(float, values[between].sum().item())


@exactly
def volume(G: Converted, S: Iterable[Hashable], weight: Hashable = None) -> float:
    times = np.bincount(
        np.array([G.index[node] for node in S if node in G.index], np.int64), minlength=len(G.index)
    )
    counted = times[G.src] if G.directed else times[G.src] + times[G.dst]
    return cast(float, (G.weights(weight)[counted > 0] * counted[counted > 0]).sum().item())


def _rest(G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None) -> Collection[Hashable]:
    return G.index.keys() - set(S) if T is None else T


def normalized_cut_size(
    G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None = None, weight: Hashable = None
) -> float:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) * (1 / volume(G, S, weight) + 1 / volume(G, T, weight))


def conductance(
    G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None = None, weight: Hashable = None
) -> float:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) / min(volume(G, S, weight), volume(G, T, weight))


def edge_expansion(
    G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None = None, weight: Hashable = None
) -> float:
    T = _rest(G, S, T)
    return cut_size(G, S, T, weight) / min(len(S), len(T))


def mixing_expansion(
    G: Converted, S: Collection[Hashable], T: Collection[Hashable] | None = None, weight: Hashable = None
) -> float:
    return cut_size(G, S, T, weight) / (2 * len(G.src))


def _neighbors(G: Converted, inside: Flags) -> Flags:
    reached = np.zeros(len(inside), bool)
    reached[G.dst[inside[G.src]]] = True
    if not G.directed:
        reached[G.src[inside[G.dst]]] = True
    return reached


def node_expansion(G: Converted, S: Collection[Hashable]) -> float:
    for node in S:
        if node not in G.index:
            raise nx.NetworkXError(f"The node {node} is not in the graph.")
    return int(_neighbors(G, G.mask(S)).sum()) / len(S)


def boundary_expansion(G: Converted, S: Collection[Hashable]) -> float:
    inside = G.mask(S)
    return int((_neighbors(G, inside) & ~inside).sum()) / len(S)


def _flow(
    G: Converted,
    s: Hashable,
    t: Hashable,
    capacity: Hashable,
    flow_func: object,
    options: Mapping[str, object],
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
        # This is more than any finite cut.
        enough = 3 * sum(value for value in given if value < math.inf) or 1
        finite = _numbers([min(value, enough) for value in given], summed=not G.directed)
        G.cache[Flow, capacity] = G.graph(finite), G.graph(np.array([value == math.inf for value in given]))
    graph, unlimited = G.cache[Flow, capacity]
    terminals = np.array([G.index[s]]), np.array([G.index[t]])
    if unlimited.m:
        unbounded, _ = solve(edges_of(unlimited), *terminals, "auto", 0)
        if unbounded.value:
            raise nx.NetworkXUnbounded("Infinite capacity path, flow unbounded above.")
    return graph, *solve(edges_of(graph), *terminals, "auto", 0)


@exactly
def maximum_flow_value(
    flowG: Converted,
    _s: Hashable,
    _t: Hashable,
    capacity: Hashable = "capacity",
    flow_func: object = None,
    **kwargs: object,
) -> float:
    _, flow, _ = _flow(flowG, _s, _t, capacity, flow_func, kwargs)
    return flow.value


minimum_cut_value = maximum_flow_value


@exactly
def maximum_flow(
    flowG: Converted,
    _s: Hashable,
    _t: Hashable,
    capacity: Hashable = "capacity",
    flow_func: object = None,
    **kwargs: object,
) -> tuple[float, dict[Hashable, dict[Hashable, float]]]:
    graph, flow, _ = _flow(flowG, _s, _t, capacity, flow_func, kwargs)
    nodes = list(flowG.index)
    flows: dict[Hashable, dict[Hashable, float]] = {node: {} for node in nodes}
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


@exactly
def minimum_cut(
    flowG: Converted,
    _s: Hashable,
    _t: Hashable,
    capacity: Hashable = "capacity",
    flow_func: object = None,
    **kwargs: object,
) -> tuple[float, tuple[set[Hashable], set[Hashable]]]:
    """Find a minimum cut.

    NetworkX gives the cut nearest to the sink.
    """
    _, flow, net = _flow(flowG, _s, _t, capacity, flow_func, kwargs)
    far = flows_compiled_steps().reachable(net, flowG.mask([_t]), backwards=True)
    sink_side = {node for node, position in flowG.index.items() if far[position]}
    return flow.value, (flowG.index.keys() - sink_side, sink_side)


@exactly
def stoer_wagner(
    G: Converted, weight: Hashable = "weight", heap: object = None
) -> tuple[float, tuple[list[Hashable], list[Hashable]]]:
    if G.directed or G.multigraph:
        raise nx.NetworkXNotImplemented(
            f"not implemented for {'directed' if G.directed else 'multigraph'} type"
        )
    if len(G.index) < 2:
        raise nx.NetworkXError("graph has less than two nodes.")
    if weak_components(edges_of(G.graph(np.ones(len(G.src)))))[1] > 1:
        raise nx.NetworkXError("graph is not connected.")
    values = G.weights(weight) * (G.src != G.dst)
    if (values < 0).any():
        raise nx.NetworkXError("graph has a negative-weighted edge.")
    if not np.isfinite(values).all():
        raise Inexact
    found = min_cut(G.graph(values))
    nodes = list(G.index)
    inside, outside = (
        [nodes[position] for position in np.flatnonzero(side)] for side in (found.mask, ~found.mask)
    )
    return values.dtype.type(found.value).item(), (inside, outside)


@exactly
def modularity(
    G: Converted,
    communities: Iterable[Iterable[Hashable]],
    weight: Hashable = "weight",
    resolution: float = 1,
) -> float:
    communities = list(communities)
    blocks = np.full(len(G.index), -1)
    members = [[G.index[node] for node in community if node in G.index] for community in communities]
    for number, positions in enumerate(members):
        blocks[positions] = number
    if (blocks < 0).any() or sum(map(len, members)) != len(blocks):
        raise nx.community.quality.NotAPartition(convert_to_nx(G), communities)
    values = G.weights(weight)
    if not np.isfinite(values).all() or not values.sum() or values.min() < 0:
        raise Inexact
    if (Graph, weight) not in G.cache:
        G.cache[Graph, weight] = G.graph(values)
    return float(modularity_of(G.cache[Graph, weight], blocks, resolution))


@exactly
def resistance_distance(
    G: Converted,
    nodeA: Hashable = None,
    nodeB: Hashable = None,
    weight: Hashable = None,
    invert_weight: bool = True,
) -> float | dict[Hashable, float] | dict[Hashable, dict[Hashable, float]]:
    """Find resistance distances.

    NetworkX's own code takes what is refused, too large, or has no positive weight on each edge.
    """
    n = len(G.index)
    is_known = all(node is None or node in G.index for node in (nodeA, nodeB))
    if (
        not 0 < n <= MAX_EXACT_VERTICES
        or not is_known
        or weak_components(edges_of(G.graph(np.ones(len(G.src)))))[1] > 1
    ):
        raise Inexact
    inverts = invert_weight and weight is not None
    values = _numbers(G.column(weight, 0 if inverts else 1)).astype(np.float64)
    if not ((values > MAX_WEIGHT_RATIO**-0.5) & (values < MAX_WEIGHT_RATIO**0.5)).all():
        raise Inexact
    matrix = all_resistances(n, G.src, G.dst, 1 / values if inverts else values)

    def row(node: Hashable) -> dict[Hashable, float]:
        return dict(zip(G.index, matrix[G.index[node]].tolist(), strict=True))

    if nodeA is None and nodeB is None:
        return {node: row(node) for node in G.index}
    if nodeA is None or nodeB is None:
        return row(nodeB if nodeA is None else nodeA)
    return float(matrix[G.index[nodeA], G.index[nodeB]])
