"""Graphs from adjacency matrices."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from . import backend as backends
from . import checks
from .edgelist import Csr
from .errors import InputError
from .graph import Graph

Names = Iterable[Hashable] | None


def _size(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, but this one has shape {tuple(shape)}")
    return shape[0]


def from_sparse(matrix: Any, directed: bool, backend: str | None, labels: Names) -> Graph:
    if not hasattr(matrix, "tocoo"):
        raise InputError(
            f"from_scipy takes a sparse matrix, not {type(matrix).__name__}; see Graph.from_dense"
        )
    n = _size(matrix.shape)
    try:
        if matrix.format in ("csr", "csc", "bsr") and hasattr(matrix, "check_format"):
            matrix = matrix.copy()
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from None
    graph = Graph.from_edges(entries.row, entries.col, entries.data, n, True, backend, labels=labels)
    return graph if checks.flag("directed", directed) else fold(graph)


def from_dense(matrix: Any, directed: bool, backend: str | None, labels: Names) -> Graph:
    if hasattr(matrix, "tocoo"):
        return from_sparse(matrix, directed, backend, labels)
    if labels is None and hasattr(matrix, "columns") and hasattr(matrix, "index"):
        labels = list(matrix.columns)
        if list(matrix.index) not in (labels, list(range(len(labels)))) and len(matrix) == len(labels):
            if set(matrix.index) != set(labels):
                raise InputError("the matrix's row labels are not the same as its column labels")
            matrix = matrix.loc[labels]
    array = backends.as_array("the matrix", matrix)
    n = _size(array.shape)
    rows, columns = array.nonzero()
    graph = Graph.from_edges(rows, columns, array[rows, columns], n, True, backend, labels=labels)
    return graph if checks.flag("directed", directed) else fold(graph)


def fold(graph: Graph) -> Graph:
    """The undirected graph of a symmetric directed one. Differences of rounding size are let pass."""
    matrix = graph.to_scipy()
    gap = (abs(matrix - matrix.T) - 1e-12 * abs(matrix)).tocoo()
    if (gap.data > 0).any():
        row, column = (int(ends[gap.data > 0][0]) for ends in (gap.row, gap.col))
        first, second = graph._labels.name(row), graph._labels.name(column)
        raise InputError(
            f"an undirected graph needs a symmetric matrix, but entry ({first!r}, {second!r}) is "
            f"{matrix[row, column]} and ({second!r}, {first!r}) is {matrix[column, row]}; "
            "pass directed=True, or symmetrise it"
        )
    csr = graph._csr
    tails = csr.tails()
    upper = tails <= csr.indices
    indptr = np.searchsorted(tails[upper], np.arange(graph.n + 1)).astype(np.int64)
    kept = (None if array is None else array[upper] for array in csr[1:])
    return Graph(Csr(indptr, *kept), False, graph._labels, graph._ops)
