"""Bulk cuts by NVIDIA's own products: the matrix times the complements of the sets.

A rival is timed on that product alone. Laying out its operands, and summing the result over each set, are
given to it, so no program that is built on the product can be faster. Unit weights are exact in narrow
floats.
"""

from collections.abc import Callable
from typing import NamedTuple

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


class Product(NamedTuple):
    multiply: Callable[[], None]
    cut_values: Callable[[], cupy.ndarray]  # From what the last call of `multiply` left.


def has_unit_weights(on: Inputs) -> bool:
    return bool((on.case.matrix.data == 1).all())


def sparse_product(on: Inputs, width: int) -> Product:
    """By cuSPARSE, with row-major blocks of so many cuts. CuPy's own product would take column-major ones."""
    cusparse = cupy.cuda.cusparse
    dtype = np.float32 if has_unit_weights(on) else np.float64
    host, data_type, index_type = on.case.matrix, DATA_TYPES[dtype], cusparse.CUSPARSE_INDEX_32I
    n = on.g.n
    rows = [cupy.asarray(array) for array in (host.indptr.astype(np.int32), host.indices.astype(np.int32))]
    rows.append(cupy.asarray(host.data.astype(dtype)))
    outside = [
        (~on.masks[start : start + width]).T.astype(dtype, order="C")
        for start in range(0, len(on.masks), width)
    ]
    products = [cupy.zeros_like(block) for block in outside]
    one, zero = np.ones(1, dtype), np.zeros(1, dtype)
    handle, plain = cupy.cuda.device.get_cusparse_handle(), cusparse.CUSPARSE_OPERATION_NON_TRANSPOSE
    addresses = (array.data.ptr for array in rows)
    matrix = cusparse.createCsr(
        n, n, host.nnz, *addresses, index_type, index_type, cusparse.CUSPARSE_INDEX_BASE_ZERO, data_type
    )

    def described(block: cupy.ndarray) -> int:
        columns = block.shape[1]
        return cusparse.createDnMat(
            n, columns, columns, block.data.ptr, data_type, cusparse.CUSPARSE_ORDER_ROW
        )

    calls = [
        (
            handle,
            plain,
            plain,
            one.ctypes.data,
            matrix,
            described(block),
            zero.ctypes.data,
            described(product),
        )
        for block, product in zip(outside, products, strict=True)
    ]
    how = data_type, CUSPARSE_SPMM_CSR_ALG2
    scratch = cupy.empty(max(cusparse.spMM_bufferSize(*calls[0], *how), 1), np.uint8)

    def multiply(kept_alive: object = (rows, outside, products, one, zero)) -> None:
        for arguments in calls:
            cusparse.spMM(*arguments, *how, scratch.data.ptr)

    def cut_values() -> cupy.ndarray:
        pairs = zip(outside, products, strict=True)
        return cupy.concatenate(
            [((1 - block) * product).sum(axis=0, dtype=np.float64) for block, product in pairs]
        )

    return Product(multiply, cut_values)


def dense_product(on: Inputs) -> Product:
    """By cuBLAS on tensor cores: float16 with sums in float32 for unit weights, and else float64."""
    cublas = cupy.cuda.cublas
    if has_unit_weights(on):
        dtype, sum_type, compute_type = np.float16, np.float32, cublas.CUBLAS_COMPUTE_32F
    else:
        dtype, sum_type, compute_type = np.float64, np.float64, cublas.CUBLAS_COMPUTE_64F
    count, n = on.masks.shape
    matrix = cupy.asarray(on.case.matrix.toarray().astype(dtype))
    outside = (~on.masks).astype(dtype, order="C")
    product = cupy.zeros((count, n), sum_type)
    one, zero = np.ones(1, sum_type), np.zeros(1, sum_type)
    handle = cupy.cuda.device.get_cublas_handle()

    def multiply() -> None:
        """cuBLAS reads by columns, so it sees the transposes of all three arrays."""
        shape = cublas.CUBLAS_OP_T, cublas.CUBLAS_OP_N, n, count, n
        factors = matrix.data.ptr, DATA_TYPES[dtype], n, outside.data.ptr, DATA_TYPES[dtype], n
        result = zero.ctypes.data, product.data.ptr, DATA_TYPES[sum_type], n
        cublas.gemmEx(
            handle, *shape, one.ctypes.data, *factors, *result, compute_type, cublas.CUBLAS_GEMM_DEFAULT
        )

    return Product(multiply, lambda: (product * on.masks).sum(axis=1, dtype=np.float64))


def products_of(rival: str) -> list[Callable[[Inputs], Product]]:
    """The ways in which a rival is tried."""
    if rival == "cuSPARSE":
        return [lambda on, width=width: sparse_product(on, width) for width in SPARSE_WIDTHS]
    return [dense_product]
