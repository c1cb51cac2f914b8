"""Bulk cuts by NVIDIA's own products: the matrix times the complements of the sets.

A rival is timed on that product alone. Laying out its operands, and summing the result over each set, are
given to it, so no program that is built on the product can be faster. Unit weights are exact in narrow
floats.
"""

from collections.abc import Callable
from functools import partial

import cupy
import numpy as np

from .inputs import Inputs

CUSPARSE_SPMM_CSR_ALG2 = 6  # From cusparse.h. CuPy has no name for it.
SPARSE_WIDTHS = (64, 512)  # The cuts in one product. The faster counts.
DATA_TYPES = {
    np.float16: cupy.cuda.runtime.CUDA_R_16F,
    np.float32: cupy.cuda.runtime.CUDA_R_32F,
    np.float64: cupy.cuda.runtime.CUDA_R_64F,
}


def has_unit_weights(on: Inputs) -> bool:
    return bool((on.case.matrix.data == 1).all())


class SparseProduct:
    """By cuSPARSE, with row-major blocks of so many cuts. CuPy's own product would take column-major ones.

    Descriptors hold only addresses, so this keeps their arrays alive.
    """

    def __init__(self, on: Inputs, width: int) -> None:
        self.library = library = cupy.cuda.cusparse
        host = on.case.matrix
        dtype = np.float32 if has_unit_weights(on) else np.float64
        self.data_type = DATA_TYPES[dtype]
        self.one, self.zero = np.ones(1, dtype), np.zeros(1, dtype)
        rows = host.indptr.astype(np.int32), host.indices.astype(np.int32), host.data.astype(dtype)
        self.rows = list(map(cupy.asarray, rows))
        addresses = (array.data.ptr for array in self.rows)
        indexing = library.CUSPARSE_INDEX_32I, library.CUSPARSE_INDEX_32I, library.CUSPARSE_INDEX_BASE_ZERO
        self.matrix = library.createCsr(*host.shape, host.nnz, *addresses, *indexing, self.data_type)
        starts = range(0, len(on.masks), width)
        self.outside = [(~on.masks[start : start + width]).T.astype(dtype, order="C") for start in starts]
        self.products = [cupy.zeros_like(block) for block in self.outside]
        self.calls = list(map(self._arguments, self.outside, self.products))
        self.scratch = cupy.empty(max(library.spMM_bufferSize(*self.calls[0]), 1), np.uint8)

    def _described(self, block: cupy.ndarray) -> int:
        height, width = block.shape
        order = self.library.CUSPARSE_ORDER_ROW
        return self.library.createDnMat(height, width, width, block.data.ptr, self.data_type, order)

    def _arguments(self, block: cupy.ndarray, product: cupy.ndarray) -> tuple[int, ...]:
        handle = cupy.cuda.device.get_cusparse_handle()
        plain = self.library.CUSPARSE_OPERATION_NON_TRANSPOSE
        factors = self.one.ctypes.data, self.matrix, self._described(block)
        result = self.zero.ctypes.data, self._described(product)
        return handle, plain, plain, *factors, *result, self.data_type, CUSPARSE_SPMM_CSR_ALG2

    def multiply(self) -> None:
        for arguments in self.calls:
            self.library.spMM(*arguments, self.scratch.data.ptr)

    def cut_values(self) -> cupy.ndarray:
        """From what `multiply` left."""
        terms = ((1 - block) * product for block, product in zip(self.outside, self.products, strict=True))
        return cupy.concatenate([each.sum(axis=0, dtype=np.float64) for each in terms])


class DenseProduct:
    """By cuBLAS on tensor cores: float16 with sums in float32 for unit weights, and else float64."""

    def __init__(self, on: Inputs) -> None:
        cublas = cupy.cuda.cublas
        if has_unit_weights(on):
            dtype, sum_type, self.compute_type = np.float16, np.float32, cublas.CUBLAS_COMPUTE_32F
        else:
            dtype, sum_type, self.compute_type = np.float64, np.float64, cublas.CUBLAS_COMPUTE_64F
        self.masks = on.masks
        self.matrix = cupy.asarray(on.case.matrix.toarray().astype(dtype))
        self.outside = (~on.masks).astype(dtype, order="C")
        self.product = cupy.zeros(on.masks.shape, sum_type)
        self.one, self.zero = np.ones(1, sum_type), np.zeros(1, sum_type)

    def multiply(self) -> None:
        """cuBLAS reads by columns, so it sees the transposes of all three arrays."""
        cublas = cupy.cuda.cublas
        count, n = self.masks.shape
        matrix, outside, product = (
            (array.data.ptr, DATA_TYPES[array.dtype.type], n)
            for array in (self.matrix, self.outside, self.product)
        )
        shape = cublas.CUBLAS_OP_T, cublas.CUBLAS_OP_N, n, count, n
        operands = self.one.ctypes.data, *matrix, *outside, self.zero.ctypes.data, *product
        handle = cupy.cuda.device.get_cublas_handle()
        cublas.gemmEx(handle, *shape, *operands, self.compute_type, cublas.CUBLAS_GEMM_DEFAULT)

    def cut_values(self) -> cupy.ndarray:
        """From what `multiply` left."""
        return (self.product * self.masks).sum(axis=1, dtype=np.float64)


def products_of(rival: str) -> list[Callable[[Inputs], SparseProduct | DenseProduct]]:
    """The ways in which a rival is tried."""
    if rival == "cuSPARSE":
        return [partial(SparseProduct, width=width) for width in SPARSE_WIDTHS]
    return [DenseProduct]
