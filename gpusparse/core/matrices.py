"""From and to adjacency matrices."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from .. import backend as backends
from ..arrays import Numbers
from ..errors import InputError
from ..formats.listing import Parsed
from ..formats.objects.labelled_matrices import frame_entries, plain_numbers
from .edges import Edges
from .labels import Labels

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

ASYMMETRY = 8  # Chosen: roundings, in the matrix's own type, by which two mirrored entries may differ.
LEAST_ASYMMETRY = 1e-12  # Chosen: the share by which they may differ in any float type.
Names = Iterable[Hashable] | None


def _size(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, but this one has shape {tuple(shape)}")
    return shape[0]


def _precision(dtype: np.dtype[np.generic]) -> float:
    return max(float(np.finfo(dtype.name).eps), 2.0**-52) if dtype.kind == "f" else 0.0


def sparse_entries(matrix: "sparray", labels: Names) -> Parsed:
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
    return Parsed(
        entries.row,
        entries.col,
        entries.data,
        labels,
        matrix=True,
        n=n,
        precision=_precision(entries.data.dtype),
    )


def dense_entries(matrix: object, labels: Names) -> Parsed:
    if hasattr(matrix, "tocoo"):
        return sparse_entries(matrix, labels)
    if hasattr(matrix, "columns"):
        matrix, labels = frame_entries(matrix, labels)
    array = cast(Numbers, plain_numbers(backends.as_array("the matrix", matrix)))
    _size(array.shape)
    if not backends.on_device(array):
        return _nonzero_entries(array, labels)
    with backends.device_of(array):
        return backends.device_or_host(
            lambda: _nonzero_entries(array, labels), lambda: _nonzero_entries(backends.to_host(array), labels)
        )


def _nonzero_entries(matrix: Numbers, labels: Names) -> Parsed:
    n = len(matrix)
    array = backends.exact_floats(matrix)
    rows, columns = array.nonzero()
    weight = array[rows, columns]
    if weight.dtype.kind == "f" and not bool((finite := abs(weight) < np.inf).all()):
        at = int(finite.argmin())
        names = Labels.checked(n, labels)
        entry = names.name(int(rows[at])), names.name(int(columns[at]))
        raise InputError(
            f"the matrix's entry {entry!r} is missing, NaN or infinite; "
            "where a gap means no edge, fill it with 0, as fillna(0) does"
        )
    return Parsed(rows, columns, weight, labels, matrix=True, n=n, precision=_precision(matrix.dtype))


def to_scipy(edges: Edges) -> "csr_array":
    import scipy.sparse

    edges = edges.on_host()
    arrays = (edges.exact_weights(), edges.indices, edges.indptr.astype(np.int32))
    matrix = scipy.sparse.csr_array(arrays, shape=(edges.n, edges.n), copy=True)
    return matrix if edges.directed else (matrix + scipy.sparse.triu(matrix, 1).T).tocsr()


def fold(edges: Edges, labels: Labels, precision: float) -> Edges:
    """The undirected graph of a symmetric directed one on the host. What rounding in the matrix's type may
    have done to an entry, or to the terms that cancelled in it, is let pass."""
    matrix = to_scipy(edges)
    gap = (matrix - matrix.T).tocoo()
    gap.eliminate_zeros()
    allowed = np.zeros(gap.nnz)
    if gap.nnz and precision:
        scale = np.ravel(abs(matrix).maximum(abs(matrix.T)).max(axis=1).toarray())
        allowed = max(ASYMMETRY * precision, LEAST_ASYMMETRY) * abs(matrix[gap.row, gap.col])
        allowed += ASYMMETRY * precision * np.minimum(scale[gap.row], scale[gap.col])
    if (wrong := abs(gap.data) > allowed).any():
        row, column = (int(ends[wrong][0]) for ends in (gap.row, gap.col))
        first, second = labels.name(row), labels.name(column)
        raise InputError(
            f"an undirected graph needs a symmetric matrix, but entry ({first!r}, {second!r}) is "
            f"{matrix[row, column]} and ({second!r}, {first!r}) is {matrix[column, row]}; "
            "pass directed=True, or symmetrise it"
        )
    upper = edges.tails() <= edges.indices
    exact = None if edges.exact is None else edges.exact[upper]
    return replace(edges.select(upper), directed=False, exact=exact)
