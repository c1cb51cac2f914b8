"""A Laplacian, a full matrix, or the inverse of a triangular one, times a block of vectors."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Csr, Floats, Ints, Longs, Triangle
from ..compiling.jit import aligned_empty, kernel
from ..compiling.memory import CACHED, ahead
from ..compiling.simd import add_scaled, filled, load, plus, prefetch, store
from ..reference.blocks import BIT_SIGNS
from ..threads import over_ranges, parallel_map, row_spans

# Tuned on `bench certifying`. Each piece of the edges adds into a product of its own.
EDGES_A_PIECE = 100_000  # Beside those that pay for that product…
EDGES_A_VERTEX = 8  # … which are so many for each vertex.
MOST_PIECES = 8


class Pieces(NamedTuple):
    indptr: Longs
    indices: Ints
    spans: list[tuple[int, int]]  # Of rows. They do not go by the threads, so that sums repeat.


def plan_laplacian(csr: Csr) -> Pieces:
    n, m = len(csr.indptr) - 1, len(csr.indices)
    doublings = (m // (EDGES_A_PIECE + EDGES_A_VERTEX * n)).bit_length()
    return Pieces(csr.indptr, csr.indices, row_spans(csr.indptr, min(2**doublings, MOST_PIECES)))


@kernel
def _spread_lines(
    first: int, last: int, indptr: Longs, heads: Ints, weight: Floats, block: Floats, out: Floats
) -> None:
    """Each edge's flow is worked out once, and goes to both ends. So no list by head is needed."""
    out[:] = 0.0
    for tail in range(first, last):
        own = load(block, 8 * tail)
        total = filled(0)
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            if block.size > CACHED:
                prefetch(block, 8 * ahead(heads, edge))
                prefetch(out, 8 * ahead(heads, edge))
            at = 8 * np.int64(heads[edge])
            drop = add_scaled(own, load(block, at), -1.0, 1)
            total = add_scaled(total, drop, weight[edge], 0)
            store(add_scaled(load(out, at), drop, -weight[edge], 0), out, at)
        store(plus(load(out, 8 * tail), total), out, 8 * tail)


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


def _flat_columns(block: Floats) -> list[Floats]:
    """Each eight columns, or the only one, as a flat array that starts on a cache line."""
    groups = []
    for column in range(0, block.shape[1], 8):
        group = block[:, column : column + 8]
        if not group.flags.c_contiguous or (group.ctypes.data % 64 and block.shape[1] > 1):
            group = aligned_empty(group.shape, np.float64)
            group[:] = block[:, column : column + 8]
        groups.append(group.reshape(-1))
    return groups


def _side_by_side(groups: list[Floats], block: Floats) -> Floats:
    """Flat groups of columns as one block of the same shape as this."""
    columns = [group.reshape(len(block), min(block.shape[1], 8)) for group in groups]
    return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)


def laplacian_times(plan: Pieces, weight: Floats, block: Floats) -> Floats:
    spread = _spread_one if block.shape[1] == 1 else _spread_lines

    def work(job: tuple[Floats, tuple[int, int]]) -> Floats:
        group, span = job
        out = aligned_empty(group.shape, np.float64)
        spread(*span, plan.indptr, plan.indices, weight, group, out)
        return out

    parts = parallel_map(work, list(product(_flat_columns(block), plan.spans)))
    pieces = len(plan.spans)
    for number, part in enumerate(parts):
        if number % pieces:
            parts[number - number % pieces] += part
    return _side_by_side(parts[::pieces], block)


@kernel
def _spread_signed(
    first: int, last: int, indptr: Longs, heads: Ints, flow: Floats, signs: Bytes, lines: Floats, out: Floats
) -> None:
    for tail in range(first, last):
        total = filled(0)
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            prefetch(out, 8 * ahead(heads, edge))
            at = 8 * np.int64(heads[edge])
            line = load(lines, 8 * np.int64(signs[edge]))
            total = add_scaled(total, line, flow[edge], 0)
            store(add_scaled(load(out, at), line, -flow[edge], 0), out, at)
        store(plus(load(out, 8 * tail), total), out, 8 * tail)


def signed_nets(plan: Pieces, flow: Floats, signs: Bytes) -> Floats:
    def work(span: tuple[int, int]) -> Floats:
        out = np.zeros((len(plan.indptr) - 1, 8))
        _spread_signed(*span, plan.indptr, plan.indices, flow, signs, BIT_SIGNS, out)
        return out

    return reduce(np.add, parallel_map(work, plan.spans))


def plan_triangle(triangle: Triangle) -> Triangle:
    return triangle


@kernel
def _substitute_lines(
    indptr: Longs, indices: Ints, weight: Floats, vertex: Ints, scale: Floats, block: Floats, out: Floats
) -> None:
    for row in range(vertex.size):
        v = np.int64(vertex[row])
        total = load(block, 8 * v)
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if block.size > 4 * CACHED:
                prefetch(out, 8 * ahead(indices, entry))
            total = add_scaled(total, load(out, 8 * np.int64(indices[entry])), weight[entry], 0)
        store(add_scaled(filled(0), total, scale[v], 0), out, 8 * v)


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


def substitute(plan: Triangle, block: Floats) -> Floats:
    solve = _substitute_one if block.shape[1] == 1 else _substitute_lines

    def work(group: Floats) -> Floats:
        out = aligned_empty(group.shape, np.float64)
        solve(plan.indptr, plan.indices, plan.weight, plan.vertex, plan.scale, group, out)
        return out

    return _side_by_side(parallel_map(work, _flat_columns(block)), block)


@kernel
def _multiply_bands(first: int, last: int, matrix: Floats, block: Floats, out: Floats) -> None:
    """Four rows share each load of the block. The last band repeats the last row.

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
