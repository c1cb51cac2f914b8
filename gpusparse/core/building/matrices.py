"""From and to adjacency matrices."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ... import backend as backends, checks
from ...arrays import BackendName, Floats, Integers, Longs, Numbers
from ...errors import InputError
from ...formats.listing import Parsed, precision_of
from ...formats.objects.labelled_matrices import frame_entries, plain_numbers
from ...formats.primitives import compiled_steps
from ..edges import Edges
from ..labels import Labels
from .from_arrays import MAX_TOTAL_WEIGHT
from .from_dense import not_finite
from .symmetry import AsymmetricEntries, relative_slack

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray


Names = Iterable[Hashable] | None
COMPILED_TYPES = tuple(map(np.dtype, (np.float64, np.float32, np.int64, np.int32, bool)))


def _size(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, but this one has shape {tuple(shape)}")
    return shape[0]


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
        precision=precision_of(entries.data.dtype),
    )


def symmetric_rows(matrix: "sparray", backend: BackendName) -> Edges | None:
    """Return the undirected graph of a large matrix in sorted rows or columns, in one compiled pass.

    For any other, and for one with a fault, return None: `sparse_entries` reads it, or names the fault.
    """
    if getattr(matrix, "format", None) not in ("csr", "csc") or not isinstance(matrix.data, np.ndarray):
        return None
    indptr = matrix.indptr.astype(np.int64)
    values = matrix.data
    is_sound = (
        matrix.shape == (len(indptr) - 1,) * 2
        and len(indptr) <= checks.MAX_VERTICES
        and indptr[0] == 0
        and indptr[-1] == len(matrix.indices) == len(values) <= checks.MAX_EDGES
        and (np.diff(indptr) >= 0).all()
    )
    if not is_sound or values.dtype not in COMPILED_TYPES:
        return None
    return _upper_triangle(indptr, matrix.indices, values, precision_of(values.dtype), backend)


def _upper_triangle(
    indptr: Longs, indices: Integers, values: Numbers, precision: float, backend: BackendName
) -> Edges | None:
    """Return the edges of a matrix that is plainly symmetric and whose weights are in range, or else None."""
    if not len(values) or not backends.host(backend, len(values)).IS_COMPILED:
        return None
    rows = compiled_steps().upper_triangle(
        indptr, indices, values, relative_slack(precision) / 2 if precision else 0.0
    )
    if rows is None:
        return None
    edges = Edges(*rows, False, "numba")
    if edges.weight is None:
        return edges
    low, high = backends.extremes(edges.weight)
    most = MAX_TOTAL_WEIGHT if values.dtype.kind == "f" else 2**53
    if not (abs(low) + abs(high)) * len(values) < most:
        return None
    return edges if low > 0 else edges.select(edges.weight != 0)


def as_matrix(matrix: object, labels: Names) -> tuple[Numbers, Names]:
    """Return a full matrix as a square array; and its labels, which a frame may bring along."""
    if hasattr(matrix, "columns"):
        matrix, labels = frame_entries(matrix, labels)
    array = cast(Numbers, plain_numbers(backends.as_array("the matrix", matrix)))
    _size(array.shape)
    return array, labels


def dense_entries(array: Numbers, labels: Names) -> Parsed:
    """Return the entries as a list: for a matrix on a device, or one that `dense.full_matrix` leaves."""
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
        raise not_finite(Labels.checked(n, labels), int(rows[at]), int(columns[at]))
    return Parsed(rows, columns, weight, labels, matrix=True, n=n, precision=precision_of(matrix.dtype))


def to_scipy(edges: Edges) -> "csr_array":
    import scipy.sparse

    edges = edges.on_host()
    arrays = (edges.exact_weights(), edges.indices, edges.indptr.astype(np.int32))
    matrix = scipy.sparse.csr_array(arrays, shape=(edges.n, edges.n), copy=True)
    return matrix if edges.directed else (matrix + scipy.sparse.triu(matrix, 1).T).tocsr()


def fold(edges: Edges, labels: Labels, precision: float) -> Edges:
    """Return the undirected graph of a directed one, which must be symmetric to this `precision`.

    The directed graph is on the host.
    """
    if edges.exact is None:
        folded = _upper_triangle(edges.indptr, edges.indices, edges.weights(), precision, edges.runs_on)
        if folded is not None:
            return folded
    matrix = to_scipy(edges)
    rows, columns = (matrix != matrix.T).nonzero()

    def scales() -> Floats:
        return cast(Floats, np.ravel(abs(matrix).maximum(abs(matrix.T)).max(axis=1).toarray()))

    if len(rows):
        pairs = AsymmetricEntries(rows, columns, matrix[rows, columns], matrix[columns, rows])
        pairs.require_close(precision, scales, labels)
    upper = edges.tails() <= edges.indices
    exact = None if edges.exact is None else edges.exact[upper]
    return replace(edges.select(upper), directed=False, exact=exact)
