"""The adjacency matrix times a vector, in fixed point, and times a block of vectors."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..compiling.jit import Array, aligned_empty, kernel, or_empty, weight_at
from ..compiling.memory import AHEAD, CACHED, ahead
from ..compiling.simd import LINE, Emitter, emits, filled, line, prefetch, store
from ..threads import over_rows


@kernel
def _sum_rows(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, x: Array, scale: Array,
    earlier: bool, out: Array,
) -> None:  # fmt: skip
    for row in range(first, last):
        total, factor, own = np.int64(0), scale[row], x[row]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if x.size > 4 * CACHED:
                prefetch(x, ahead(neighbor, entry, 2 * AHEAD))
            term = x[np.uint32(neighbor[entry])]
            term = np.float64(term < own) if earlier else term
            total += np.int64((term * np.float64(weight[entry]) if weight.size else term) * factor)
        out[row] = total / factor


def sum_rows(
    indptr: Array, neighbor: Array, weight: Array | None, x: Array, scale: Array, earlier: bool
) -> Array:
    out = np.empty(len(x))
    over_rows(_sum_rows, indptr, neighbor, or_empty(weight, np.float32), x, scale, earlier, out)
    return out


@intrinsic
def add_scaled(typing: Any, total: Any, values: Any, at: Any, factor: Any) -> Any:
    """`total + factor * values[at : at + 8]`, with a line read as eight float64."""

    def body(emit: Emitter, total: Any, values: Any, at: Any, factor: Any) -> Any:
        b, kind = emit.builder, ir.VectorType(ir.DoubleType(), 8)
        term = b.fmul(emit.load(kind, values, at), emit.splat(factor))
        return b.bitcast(b.fadd(b.bitcast(total, kind), term), LINE)

    return emits(line, body, total, values, at, factor)


@kernel
def _multiply(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, block: Array, out: Array
) -> None:
    width = block.shape[1]
    for row in range(first, last):
        for column in range(0, width, 8):
            total = filled(0)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                if block.size > CACHED:
                    prefetch(block, width * ahead(neighbor, entry) + column)
                total = add_scaled(
                    total, block, width * np.int64(neighbor[entry]) + column, weight_at(weight, entry)
                )
            store(total, out, width * row + column)


@kernel
def _multiply_one(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, x: Array, out: Array
) -> None:
    for row in range(first, last):
        entry, stop = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
        one, even, odd = np.uint64(1), 0.0, 0.0  # Two chains of additions hide each other's latency.
        while entry + one < stop:
            even += weight_at(weight, entry) * x[np.uint32(neighbor[entry])]
            odd += weight_at(weight, entry + one) * x[np.uint32(neighbor[entry + one])]
            entry += one + one
        out[row] = (
            even + odd + (weight_at(weight, entry) * x[np.uint32(neighbor[entry])] if entry < stop else 0.0)
        )


@kernel
def _forms(
    start: int, stop: int, indptr: Array, indices: Array, first: Array, second: Array, out: Array
) -> None:
    sums, width = np.empty(8), first.shape[1]
    for tail in range(start, stop):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            head = np.uint32(indices[edge])
            sums[:] = 0.0
            for column in range(np.uint64(0), np.uint64(width), np.uint64(8)):
                prefetch(first, width * ahead(indices, edge, 8) + np.int64(column))
                prefetch(second, width * ahead(indices, edge, 8) + np.int64(column))
                for lane in range(np.uint64(0), np.uint64(8)):
                    at = column + lane
                    sums[lane] += (first[tail, at] - first[head, at]) * (second[tail, at] - second[head, at])
            out[edge] = (sums[0] + sums[1] + (sums[2] + sums[3])) + (sums[4] + sums[5] + (sums[6] + sums[7]))


def edge_forms(indptr: Array, indices: Array, first: Array, second: Array) -> Array:
    out = np.empty(len(indices))
    over_rows(
        _forms, indptr, indices, np.ascontiguousarray(first), np.ascontiguousarray(second), out, cost=10
    )
    return out


def multiply(indptr: Array, neighbor: Array, weight: Array | None, block: Array) -> Array:
    if block.shape[1] == 1:
        out = np.empty(len(indptr) - 1)
        over_rows(_multiply_one, indptr, neighbor, or_empty(weight), block.flatten(), out)
        return out[:, None]
    out, aligned = np.empty((len(indptr) - 1, block.shape[1])), np.ascontiguousarray(block)
    if aligned.ctypes.data % 64 and len(neighbor) > 8 * len(block):  # Then a copy pays: no load straddles.
        aligned = aligned_empty(block.shape, np.float64)
        aligned[:] = block
    over_rows(_multiply, indptr, neighbor, or_empty(weight), aligned, out, cost=block.shape[1] / 3)
    return out
