"""The rivals' calls of cuSPARSE and cuBLAS. On the simulator, NumPy does what their manuals say."""

import ctypes
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import gpusparse as gs
from bench.gpu import rows
from bench.gpu.inputs import case_of

from ..simulator import device

pytestmark = pytest.mark.quick

TYPES = {0: np.float32, 1: np.float64, 2: np.float16}  # By cudaDataType.


def stand_ins(cupy):
    def at(address, shape, dtype):
        memory = cupy.cuda.UnownedMemory(address, int(np.prod(shape)) * np.dtype(dtype).itemsize, None, 0)
        return cupy.ndarray(shape, dtype, cupy.cuda.MemoryPointer(memory, 0))

    def number(address, dtype):
        return np.frombuffer(ctypes.string_at(address, np.dtype(dtype).itemsize), dtype)[0]

    def create_csr(height, width, count, indptr, indices, values, indptr_type, index_type, base, data_type):
        assert (indptr_type, index_type, base) == (2, 2, 0)
        arrays = (
            at(values, count, TYPES[data_type]),
            at(indices, count, np.int32),
            at(indptr, height + 1, np.int32),
        )
        return lambda: scipy.sparse.csr_array(tuple(array.get() for array in arrays), (height, width))

    def create_dense(height, width, stride, address, data_type, order):
        assert (stride, order) == (width, 2)
        return at(address, (height, width), TYPES[data_type])

    def spmm(handle, first, second, alpha, matrix, block, beta, out, data_type, algorithm, scratch):
        assert (first, second, algorithm) == (0, 0, 6)
        alpha, beta = (number(address, TYPES[data_type]) for address in (alpha, beta))
        out.set(alpha * (matrix() @ block.get()) + beta * out.get())

    def gemm(
        handle, turns_a, turns_b, m, n, k, alpha, a, a_type, lda, b, b_type, ldb, beta, c, c_type, ldc, *how
    ):
        assert how == ({0: 68, 1: 70}[c_type], -1)

        def by_columns(address, stride, columns, data_type):
            return at(address, (columns, stride), TYPES[data_type]).get().T.astype(TYPES[c_type])

        left = by_columns(a, lda, m, a_type).T if turns_a else by_columns(a, lda, k, a_type)
        right = by_columns(b, ldb, k, b_type).T if turns_b else by_columns(b, ldb, n, b_type)
        kept = number(beta, TYPES[c_type]) * by_columns(c, ldc, n, c_type)
        at(c, (n, ldc), TYPES[c_type]).set((number(alpha, TYPES[c_type]) * left @ right + kept).T.copy())

    cusparse = SimpleNamespace(
        CUSPARSE_INDEX_32I=2,
        CUSPARSE_INDEX_BASE_ZERO=0,
        CUSPARSE_OPERATION_NON_TRANSPOSE=0,
        CUSPARSE_ORDER_ROW=2,
        createCsr=create_csr,
        createDnMat=create_dense,
        spMM_bufferSize=lambda *arguments: 0,
        spMM=spmm,
    )
    cublas = SimpleNamespace(
        CUBLAS_OP_N=0,
        CUBLAS_OP_T=1,
        CUBLAS_COMPUTE_32F=68,
        CUBLAS_COMPUTE_64F=70,
        CUBLAS_GEMM_DEFAULT=-1,
        gemmEx=gemm,
    )
    return {"cusparse": cusparse, "cublas": cublas}


@pytest.mark.parametrize("shape", rows.DENSE_SHAPES)
@pytest.mark.parametrize("rival", ["cuSPARSE", "tensor cores"])
def test_a_rival_gets_the_cut_values(cupy, monkeypatch, rival, shape):
    row = rows.Row("cut_values", shape, rival)
    if device.is_running():
        for name, library in stand_ins(cupy).items():
            monkeypatch.setitem(vars(cupy.cuda), name, library)
            monkeypatch.setattr(cupy.cuda.device, f"get_{name}_handle", lambda: 0)
    elif reason := rows.why_skipped(row, rows.Settings("cuda", True, False)):
        pytest.skip(reason)
    monkeypatch.setattr("bench.gpu.rivals.SPARSE_WIDTHS", (24, 512))
    on = case_of(shape, True).on("cuda")
    values = gs.cut_values(on.g, on.masks)
    assert rows.beside_product(row, on, values, 1)[1] is None
    assert rows.beside_product(row, on, values + 1, 1)[1] == "the values differ"
