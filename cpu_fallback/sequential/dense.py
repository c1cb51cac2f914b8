"""Full matrices. In a product with a narrow block, BLAS would spend most of its time on packing."""

import numpy as np

from ..arrays import Floats
from ..compiling.jit import aligned_empty, kernel
from ..compiling.simd import add_scaled, filled, load, store
from ..threads import over_ranges


@kernel
def _multiply_bands(first: int, last: int, matrix: Floats, block: Floats, out: Floats) -> None:
    """Four rows share each load of the block. The last band repeats the last row."""
    final = len(matrix) - 1
    width = block.shape[1]
    for row in range(4 * first, 4 * last, 4):
        a = matrix[row]
        b = matrix[min(row + 1, final)]
        c = matrix[min(row + 2, final)]
        d = matrix[min(row + 3, final)]
        for column in range(0, width, 8):
            sums = (filled(0), filled(0), filled(0), filled(0))
            for at in range(np.uint64(len(block))):
                values = load(block, width * np.int64(at) + column)
                sums = (
                    add_scaled(sums[0], values, a[at], 1),
                    add_scaled(sums[1], values, b[at], 1),
                    add_scaled(sums[2], values, c[at], 1),
                    add_scaled(sums[3], values, d[at], 1),
                )
            for i in range(4):
                store(sums[i], out, width * (row + i) + column)


def multiply_full(matrix: Floats, block: Floats) -> Floats:
    """The block's width is 1 or a multiple of eight."""
    bands = -(-len(matrix) // 4)
    width = max(block.shape[1], 8)
    aligned = aligned_empty((len(block), width), np.float64)
    out = np.empty((4 * bands, width))
    aligned[:] = block
    over_ranges(_multiply_bands, bands, matrix.size * width / 20, matrix, aligned, out)
    return out[: len(matrix), : block.shape[1]]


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
