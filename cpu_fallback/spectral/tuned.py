"""The primitives of `gpusparse.spectral.primitives`, in Numba."""

import numpy as np

from ..arrays import Floats, Ints, Longs
from ..compiling.jit import kernel
from ..compiling.memory import entry_ahead
from ..compiling.simd import add_product, add_scaled, filled, load, prefetch, store
from ..records import Csr
from ..threads import over_ranges, over_rows
from .elimination import eliminate as eliminate
from .lanczos import lanczos_steps as lanczos_steps
from .laplacians import (
    multiply_full as multiply_full,
    plan_laplacian as plan_laplacian,
    plan_triangular as plan_triangular,
)
from .reference import add_rows as add_rows
from .row_sums import (
    sum_rows as sum_rows,
    sum_to_lower_ranks as sum_to_lower_ranks,
)
from .vectors import (
    column_dots as column_dots,
    combine_columns as combine_columns,
    conjugate_gradient_step as conjugate_gradient_step,
)


@kernel
def _forms(
    start: int, stop: int, indptr: Longs, indices: Ints, first: Floats, second: Floats, out: Floats
) -> None:
    sums = np.empty(8)
    width = first.shape[1]
    is_square = first.ctypes.data == second.ctypes.data
    for tail in range(start, stop):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            ours = width * tail
            theirs = width * np.int64(indices[edge])
            later = width * entry_ahead(indices, edge, 8)
            total = filled(0)
            for column in range(0, width, 8):
                prefetch(first, later + column)
                drop = other = add_scaled(load(first, ours + column), load(first, theirs + column), -1.0, 1)
                if not is_square:
                    prefetch(second, later + column)
                    other = add_scaled(load(second, ours + column), load(second, theirs + column), -1.0, 1)
                total = add_product(total, drop, other)
            store(total, sums, 0)
            out[edge] = (sums[0] + sums[1] + (sums[2] + sums[3])) + (sums[4] + sums[5] + (sums[6] + sums[7]))


def edge_dot_products(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    out = np.empty(len(indices))
    over_rows(
        _forms, indptr, indices, np.ascontiguousarray(first), np.ascontiguousarray(second), out, cost=10
    )
    return out


@kernel
def _mirror_bands(first: int, last: int, matrix: Floats) -> None:
    n = np.uint64(len(matrix))
    for top in range(np.uint64(8 * first), np.uint64(8 * last), np.uint64(8)):
        for column in range(top, n):
            for row in range(top, min(top + np.uint64(8), column + np.uint64(1))):
                matrix[row, column] = matrix[column, row] = matrix[row, column] + matrix[column, row]


def add_transpose(matrix: Floats) -> Floats:
    """Add the transpose, in place."""
    over_ranges(_mirror_bands, -(-len(matrix) // 8), matrix.size, matrix)
    return matrix
