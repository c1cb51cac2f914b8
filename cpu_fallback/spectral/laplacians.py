"""A Laplacian, a full matrix, or the inverse of a triangular one, times a block of vectors."""

from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, Ints, Longs
from ..compiling.jit import aligned_empty, kernel
from ..compiling.memory import MAX_CACHED_VERTICES, entry_ahead
from ..compiling.simd import add_scaled, filled, load, plus, prefetch, store
from ..records import Csr, TriangularSystem
from ..threads import over_ranges, parallel_map, row_spans
from .reference import BIT_SIGNS

# These were tuned on `bench certifying`. Each piece of the edges adds into a product of its own.
MIN_EDGES_PER_PIECE = 100_000
EXTRA_EDGES_PER_VERTEX = 8  # A piece needs these as well, to pay for its product.
MAX_PIECES = 8


@kernel
def _spread_lines(
    first: int, last: int, indptr: Longs, heads: Ints, weight: Floats, block: Floats, out: Floats
) -> None:
    """Multiply by the Laplacian.

    Each edge's flow is worked out once, and goes to both ends. So no list by head is needed.
    """
    width = block.shape[1]
    out[:] = 0.0
    for tail in range(first, last):
        for column in range(0, width, 8):
            own = load(block, width * tail + column)
            total = filled(0)
            for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
                if block.size > 4 * MAX_CACHED_VERTICES:
                    prefetch(block, width * entry_ahead(heads, edge) + column)
                    prefetch(out, width * entry_ahead(heads, edge) + column)
                at = width * np.int64(heads[edge]) + column
                drop = add_scaled(own, load(block, at), -1.0, 1)
                total = add_scaled(total, drop, weight[edge], 0)
                store(add_scaled(load(out, at), drop, -weight[edge], 0), out, at)
            store(plus(load(out, width * tail + column), total), out, width * tail + column)


@kernel
def _spread_one(
    first: int, last: int, indptr: Longs, heads: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    out[:] = 0.0
    for tail in range(first, last):
        own = x[tail]
        total = 0.0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            head = np.uint32(heads[edge])
            flow = weight[edge] * (own - x[head])
            total += flow
            out[head] -= flow
        out[tail] += total


def _aligned(block: Floats) -> Floats:
    """Return the block, contiguous and with no line that straddles two of the cache."""
    if block.flags.c_contiguous and (block.shape[1] == 1 or not block.ctypes.data % 64):
        return block
    copy = aligned_empty(block.shape, np.float64)
    copy[:] = block
    return copy


@kernel
def _spread_signed(
    first: int, last: int, indptr: Longs, heads: Ints, flow: Floats, signs: Bytes, lines: Floats, out: Floats
) -> None:
    for tail in range(first, last):
        total = filled(0)
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            prefetch(out, 8 * entry_ahead(heads, edge))
            at = 8 * np.int64(heads[edge])
            line = load(lines, 8 * np.int64(signs[edge]))
            total = add_scaled(total, line, flow[edge], 0)
            store(add_scaled(load(out, at), line, -flow[edge], 0), out, at)
        store(plus(load(out, 8 * tail), total), out, 8 * tail)


@kernel
def _substitute_lines(
    indptr: Longs, indices: Ints, weight: Floats, vertex: Ints, scale: Floats, block: Floats, out: Floats
) -> None:
    width = block.shape[1]
    for row in range(vertex.size):
        v = np.int64(vertex[row])
        for column in range(0, width, 8):
            total = load(block, width * v + column)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                if block.size > 4 * MAX_CACHED_VERTICES:
                    prefetch(out, width * entry_ahead(indices, entry) + column)
                total = add_scaled(
                    total, load(out, width * np.int64(indices[entry]) + column), weight[entry], 0
                )
            store(add_scaled(filled(0), total, scale[v], 0), out, width * v + column)


@kernel
def _substitute_one(
    indptr: Longs, indices: Ints, weight: Floats, vertex: Ints, scale: Floats, given: Floats, out: Floats
) -> None:
    for row in range(vertex.size):
        v = np.uint32(vertex[row])
        total = given[v]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += weight[entry] * out[np.uint32(indices[entry])]
        out[v] = total * scale[v]


@kernel
def _multiply_bands(first: int, last: int, matrix: Floats, block: Floats, out: Floats) -> None:
    """Multiply bands of a dense matrix by a block.

    Four rows share each load of the block. The last band repeats the last row.

    With so narrow a block, BLAS would spend most of its time on packing.
    """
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
    bands = -(-len(matrix) // 4)
    width = max(block.shape[1], 8)
    aligned = aligned_empty((len(block), width), np.float64)
    out = np.empty((4 * bands, width))
    aligned[:] = block
    over_ranges(_multiply_bands, bands, matrix.size * width / 20, matrix, aligned, out)
    return out[: len(matrix), : block.shape[1]]


class LaplacianPlan(NamedTuple):
    indptr: Longs
    indices: Ints
    spans: list[tuple[int, int]]  # These ranges of rows do not depend on the thread count, so sums repeat.

    def multiply_laplacian(self, weight: Floats, block: Floats) -> Floats:
        block = _aligned(block)

        def work(span: tuple[int, int]) -> Floats:
            out = aligned_empty(block.shape, np.float64)
            if block.shape[1] == 1:
                _spread_one(*span, self.indptr, self.indices, weight, block.reshape(-1), out.reshape(-1))
            else:
                _spread_lines(*span, self.indptr, self.indices, weight, block, out)
            return out

        return reduce(iadd, parallel_map(work, self.spans))

    def signed_net_flows(self, flow: Floats, signs: Bytes) -> Floats:
        def work(span: tuple[int, int]) -> Floats:
            out = np.zeros((len(self.indptr) - 1, 8))
            _spread_signed(*span, self.indptr, self.indices, flow, signs, BIT_SIGNS, out)
            return out

        return reduce(iadd, parallel_map(work, self.spans))


def plan_laplacian(csr: Csr) -> LaplacianPlan:
    n, m = len(csr.indptr) - 1, len(csr.indices)
    doublings = (m // (MIN_EDGES_PER_PIECE + EXTRA_EDGES_PER_VERTEX * n)).bit_length()
    return LaplacianPlan(csr.indptr, csr.indices, row_spans(csr.indptr, min(2**doublings, MAX_PIECES)))


class TriangularPlan(NamedTuple):
    triangle: TriangularSystem

    def substitute(self, block: Floats) -> Floats:
        indptr, indices, weight, vertex, _, scale = self.triangle
        system = indptr, indices, weight, vertex, scale
        block = np.ascontiguousarray(block)
        out = aligned_empty(block.shape, np.float64)
        if block.shape[1] == 1:
            _substitute_one(*system, block.reshape(-1), out.reshape(-1))
        else:
            _substitute_lines(*system, block, out)
        return out


def plan_triangular(triangle: TriangularSystem) -> TriangularPlan:
    return TriangularPlan(triangle)
