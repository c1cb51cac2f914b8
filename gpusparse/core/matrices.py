"""From and to adjacency matrices."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import backend as backends
from ..errors import InputError
from ..formats.listing import Parsed
from .edges import Edges
from .labels import Labels

Names = Iterable[Hashable] | None


def _size(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, but this one has shape {tuple(shape)}")
    return shape[0]


def sparse_entries(matrix: Any, labels: Names) -> Parsed:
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
    return Parsed(entries.row, entries.col, entries.data, labels, matrix=True, n=n)


def dense_entries(matrix: Any, labels: Names) -> Parsed:
    if hasattr(matrix, "tocoo"):
        return sparse_entries(matrix, labels)
    if labels is None and hasattr(matrix, "columns") and hasattr(matrix, "index"):
        labels = list(matrix.columns)
        if list(matrix.index) not in (labels, list(range(len(labels)))) and len(matrix) == len(labels):
            if set(matrix.index) != set(labels):
                raise InputError("the matrix's row labels are not the same as its column labels")
            matrix = matrix.loc[labels]
    array = backends.as_array("the matrix", matrix)
    n = _size(array.shape)
    with backends.device_of(array):
        rows, columns = array.nonzero()
        return Parsed(rows, columns, array[rows, columns], labels, matrix=True, n=n)


def to_scipy(edges: Edges) -> Any:
    import scipy.sparse

    edges = edges.on_host()
    arrays = (edges.exact_weights(), edges.indices, edges.indptr.astype(np.int32))
    matrix = scipy.sparse.csr_array(arrays, shape=(edges.n, edges.n), copy=True)
    return matrix if edges.directed else (matrix + scipy.sparse.triu(matrix, 1).T).tocsr()


def fold(edges: Edges, labels: Labels) -> Edges:
    """The undirected graph of a symmetric directed one. Differences of rounding size are let pass."""
    matrix = to_scipy(edges)
    gap = (abs(matrix - matrix.T) - 1e-12 * abs(matrix)).tocoo()
    if (gap.data > 0).any():
        row, column = (int(ends[gap.data > 0][0]) for ends in (gap.row, gap.col))
        first, second = labels.name(row), labels.name(column)
        raise InputError(
            f"an undirected graph needs a symmetric matrix, but entry ({first!r}, {second!r}) is "
            f"{matrix[row, column]} and ({second!r}, {first!r}) is {matrix[column, row]}; "
            "pass directed=True, or symmetrise it"
        )
    upper = edges.tails() <= edges.indices
    exact = None if edges.exact is None else edges.exact[backends.to_host(upper)]
    return replace(edges.select(upper), directed=False, exact=exact)
