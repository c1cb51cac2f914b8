"""Full matrices. In a product with a narrow block, BLAS would spend most of its time on packing."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..compiling.jit import Array, aligned_empty, kernel
from ..compiling.simd import LINE, Emitter, emits, filled, line, load, store
from ..threads import over_ranges


@intrinsic
def _add_product(typing: Any, total: Any, values: Any, factor: Any) -> Any:
    """`total + factor * values`, with lines read as eight float64."""

    def body(emit: Emitter, total: Any, values: Any, factor: Any) -> Any:
        b, kind = emit.builder, ir.VectorType(ir.DoubleType(), 8)
        terms = b.bitcast(values, kind), emit.splat(factor), b.bitcast(total, kind)
        return b.bitcast(emit.call("llvm.fmuladd.v8f64", *terms), LINE)

    return emits(line, body, total, values, factor)


@kernel
def _multiply_bands(first: int, last: int, matrix: Array, block: Array, out: Array) -> None:
    """Four rows share each load of the block. The last band repeats the last row."""
    final, width = len(matrix) - 1, block.shape[1]
    for row in range(4 * first, 4 * last, 4):
        a, b = matrix[row], matrix[min(row + 1, final)]
        c, d = matrix[min(row + 2, final)], matrix[min(row + 3, final)]
        for column in range(0, width, 8):
            sums = (filled(0), filled(0), filled(0), filled(0))
            for at in range(np.uint64(len(block))):
                values = load(block, width * np.int64(at) + column)
                sums = (
                    _add_product(sums[0], values, a[at]),
                    _add_product(sums[1], values, b[at]),
                    _add_product(sums[2], values, c[at]),
                    _add_product(sums[3], values, d[at]),
                )
            for i in range(4):
                store(sums[i], out, width * (row + i) + column)


def multiply_full(matrix: Array, block: Array) -> Array:
    """The block's width is 1 or a multiple of eight."""
    bands, width = -(-len(matrix) // 4), max(block.shape[1], 8)
    aligned, out = aligned_empty((len(block), width), np.float64), np.empty((4 * bands, width))
    aligned[:] = block
    over_ranges(_multiply_bands, bands, matrix.size * width / 20, matrix, aligned, out)
    return out[: len(matrix), : block.shape[1]]


@kernel
def _mirror_bands(first: int, last: int, matrix: Array) -> None:
    n = np.uint64(len(matrix))
    for top in range(np.uint64(8 * first), np.uint64(8 * last), np.uint64(8)):
        for column in range(top, n):
            for row in range(top, min(top + np.uint64(8), column + np.uint64(1))):
                matrix[row, column] = matrix[column, row] = matrix[row, column] + matrix[column, row]


def add_transpose(matrix: Array) -> Array:
    """In place."""
    over_ranges(_mirror_bands, -(-len(matrix) // 8), matrix.size, matrix)
    return matrix
