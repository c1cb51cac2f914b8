"""Mirror a full matrix."""

import numpy as np

from ..arrays import Floats
from ..compiling.jit import kernel
from ..threads import over_ranges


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
