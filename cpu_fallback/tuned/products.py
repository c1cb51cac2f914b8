"""The adjacency matrix times a vector, in fixed point, and times a block of vectors."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types
from numba.core import cgutils

from ..arrays import Csr, Floats, Ints, Longs, Singles
from ..compiling.jit import aligned_empty, kernel, or_empty, weight_at
from ..compiling.memory import AHEAD, CACHED, ahead
from ..compiling.simd import I32, I64, Emitter, add_scaled, filled, intrinsic, load, prefetch, store
from ..threads import over_rows

ROUNDER = 1.5 * 2**52  # Derived: near it floats are the whole numbers, and their bits count up by one.
LONG_ROW = 32  # Chosen: entries that pay for adding up the lanes of a vector.


@intrinsic(types.int64)
def _sum_quads(
    emit: Emitter, neighbor: Value, weight: Value, x: Value, factor: Value, start: Value, quads: Value
) -> Value:
    """The sum of `int(x[neighbor] * weight * factor)` over so many runs of four entries, from `start` on.

    Only AVX-512 converts a vector to 64-bit integers. So each whole number is cut in two halves, and adding
    `ROUNDER` to a half leaves it in the low bits of a float.
    """
    b = emit.builder
    doubles, longs = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(I64, 4)
    sums = [cgutils.alloca_once_value(b, longs(None)) for _ in range(2)]
    for total in sums:
        b.store(longs(None), total)
    rounders = doubles([ROUNDER * 2**32] * 4), doubles([ROUNDER] * 4)
    with cgutils.for_range(b, quads) as quad:
        at = b.add(start, b.mul(quad.index, I64(4)))
        terms = doubles(ir.Undefined)
        for lane in range(4):
            term = emit.load(ir.DoubleType(), x, emit.index(neighbor, at, lane))
            terms = b.insert_element(terms, term, I32(lane))
        terms = b.fmul(terms, b.fpext(emit.load(ir.VectorType(ir.FloatType(), 4), weight, at), doubles))
        whole = emit.call("llvm.trunc.v4f64", b.fmul(terms, emit.splat(factor, 4)))
        high = b.fadd(whole, rounders[0])
        low = b.fadd(b.fsub(whole, b.fsub(high, rounders[0])), rounders[1])
        for total, half in zip(sums, (high, low), strict=True):
            b.store(b.add(b.load(total), b.bitcast(half, longs)), total)
    high, low = (
        emit.total(b.sub(b.load(total), b.mul(b.bitcast(rounder, longs), emit.splat(quads, 4))))
        for total, rounder in zip(sums, rounders, strict=True)
    )
    return b.add(b.shl(high, I64(32)), low)


@kernel
def _sum_rows(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    weight: Singles,
    x: Floats,
    scale: Floats,
    earlier: bool,
    out: Floats,
) -> None:
    is_far = x.size > 4 * CACHED
    for row in range(first, last):
        total = np.int64(0)
        factor = scale[row]
        own = x[row]
        start, stop = indptr[row], indptr[row + 1]
        if weight.size and stop - start >= LONG_ROW and not (earlier or is_far):
            total = _sum_quads(neighbor, weight, x, factor, start, (stop - start) // 4)
            start = stop - (stop - start) % 4
        for entry in range(np.uint64(start), np.uint64(stop)):
            if is_far:
                prefetch(x, ahead(neighbor, entry, 2 * AHEAD))
            term = x[np.uint32(neighbor[entry])]
            term = np.float64(term < own) if earlier else term
            total += np.int64((term * np.float64(weight[entry]) if weight.size else term) * factor)
        out[row] = total / factor


def _row_sums(csr: Csr, x: Floats, scale: Floats, earlier: bool) -> Floats:
    out = np.empty(len(x))
    weight = np.ascontiguousarray(or_empty(csr.weight, np.float32), np.float32)
    over_rows(_sum_rows, csr.indptr, csr.indices, weight, np.ascontiguousarray(x), scale, earlier, out)
    return out


def sum_rows(csr: Csr, x: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, x, scale, earlier=False)


def sum_to_earlier(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, rank, scale, earlier=True)


@kernel
def _multiply(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, block: Floats, out: Floats
) -> None:
    width = block.shape[1]
    for row in range(first, last):
        for column in range(0, width, 8):
            total = filled(0)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                if block.size > CACHED:
                    prefetch(block, width * ahead(neighbor, entry) + column)
                values = load(block, width * np.int64(neighbor[entry]) + column)
                total = add_scaled(total, values, weight_at(weight, entry), 0)
            store(total, out, width * row + column)


@kernel
def _multiply_one(
    first: int, last: int, indptr: Longs, neighbor: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    for row in range(first, last):
        entry = np.uint64(indptr[row])
        stop = np.uint64(indptr[row + 1])
        one = np.uint64(1)
        even = odd = 0.0  # Two chains of additions hide each other's latency.
        while entry + one < stop:
            even += weight_at(weight, entry) * x[np.uint32(neighbor[entry])]
            odd += weight_at(weight, entry + one) * x[np.uint32(neighbor[entry + one])]
            entry += one + one
        leftover = weight_at(weight, entry) * x[np.uint32(neighbor[entry])] if entry < stop else 0.0
        out[row] = even + odd + leftover


@kernel
def _forms(
    start: int, stop: int, indptr: Longs, indices: Ints, first: Floats, second: Floats, out: Floats
) -> None:
    sums = np.empty(8)
    width = first.shape[1]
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


def edge_forms(csr: Csr, first: Floats, second: Floats) -> Floats:
    indptr, indices, _ = csr
    out = np.empty(len(indices))
    over_rows(
        _forms, indptr, indices, np.ascontiguousarray(first), np.ascontiguousarray(second), out, cost=10
    )
    return out


def multiply(csr: Csr, block: Floats) -> Floats:
    indptr, neighbor, weight = csr
    if block.shape[1] == 1:
        out = np.empty(len(indptr) - 1)
        over_rows(_multiply_one, indptr, neighbor, or_empty(weight), block.flatten(), out)
        return out[:, None]
    out = np.empty((len(indptr) - 1, block.shape[1]))
    aligned = np.ascontiguousarray(block)
    if aligned.ctypes.data % 64 and len(neighbor) > 8 * len(block):  # Then a copy pays: no load straddles.
        aligned = aligned_empty(block.shape, np.float64)
        aligned[:] = block
    over_rows(_multiply, indptr, neighbor, or_empty(weight), aligned, out, cost=block.shape[1] / 3)
    return out
