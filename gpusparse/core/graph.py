"""The immutable graph."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self, cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import Amounts, Array, BackendName, BothWays, Integers, Longs, MatrixLike, Numbers, VectorLike
from ..errors import InputError, warn
from ..formats import saved
from ..formats.labels import similar_labels_warning
from ..formats.listing import Listing, Parsed
from ..formats.sources.files import Path
from .base import GraphOrSketch, on_own_device
from .building import from_arrays as building, matrices
from .building.both_directions import EdgeList, lists_all_both_ways
from .building.from_dense import full_matrix
from .building.from_parsed import listed_edges
from .building.matrices import Names
from .edges import Edges
from .labels import Labels
from .query_cache import QueryCache

if TYPE_CHECKING:
    import networkx
    import pandas
    import polars
    import pyarrow
    from scipy.sparse import csr_array, sparray, spmatrix

BOTH_WAYS = (
    "every edge is listed in both directions, and the two are summed; to count each once, pass "
    "directed=True, which gives the same cut values"
)
NO_FLOWS_FROM_SKETCHES = (
    "a sketch promises nothing about flows from set to set: its error is a share of a whole cut, and the "
    "part of that cut which goes to one set may be far smaller; ask the graph itself"
)


class Graph(GraphOrSketch):
    """An immutable weighted graph on the positions 0 to n − 1, each of which has a label.

    Make one with `read` or a `from_` method. Parallel edges are summed and zero weights dropped. Loops are
    kept, and cross no cut. An undirected graph holds each edge once.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
    >>> g.n, g.m, g.total_weight
    (3, 2, 7.0)
    """

    _reading = ""

    def __init__(
        self, edges: Edges, labels: Labels, backend: BackendName, terminals: tuple[int, int] | None = None
    ) -> None:
        super().__init__(labels, edges.directed, backend)
        self._given = edges.placed(backend)
        self._terminals = terminals

    @staticmethod
    def from_edges(
        src: VectorLike,
        dst: VectorLike,
        weight: VectorLike | None = None,
        n: int | None = None,
        directed: bool = True,
        backend: BackendName | None = None,
        *,
        labels: Names = None,
    ) -> Graph:
        """Build a graph from arrays of positions, on the host or on a device.

        Parameters
        ----------
        src, dst : array of integers
            Each edge's tail and head, as positions from 0.
        weight : array of numbers, optional
            Each edge's weight. By default all are 1.
        n : int, optional
            The number of vertices. By default, that of the labels, or one more than the largest position.
        directed : bool
            If False, list each edge once, in either direction.
        backend : {"cuda", "numba", "numpy"}, optional
            Where the graph computes. By default, as `GPUSPARSE_BACKEND` says; else CUDA where it works, else
            Numba.
        labels : iterable of hashables, optional
            A name for each position. By default the positions are the labels.

        Returns
        -------
        Graph
            The graph.

        Raises
        ------
        InputError
            If the arrays differ in length, a position is out of range, or a weight is not finite.
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> tails, heads, weights = gs.Graph.from_edges([0, 0, 1], [1, 1, 2], [1.0, 2.0, 5.0]).edges()
        >>> weights
        array([3., 5.])
        """
        rows = EdgeList(cast(Integers, src), cast(Integers, dst), cast(Numbers | None, weight))
        chosen = _backend_for(src, backend)
        names = _listed(labels)
        n = len(names) if n is None and names is not None else n
        edges = building.build(*rows, n, checks.flag("directed", directed), chosen)
        graph = Graph(edges, Labels.checked(edges.n, names), chosen)
        with graph._device():
            if lists_all_both_ways(rows, graph._given):
                warn(BOTH_WAYS)
        return graph

    @staticmethod
    def from_scipy(
        A: sparray | spmatrix,
        directed: bool = True,
        backend: BackendName | None = None,
        *,
        labels: Names = None,
    ) -> Graph:
        """Build a graph from a sparse adjacency matrix.

        Parameters
        ----------
        A : sparse matrix of shape (n, n)
            Entry (u, v) is the weight from u to v.
        directed : bool
            If False, the matrix must be symmetric, to the precision of its type.
        backend : {"cuda", "numba", "numpy"}, optional
            Where the graph computes. By default, as `GPUSPARSE_BACKEND` says; else CUDA where it works, else
            Numba.
        labels : iterable of hashables, optional
            A name for each position. By default the positions are the labels.

        Returns
        -------
        Graph
            The graph.

        Raises
        ------
        InputError
            If the matrix is not square, has entries that are not finite, or should be symmetric and is not.
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> import scipy.sparse
        >>> gs.Graph.from_scipy(scipy.sparse.eye_array(4, k=1)).m
        3
        """
        if not checks.flag("directed", directed):
            chosen = backends.resolve(backend)
            if (edges := matrices.symmetric_rows(A, chosen)) is not None:
                return _labelled(edges, Labels.checked(edges.n, _listed(labels)), chosen)
        return assemble(matrices.sparse_entries(A, labels), directed, backend)

    @staticmethod
    def from_dense(
        A: MatrixLike, directed: bool = True, backend: BackendName | None = None, *, labels: Names = None
    ) -> Graph:
        """Build a graph from a full adjacency matrix.

        Parameters
        ----------
        A : array or frame of shape (n, n)
            Entry (u, v) is the weight from u to v. The rows and columns of a frame are matched by label.
        directed : bool
            If False, the matrix must be symmetric, to the precision of its type.
        backend : {"cuda", "numba", "numpy"}, optional
            Where the graph computes. By default, as `GPUSPARSE_BACKEND` says; else CUDA where it works, else
            Numba.
        labels : iterable of hashables, optional
            A name for each position. By default the positions are the labels.

        Returns
        -------
        Graph
            The graph.

        Raises
        ------
        InputError
            If the matrix is not square, has entries that are not finite, or should be symmetric and is not.
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.Graph.from_dense([[0, 2], [2, 0]], directed=False).total_weight
        2.0
        """
        if hasattr(A, "tocoo"):
            return Graph.from_scipy(A, directed, backend, labels=labels)
        return _from_full(*matrices.as_matrix(A, labels), checks.flag("directed", directed), backend)

    @staticmethod
    def from_networkx(
        G: networkx.Graph,
        weight: Hashable | Callable[..., float | None] = "weight",
        backend: BackendName | None = None,
    ) -> Graph:
        """Build a graph from a NetworkX graph, with its nodes in order as the labels.

        Parameters
        ----------
        G : networkx.Graph
            Any graph of NetworkX, a multigraph too.
        weight : hashable, function or None
            The attribute that holds the weights; an edge without it weighs 1. Or a function of an edge's ends
            and attributes; or None for unit weights.
        backend : {"cuda", "numba", "numpy"}, optional
            Where the graph computes. By default, as `GPUSPARSE_BACKEND` says; else CUDA where it works, else
            Numba.

        Returns
        -------
        Graph
            The graph.

        Raises
        ------
        InputError
            If `G` is no NetworkX graph, or a weight is no finite number.
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> import networkx
        >>> gs.Graph.from_networkx(networkx.karate_club_graph()).m
        78
        """
        from ..formats.objects.networkx_graphs import parse_networkx

        return assemble(parse_networkx(G, weight), None, backend)

    @staticmethod
    def from_dataframe(
        df: pandas.DataFrame | polars.DataFrame | pyarrow.Table,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | bool | None = None,
        directed: bool | None = None,
        backend: BackendName | None = None,
        *,
        drop_missing: bool = False,
        both_ways: BothWays | None = None,
        drop_totals: bool | None = None,
    ) -> Graph:
        """Build a graph from a table of labelled edges.

        Parameters
        ----------
        df : pandas.DataFrame, polars.DataFrame or pyarrow.Table
            A row for each edge. Or a Series whose index has the two ends, or a labelled adjacency matrix.
        source, target : str or int, optional
            The columns of the ends, by name or by number from 0. By default they are found as in `read`.
        weight : str, int or bool, optional
            The column of the weights, or False to ignore weights.
        directed : bool, optional
            By default the graph is directed, unless the table says otherwise.
        backend : {"cuda", "numba", "numpy"}, optional
            Where the graph computes. By default, as `GPUSPARSE_BACKEND` says; else CUDA where it works, else
            Numba.
        drop_missing : bool
            Drop the rows that lack an end, and warn of how many.
        both_ways : {"once", "sum"}, optional
            Whether an undirected edge that is listed in both directions, with one weight, counts once or
            twice. By default it counts twice, with a warning.
        drop_totals : bool, optional
            Whether to leave out a row or a column that holds the others' totals. By default its name and its
            place decide, and a warning tells of any doubt.

        Returns
        -------
        Graph
            The graph.

        Raises
        ------
        InputError
            If the columns are ambiguous or unknown, or a row lacks an end or a weight.
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> import pandas
        >>> table = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [3, 4]})
        >>> gs.Graph.from_dataframe(table).labels.tolist()
        ['a', 'b', 'c']
        """
        from ..formats.objects.frames import parse_frame
        from ..formats.options import Options

        options = Options(
            source,
            target,
            weight,
            drop_missing=drop_missing,
            directed=directed,
            both_ways=both_ways,
            drop_totals=drop_totals,
        )
        return assemble(parse_frame(df, options), options.directed, backend, both_ways)

    @property
    def m(self) -> int:
        """The number of edges, loops included."""
        return self._given.m

    @property
    def nbytes(self) -> int:
        """The bytes of the edges and labels. The first batch of cuts adds a layout of 8 or 16 an edge."""
        return self._given.nbytes + self._labels.nbytes

    @property
    @on_own_device
    def total_weight(self) -> float:
        """The sum of the weights, loops included."""
        return float(self.m if self._given.weight is None else self._given.weight.sum())

    @property
    def terminals(self) -> tuple[Hashable, Hashable] | None:
        """The labels of the source and sink, where a DIMACS file named them."""
        if self._terminals is None:
            return None
        source, sink = self._terminals
        return self._labels.name(source), self._labels.name(sink)

    def edges(self) -> tuple[Longs, Longs, Amounts]:
        """List the edges, sorted by tail and then by head, as new arrays on the host.

        Returns
        -------
        tails, heads : ndarray of int64
            The positions of the ends.
        weights : ndarray
            They are float64; or int64, in a graph with integer weights that float64 would round.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.edges()
        (array([0, 1]), array([1, 2]), array([3., 4.]))
        """
        edges = self._given.on_host()
        tails = np.repeat(np.arange(self.n), np.diff(edges.indptr))
        weight = edges.exact_weights()
        return tails, edges.indices.astype(np.int64), weight.copy()

    @on_own_device
    def find_edges(self, sources: Iterable[Hashable], targets: Iterable[Hashable]) -> Longs:
        """Find pairs of vertices among the edges, so that their attributes can follow them into a sparsifier.

        Parameters
        ----------
        sources, targets : vector of labels
            The ends of each pair. In an undirected graph their order does not matter.

        Returns
        -------
        ndarray of int64
            Each pair's place in `edges()`, or −1 if it is no edge.

        Raises
        ------
        InputError
            If the vectors differ in length, or a label is unknown.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.find_edges(["b", "c"], ["c", "b"])
        array([ 1, -1])
        """
        tails = self._labels.positions_of("sources", sources)
        heads = self._labels.positions_of("targets", targets)
        if len(tails) != len(heads):
            raise InputError(f"there are {len(tails):,} sources for {len(heads):,} targets")
        if not self.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        ops = self._given.ops
        return ops.download(self._given.find(*(ops.upload(ends.astype(np.int32)) for ends in (tails, heads))))

    def to(self, backend: BackendName) -> Self:
        """Give the same graph on another backend.

        Parameters
        ----------
        backend : {"cuda", "numba", "numpy"}
            Where it is to compute.

        Returns
        -------
        Graph
            Of this one's class. If the backend is its own, it is this one.

        Raises
        ------
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.to("numpy").backend
        'numpy'
        """
        if backends.resolve(checks.choice("backend", backend, backends.NAMES)) == self._backend:
            return self
        moved = copy.copy(self)
        moved._backend = backend
        moved._given = moved._given.placed(backend)
        return moved

    def to_scipy(self) -> csr_array:
        """Give the adjacency matrix.

        Returns
        -------
        scipy.sparse.csr_array
            A new matrix, in which entry (u, v) is the weight from u to v. It is symmetric for an undirected
            graph.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.to_scipy().sum(axis=1)
        array([3., 4., 0.])
        """
        return matrices.to_scipy(self._given)

    def to_networkx(self, weight: str = "weight") -> networkx.Graph:
        """Give a NetworkX graph whose nodes are the labels.

        Parameters
        ----------
        weight : str
            The attribute that is to hold the weights.

        Returns
        -------
        networkx.DiGraph or networkx.Graph
            A new graph.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> list(g.to_networkx().edges)
        [('a', 'b'), ('b', 'c')]
        """
        from ..formats.objects.networkx_graphs import to_networkx

        return to_networkx(self._listing(), weight)

    @overload
    def to_dataframe(self, library: Literal["pandas"] = "pandas") -> pandas.DataFrame: ...
    @overload
    def to_dataframe(self, library: Literal["polars"]) -> polars.DataFrame: ...
    @overload
    def to_dataframe(self, library: Literal["arrow"]) -> pyarrow.Table: ...
    def to_dataframe(
        self, library: Literal["pandas", "polars", "arrow"] = "pandas"
    ) -> pandas.DataFrame | polars.DataFrame | pyarrow.Table:
        """Give the edges as a table of labels.

        Parameters
        ----------
        library : {"pandas", "polars", "arrow"}
            Whose table it is to be.

        Returns
        -------
        pandas.DataFrame, polars.DataFrame or pyarrow.Table
            It has the columns source, target and weight.

        Raises
        ------
        InputError
            If the library is unknown.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.to_dataframe("arrow")["target"].to_pylist()
        ['b', 'c']
        """
        from ..formats.objects.frames import to_dataframe

        return to_dataframe(self._listing(), library)

    def write(self, path: Path, format: str | None = None) -> None:
        """Write the graph in an exchange format. A `FormatWarning` tells what the format cannot hold.

        Parameters
        ----------
        path : str or path
            The file. It is compressed if its name ends so, and is replaced only once it is complete.
        format : str, optional
            The name of the format, such as "csv" or "graphml". By default the extension chooses.

        Raises
        ------
        InputError
            If the format is unknown or cannot express the graph, or the file cannot be written.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.write("roads.csv")
        >>> gs.read("roads.csv").total_weight
        7.0
        """
        from ..formats import writing

        format = writing.output_format(path, format)
        return self.save(path) if format == writing.SAVED else writing.write(self._listing(), path, format)

    def save(self, path: Path) -> None:
        """Save everything in the checksummed format that `load` opens.

        Parameters
        ----------
        path : str or path
            The file. It is replaced only once it is complete.

        Raises
        ------
        InputError
            If the file cannot be written, or a label is of a type that cannot be saved.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1], [1, 2], [3.0, 4.0], labels="abc")
        >>> g.save("roads.gsp")
        >>> gs.load("roads.gsp").labels.tolist()
        ['a', 'b', 'c']
        """
        edges = self._given.on_host()
        arrays = edges.csr._asdict() | {"exact": edges.exact}
        saved.write_file(path, self._header(), arrays, self._labels.names)

    def __repr__(self) -> str:
        kind, edges = ("directed", "arcs") if self.directed else ("undirected", "edges")
        return (
            f"{type(self).__name__}: {kind}, {self.n:,} vertices, {self.m:,} {edges}, "
            f"total weight {self.total_weight:,.10g}, on {self.backend}"
        )

    def _header(self) -> dict[str, object]:
        return {"kind": "graph", "n": self.n, "directed": self.directed, "terminals": self._terminals}

    def _listing(self) -> Listing:
        return Listing(*self.edges(), self.labels, self.directed, self._terminals)

    def _resident(self) -> Array:
        return self._given.indices

    @cached_property
    def _cache(self) -> QueryCache:
        self._given = self._given.placed(self._backend)  # A pickle brings its edges to the host.
        return QueryCache(self._given, self._backend)


def _listed(labels: object) -> Sequence[Hashable] | Array | Mapping[Hashable, Hashable] | None:
    """Return labels on the host, in a form that has a length and can be read twice."""
    names = cast(Names, backends.host_value(labels))
    return names if names is None or isinstance(names, np.ndarray | Mapping) else list(names)


def _labelled(edges: Edges, labels: Labels, backend: BackendName) -> Graph:
    if labels.names is not None and (look_alikes := similar_labels_warning(labels.names)):
        warn(look_alikes)
    return Graph(edges, labels, backend)


def _from_full(matrix: Numbers, labels: Names, directed: bool, backend: BackendName | None) -> Graph:
    names = _listed(labels)
    if not backends.on_device(matrix):
        chosen = backends.resolve(backend)
        checked = Labels.checked(len(matrix), names)
        if (edges := full_matrix(matrix, checked, directed)) is not None:
            return _labelled(edges, checked, chosen)
    return assemble(matrices.dense_entries(matrix, names), directed, backend)


def _backend_for(src: object, backend: BackendName | None) -> BackendName:
    return backends.resolve("cuda" if backend is None and backends.on_device(src) else backend)


def assemble(
    parsed: Parsed,
    directed: bool | None,
    backend: BackendName | None,
    both_ways: BothWays | None = None,
    tell: Callable[[str], None] = warn,
) -> Graph:
    """Return the graph that a reader found.

    A matrix is read as arcs, and folded if it is to be undirected.
    """
    chosen = _backend_for(parsed.src, backend)
    names = _listed(parsed.labels)
    n = len(names) if parsed.n is None and names is not None else parsed.n
    edges, warnings = listed_edges(parsed, n, parsed.matrix or directed, both_ways, chosen)
    labels = Labels.checked(edges.n, names)
    labels.others = parsed.other_names
    graph = Graph(edges, labels, chosen, parsed.terminals)
    if parsed.matrix and directed is not None and not directed:
        with graph._device():
            graph = Graph(matrices.fold(edges.on_host(), labels, parsed.precision), labels, chosen)
    look_alikes = None if labels.names is None else similar_labels_warning(labels.names)
    for doubt in filter(None, [*parsed.warnings, *warnings, look_alikes]):
        tell(doubt)
    graph._reading = parsed.reading
    return graph


def reading_of(g: Graph) -> str:
    """Return how its input was taken, in words."""
    return g._reading


def cache_of(g: object, name: str = "g") -> QueryCache:
    if not isinstance(g, Graph):
        kind = f"{type(g).__module__.split('.')[0]}.{type(g).__name__}".removeprefix("builtins.")
        maker = "Graph.from_networkx" if hasattr(g, "is_multigraph") else "read or a Graph.from_ method"
        raise InputError(f"{name} must be a Graph of gpusparse, not {kind}; make one with {maker}")
    return g._cache


def refuse_sketch(g: object) -> None:
    """Refuse to take flows between sets from a sketch."""
    if isinstance(g, GraphOrSketch) and not isinstance(g, Graph):
        raise InputError(NO_FLOWS_FROM_SKETCHES)


def edges_of(g: object, name: str = "g") -> Edges:
    return cache_of(g, name).edges


def terminals_of(g: Graph) -> tuple[int, int] | None:
    return g._terminals
