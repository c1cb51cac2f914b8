"""The adjacency matrix times a vector, in fixed point."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types
from numba.core import cgutils

from ..arrays import Floats, Ints, Longs, Singles
from ..compiling.jit import kernel, or_empty
from ..compiling.memory import MAX_CACHED_VERTICES, PREFETCH_DISTANCE, entry_ahead
from ..compiling.simd import I32, I64, Emitter, intrinsic, prefetch
from ..records import Csr
from ..threads import over_rows

# Near this number the floats are the whole numbers, and their bits count up by one.
ROUNDING_OFFSET = 1.5 * 2**52
MIN_VECTORISED_ROW = 32  # A shorter row does not pay for adding up the lanes of a vector.


@intrinsic(types.int64)
def _sum_quads(
    emit: Emitter, neighbor: Value, weight: Value, x: Value, factor: Value, start: Value, quads: Value
) -> Value:
    """Sum `int(x[neighbor] * weight * factor)` over this many runs of four entries from `start` on.

    Only AVX-512 converts a vector to 64-bit integers. So each whole number is cut in two halves, and adding
    `ROUNDING_OFFSET` to a half leaves it in the low bits of a float.
    """
    b = emit.builder
    doubles, longs = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(I64, 4)
    sums = [cgutils.alloca_once_value(b, longs(None)) for _ in range(2)]
    for total in sums:
        b.store(longs(None), total)
    rounders = doubles([ROUNDING_OFFSET * 2**32] * 4), doubles([ROUNDING_OFFSET] * 4)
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
    is_far = x.size > 4 * MAX_CACHED_VERTICES
    for row in range(first, last):
        total = np.int64(0)
        factor = scale[row]
        own = x[row]
        start, stop = indptr[row], indptr[row + 1]
        if weight.size and stop - start >= MIN_VECTORISED_ROW and not (earlier or is_far):
            total = _sum_quads(neighbor, weight, x, factor, start, (stop - start) // 4)
            start = stop - (stop - start) % 4
        for entry in range(np.uint64(start), np.uint64(stop)):
            if is_far:
                prefetch(x, entry_ahead(neighbor, entry, 2 * PREFETCH_DISTANCE))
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


def sum_to_lower_ranks(csr: Csr, rank: Floats, scale: Floats) -> Floats:
    return _row_sums(csr, rank, scale, earlier=True)
