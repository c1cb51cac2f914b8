"""The immutable graph."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..errors import InputError, warn
from ..formats import container
from ..formats.files import Path
from ..formats.labels import twins
from ..formats.listing import Listing, Parsed
from . import building, matrices
from .edges import Edges
from .labels import Labels
from .plans import Plans
from .summary import Summary, at_home

Names = Iterable[Hashable] | None
BOTH_WAYS = (
    "every edge is listed in both directions, and the two are summed; to count each once, pass "
    "directed=True (--directed), which gives the same cut values"
)


class Graph(Summary):
    """A weighted graph on the positions 0..n-1, made by `read` or by one of the `from_` methods.

    Parallel edges are summed and zero weights dropped. Loops are kept, and cross no cut. An undirected
    graph holds each edge once.
    """

    _reading = ""

    def __init__(
        self, edges: Edges, labels: Labels, backend: str, terminals: tuple[int, int] | None = None
    ) -> None:
        super().__init__(labels, edges.directed, backend)
        self._given, self._terminals = edges.placed(backend), terminals

    @staticmethod
    def from_edges(
        src: Any, dst: Any, weight: Any = None, n: int | None = None, directed: bool = True,
        backend: str | None = None, *, labels: Names = None,
    ) -> "Graph":  # fmt: skip
        """A graph from arrays of positions, on the host or on a device.

        >>> Graph.from_edges([0, 0, 1], [1, 1, 2], [1.0, 2.0, 5.0]).edges()[2]
        array([3., 5.])
        """
        given = Parsed(src, dst, weight, labels, n=n)
        graph = _built(given, checks.flag("directed", directed), backend)
        with graph._home():
            if graph.m > 1 and building.lists_both_ways(given, graph._given):
                warn(BOTH_WAYS)
        return graph

    @staticmethod
    def from_scipy(
        A: Any, directed: bool = True, backend: str | None = None, *, labels: Names = None
    ) -> "Graph":
        """A graph from a square sparse matrix, row → column. An undirected one must be symmetric."""
        return assemble(matrices.sparse_entries(A, labels), checks.flag("directed", directed), backend)

    @staticmethod
    def from_dense(
        A: Any, directed: bool = True, backend: str | None = None, *, labels: Names = None
    ) -> "Graph":
        """A graph from a square array, row → column. An undirected one must be symmetric."""
        return assemble(matrices.dense_entries(A, labels), checks.flag("directed", directed), backend)

    @staticmethod
    def from_networkx(G: Any, weight: Any = "weight", backend: str | None = None) -> "Graph":
        """A graph from any NetworkX graph, with its nodes in order. An edge without `weight` weighs 1.

        `weight` may also be None, or a function of an edge's ends and attributes.
        """
        from ..formats.networkx_graphs import parse_networkx

        return assemble(parse_networkx(G, weight), None, backend)

    @staticmethod
    def from_dataframe(
        df: Any, source: str | int | None = None, target: str | int | None = None,
        weight: str | int | bool | None = None, directed: bool | None = None, backend: str | None = None,
        *, drop_missing: bool = False,
    ) -> "Graph":  # fmt: skip
        """A graph from a pandas, Polars or Arrow table of labelled edges.

        Columns and the direction are chosen as in `read`.
        """
        from ..formats.frames import parse_frame
        from ..formats.parsed import Options

        directed = None if directed is None else checks.flag("directed", directed)
        drop_missing = checks.flag("drop_missing", drop_missing)
        options = Options(source, target, weight, drop_missing=drop_missing, directed=directed)
        return assemble(parse_frame(df, options), directed, backend)

    @property
    def m(self) -> int:
        return self._given.m

    @property
    def nbytes(self) -> int:
        """The bytes of the edge arrays and labels, without the layout that the first batch of cuts adds."""
        return self._given.nbytes + self._labels.nbytes

    @property
    @at_home
    def total_weight(self) -> float:
        return float(self.m if self._given.weight is None else self._given.weight.sum())

    @property
    def terminals(self) -> tuple[Any, Any] | None:
        """The labels of the source and sink, where a DIMACS file named them."""
        if self._terminals is None:
            return None
        return self._labels.name(self._terminals[0]), self._labels.name(self._terminals[1])

    def edges(self) -> tuple[Array, Array, Array]:
        """New arrays of tails, heads and weights, sorted by (tail, head).

        Weights are float64, or int64 in a graph with integer weights that float64 would round.
        """
        edges = self._given.on_host()
        tails, weight = np.repeat(np.arange(self.n), np.diff(edges.indptr)), edges.exact_weights()
        return tails, edges.indices.astype(np.int64), weight.copy()

    def to(self, backend: str) -> Self:
        """The same graph on another backend."""
        if backends.resolve(checks.choice("backend", backend, backends.MODULES)) == self._backend:
            return self
        moved = copy.copy(self)
        moved._backend, moved._given = backend, moved._given.placed(backend)
        return moved

    def to_scipy(self) -> Any:
        """The adjacency matrix as a new `csr_array`; symmetric for an undirected graph."""
        return matrices.to_scipy(self._given)

    def to_networkx(self, weight: str = "weight") -> Any:
        """A `DiGraph` or `Graph` whose nodes are the labels."""
        from ..formats.networkx_graphs import to_networkx

        return to_networkx(self._listing(), weight)

    def to_dataframe(self, library: str = "pandas") -> Any:
        """The columns source, target and weight as a "pandas", "polars" or "arrow" table."""
        from ..formats.frames import to_dataframe

        return to_dataframe(self._listing(), library)

    def write(self, path: Path, format: str | None = None) -> None:
        """Write an exchange format, chosen by the extension unless named. What it cannot hold is told."""
        from ..formats import writing

        format = writing.output_format(path, format)
        return self.save(path) if format == "gpusparse" else writing.write(self._listing(), path, format)

    def save(self, path: Path) -> None:
        """Save everything in the checksummed format that `load` opens."""
        edges = self._given.on_host()
        arrays = dict(zip(("indptr", "indices", "weight", "exact"), (*edges.csr, edges.exact), strict=True))
        container.write_file(path, self._header(), arrays, self._labels.names)

    def __repr__(self) -> str:
        kind, edges = ("directed", "arcs") if self.directed else ("undirected", "edges")
        return (
            f"{type(self).__name__}: {kind}, {self.n:,} vertices, {self.m:,} {edges}, "
            f"total weight {self.total_weight:,.10g}, on {self.backend}"
        )

    def _header(self) -> dict[str, Any]:
        return {"kind": "graph", "n": self.n, "directed": self.directed, "terminals": self._terminals}

    def _listing(self) -> Listing:
        return Listing(*self.edges(), self.labels, self.directed, self._terminals)

    def _resident(self) -> Any:
        return self._given.indices

    @cached_property
    def _plans(self) -> Plans:
        self._given = self._given.placed(self._backend)  # A pickle brings its edges to the host.
        return Plans(self._given, self._backend)


def _built(parsed: Parsed, directed: bool, backend: str | None) -> Graph:
    chosen = backends.resolve("cuda" if backend is None and backends.on_device(parsed.src) else backend)
    names = cast(Names, backends.host_value(parsed.labels))
    names = names if names is None or isinstance(names, np.ndarray | Mapping) else list(names)
    n = len(names) if parsed.n is None and names is not None else parsed.n
    edges = building.build(parsed.src, parsed.dst, parsed.weight, n, directed, chosen)
    return Graph(edges, Labels.checked(edges.n, names), chosen, parsed.terminals)


def assemble(
    parsed: Parsed, directed: bool | None, backend: str | None, tell: Callable[[str], None] = warn
) -> Graph:
    """The graph that a reader found: directed as the caller says, else as its input does, else directed."""
    src, dst, weight = parsed.src, parsed.dst, parsed.weight
    directed = parsed.directed is not False if directed is None else directed
    if directed and parsed.directed is False and not parsed.overrulable:  # Each edge becomes two arcs.
        back = src != dst
        src, dst = np.concatenate([src, dst[back]]), np.concatenate([dst, src[back]])
        weight = None if weight is None else np.concatenate([weight, weight[back]])
    graph = _built(replace(parsed, src=src, dst=dst, weight=weight), directed or parsed.matrix, backend)
    edges, labels = edges_of(graph), graph._labels
    with graph._home():
        doubled = BOTH_WAYS if building.lists_both_ways(parsed, edges) else None
        if parsed.matrix and not directed:
            edges = matrices.fold(edges.on_host(), labels, parsed.precision)
        graph = Graph(edges, labels, graph.backend, parsed.terminals)
    for doubt in filter(
        None, [*parsed.doubts, doubled, None if labels.names is None else twins(labels.names)]
    ):
        tell(doubt)
    graph._reading = parsed.reading
    return graph


def reading_of(g: Graph) -> str:
    """How its input was taken, in words."""
    return g._reading


def plans_of(g: Any, name: str = "g") -> Plans:
    if not isinstance(g, Graph):
        kind = f"{type(g).__module__.split('.')[0]}.{type(g).__name__}".removeprefix("builtins.")
        maker = "Graph.from_networkx" if hasattr(g, "is_multigraph") else "read or a Graph.from_ method"
        raise InputError(f"{name} must be a Graph of gpusparse, not {kind}; make one with {maker}")
    return g._plans


def edges_of(g: Any, name: str = "g") -> Edges:
    return plans_of(g, name).edges


def terminals_of(g: Graph) -> tuple[int, int] | None:
    return g._terminals


def non_negative_edges(g: Any, task: str, name: str = "g") -> Edges:
    plans = plans_of(g, name)
    edges = plans.edges
    if edges.weight is not None and plans.keep("least", lambda: float(edges.weight.min())) < 0:
        listing = g._listing()
        edge = int((listing.weight < 0).argmax())
        hint = "; this looks like a Laplacian, so pass the adjacency matrix" if plans.is_laplacian else ""
        raise InputError(
            f"{task} needs non-negative weights, but edge {listing.edge_name(edge)} has the negative weight "
            f"{listing.weight[edge]:g}{hint}"
        )
    return edges
