"""The immutable graph."""

import copy
import os
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from . import backend as backends
from . import checks, edgelist
from .backend import Array, Backend
from .edgelist import Csr
from .errors import InputError
from .labels import Labels

Path = str | os.PathLike[str]


class Graph:
    """A weighted graph on the positions 0..n-1, made by `read` or by one of the `from_` methods.

    Parallel edges are summed and zero weights dropped. Loops are kept, and cross no cut. An undirected
    graph holds each edge once.
    """

    def __init__(self, csr: Csr, directed: bool, labels: Labels, backend: Backend) -> None:
        self._held, self._directed, self._labels, self._backend = csr, directed, labels, backend.NAME
        self._terminals: tuple[int, int] | None = None

    @staticmethod
    def from_edges(
        src: Any, dst: Any, weight: Any = None, n: int | None = None, directed: bool = True,
        backend: str | None = None, *, labels: Iterable[Hashable] | None = None,
    ) -> "Graph":  # fmt: skip
        """A graph from arrays of positions, on the host or on a device.

        >>> Graph.from_edges([0, 0, 1], [1, 1, 2], [1.0, 2.0, 5.0]).edges()[2]
        array([3., 5.])
        """
        directed = checks.flag("directed", directed)
        chosen = backends.choose(backend) if backend is not None else backends.owner(src, backends.choose())
        names = None if labels is None else labels if isinstance(labels, np.ndarray) else list(labels)
        n = len(names) if n is None and names is not None else n
        csr = edgelist.build(src, dst, weight, n, directed, chosen)
        return Graph(csr, directed, Labels.checked(len(csr.indptr) - 1, names), chosen)

    @staticmethod
    def from_scipy(
        A: Any, directed: bool = True, backend: str | None = None, *, labels: Iterable[Hashable] | None = None
    ) -> "Graph":
        """A graph from a square sparse matrix, row → column. An undirected one must be symmetric."""
        from .matrices import from_sparse

        return from_sparse(A, directed, backend, labels)

    @staticmethod
    def from_dense(
        A: Any, directed: bool = True, backend: str | None = None, *, labels: Iterable[Hashable] | None = None
    ) -> "Graph":
        """A graph from a square array, row → column. An undirected one must be symmetric."""
        from .matrices import from_dense

        return from_dense(A, directed, backend, labels)

    @staticmethod
    def from_networkx(G: Any, weight: str | None = "weight", backend: str | None = None) -> "Graph":
        """A graph from any NetworkX graph, with its nodes in order. An edge without `weight` weighs 1."""
        from .interop.networkx_graphs import from_networkx

        return from_networkx(G, weight, backend)

    @staticmethod
    def from_dataframe(
        df: Any, source: str | int | None = None, target: str | int | None = None,
        weight: str | int | bool | None = None, directed: bool = True, backend: str | None = None,
    ) -> "Graph":  # fmt: skip
        """A graph from a pandas, Polars or Arrow table of labelled edges. Columns are chosen as in `read`."""
        from .interop.frames import from_dataframe

        return from_dataframe(df, source, target, weight, directed, backend)

    @property
    def n(self) -> int:
        return self._labels.n

    @property
    def m(self) -> int:
        return len(self._held.indices)

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def labels(self) -> Array:
        """The name of each position, read-only."""
        return self._labels.array

    @property
    def backend(self) -> str:
        return self._backend

    @property
    def nbytes(self) -> int:
        """The bytes of the edge arrays and labels, without the layout that the first batch of cuts adds."""
        return sum(int(array.nbytes) for array in self._held if array is not None) + self._labels.nbytes

    @property
    def total_weight(self) -> float:
        return float(self.m if self._held.weight is None else self._held.weight.sum())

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
        csr = self._csr
        weight = csr.weights() if csr.exact is None else csr.exact
        return csr.tails().astype(np.int64), csr.indices.astype(np.int64), weight.copy()

    def to(self, backend: str) -> Self:
        """The same graph on another backend."""
        chosen = backends.choose(checks.choice("backend", backend, backends.MODULES))
        if self._backend == chosen.NAME:
            return self
        moved = copy.copy(self)
        moved._backend = chosen.NAME
        return moved

    def to_scipy(self) -> Any:
        """The adjacency matrix as a new `csr_array`; symmetric for an undirected graph."""
        import scipy.sparse

        csr = self._csr
        arrays = (csr.weights() if csr.exact is None else csr.exact, csr.indices, csr.indptr.astype(np.int32))
        matrix = scipy.sparse.csr_array(arrays, shape=(self.n, self.n), copy=True)
        return matrix if self.directed else (matrix + scipy.sparse.triu(matrix, 1).T).tocsr()

    def to_networkx(self, weight: str = "weight") -> Any:
        """A `DiGraph` or `Graph` whose nodes are the labels."""
        from .interop.networkx_graphs import to_networkx

        return to_networkx(self, weight)

    def to_dataframe(self, library: str = "pandas") -> Any:
        """The columns source, target and weight as a "pandas", "polars" or "arrow" table."""
        from .interop.frames import to_dataframe

        return to_dataframe(self, library)

    def write(self, path: Path, format: str | None = None) -> None:
        """Write an exchange format, chosen by the extension unless named. What it cannot hold is told."""
        from .formats.writing import write

        write(self, path, format)

    def save(self, path: Path) -> None:
        """Save everything in the checksummed format that `load` opens."""
        from .storage import save

        save(self, path)

    def __repr__(self) -> str:
        kind, edges = ("directed", "arcs") if self.directed else ("undirected", "edges")
        return (
            f"{type(self).__name__}: {kind}, {self.n:,} vertices, {self.m:,} {edges}, "
            f"total weight {self.total_weight:,.10g}, on {self.backend}"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key not in ("_plan", "_csr")}
        return state | {"_held": self._csr}

    # What follows is for the package's own algorithms.

    @property
    def _ops(self) -> Backend:
        return backends.choose(self._backend)

    @cached_property
    def _csr(self) -> Csr:
        """The edges on the host. A graph made from device arrays is copied only when a host step asks."""
        return Csr(*(None if array is None else backends.to_host(array) for array in self._held))

    @cached_property
    def _plan(self) -> Any:
        return self._ops.plan_edges(*self._held[:3])

    @cached_property
    def _integral(self) -> bool:
        weight = self._csr.weight
        blocks = () if weight is None else (weight[i : i + 65_536] for i in range(0, len(weight), 65_536))
        return all((block == np.rint(block)).all() for block in blocks)

    def _edge_name(self, edge: int) -> str:
        tail = int(np.searchsorted(self._csr.indptr, edge, side="right")) - 1
        ends = self._labels.name(tail), self._labels.name(self._csr.indices[edge])
        return f"{ends[0]!r} {'→' if self.directed else '–'} {ends[1]!r}"


def require_graph(g: Any, name: str = "g") -> Graph:
    if not isinstance(g, Graph):
        raise InputError(
            f"{name} must be a Graph, not {type(g).__name__}; make one with read or a Graph.from_ method"
        )
    return g


def require_non_negative(g: Any, task: str, name: str = "g") -> Graph:
    csr = require_graph(g, name)._csr
    if csr.weight is not None and csr.weight.min() < 0:
        edge = int((csr.weight < 0).argmax())
        loops = csr.tails() == csr.indices
        laplacian = loops.any() and ((csr.weight > 0) == loops).all()
        hint = "; this looks like a Laplacian, so pass the adjacency matrix" if laplacian else ""
        raise InputError(
            f"{task} needs non-negative weights, but edge {g._edge_name(edge)} has the negative weight "
            f"{csr.weight[edge]:g}{hint}"
        )
    return g
